"""The paper's channel as a kernel: BPSK, with fixed gains."""

from typing import NamedTuple

import numpy as np

from pncray.channel.draws import Draws
from pncray.channel.evidence import Correlations, Ratio, Reader
from pncray.channel.model import Channel
from pncray.channel.projection import Projection
from pncray.common.constants import LN2
from pncray.simd.memory import Buffer
from pncray.simd.tracing import Traced, cases, index, loop
from pncray.simd.vector import Value, fma, where

_LINEAR, _ALIGNED, _GENERAL = range(3)


class Geometry(NamedTuple):
    """A `Projection` in bits, and how much of it a kernel has to compute."""

    kind: Traced
    mean_u0: Traced
    mean_u1: Traced
    mean_v0: Traced
    mean_v1: Traced
    slope_u: Traced
    slope_v: Traced
    cross_v: Traced
    offset: Traced

    @classmethod
    def of(cls, channel: Channel, esn0_db: float) -> "Geometry":
        p = Projection.of(channel, esn0_db)
        linear = channel.users == 1
        kind = _LINEAR if linear else _GENERAL if channel.estimates[1] else _ALIGNED
        scale = (2 if linear else 1) / LN2
        numbers = *p.mean_u, *p.mean_v, p.slope_u, p.slope_v, p.cross_v, p.offset
        return cls(kind, *(np.float32(number * scale) for number in numbers))

    def correlations(self, c: Value, w1: Value, w2: Value | None) -> Correlations:
        """As they are when a = 0."""
        u = fma(w1, self.slope_u, where(c, self.mean_u1, self.mean_u0))
        if w2 is None:
            return Correlations(u, None, self.offset)
        v = fma(w2, self.cross_v, fma(w1, self.slope_v, where(c, self.mean_v1, self.mean_v0)))
        return Correlations(u, v, self.offset)


class Plain(NamedTuple):
    """Random codewords through the channel, with the noise n = m(a) w."""

    draws: Draws
    geometry: Geometry
    punctured: Traced
    noise: Traced
    """Room for w1 and w2 at 32 positions."""

    def fill(self, reader: Reader, first: Value, out: Buffer, truth: Buffer) -> None:
        self.draws.move_to(first)
        kind = index(_GENERAL) if reader.joint else self.geometry.kind
        for row in loop(truth.length):
            self.draws.noise(first, row, (kind >> 1) + 1, self.noise)
            for known in [None] if reader.joint else cases(kind, range(_GENERAL)):
                for i in loop(index(32)):
                    position = row * 32 + i
                    c = self.draws.c(position, first)
                    w2 = self.noise[i + 32] if known is None else None
                    seen = self.geometry.correlations(c, self.noise[i], w2)
                    if reader.joint:
                        sign = where(self.draws.a(position, first), -1.0, 1.0)
                        out[position] = reader.read(seen.times(sign).pair_logs())
                    else:  # By Lemma 2, the ratio does not depend on a.
                        ratio = Ratio(seen.along_u) if known == _LINEAR else seen.ratio()
                        out[position] = reader.read(ratio)
            truth[row] = self.draws.packed(row, first)
        for i in loop(self.punctured.length):
            out[self.punctured[i]] = reader.neutral()
