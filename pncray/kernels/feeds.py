"""What feeds a kernel: each feed fills one row per position, with a frame in every lane."""

import math
from typing import NamedTuple

import numpy as np

from pncray.arrays import Array, Floats
from pncray.channel import Channel, Projection
from pncray.jit import lane_count
from pncray.kernels.codewords import Codewords, pack, padded
from pncray.kernels.evidence import Correlations, Ratio, Reader
from pncray.kernels.noise import noise
from pncray.kernels.tracing import Buffer, Traced, cases, lane_array, loop, traced
from pncray.kernels.vector import Value, fma, where

NATS_PER_BIT = 0.6931471805599453
LARGEST = math.ldexp(1, 80)
"""In bits. Sums of such numbers stay finite in float32."""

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
        linear = channel.model == "awgn"
        kind = _LINEAR if linear else _GENERAL if channel.estimates[1] else _ALIGNED
        scale = (2 if linear else 1) / NATS_PER_BIT
        numbers = *p.mean_u, *p.mean_v, p.slope_u, p.slope_v, p.cross_v, p.offset
        return cls(kind, *(np.float32(number * scale) for number in numbers))

    def correlations(self, c: Value, w1: Value, w2: Value | None) -> Correlations:
        """As they are when a = 0."""
        u = fma(w1, self.slope_u, where(c, self.mean_u1, self.mean_u0))
        if w2 is None:
            return Correlations(u, None, self.offset)
        v = fma(w2, self.cross_v, fma(w1, self.slope_v, where(c, self.mean_v1, self.mean_v0)))
        return Correlations(u, v, self.offset)


class Simulated(NamedTuple):
    """Random codewords through the channel, with the noise n = m(a) w."""

    codewords: Codewords
    noise_key: Traced
    geometry: Geometry
    punctured: Traced

    def fill(self, reader: Reader, first: Value, out: Buffer, truth: Buffer) -> None:
        self.codewords.move_to(first)
        for kind in [None] if reader.joint else cases(self.geometry.kind, range(_GENERAL)):
            n, general = self.codewords.encoder.n, kind is None
            for position, w1, w2 in noise(self.noise_key, first, n, both=general):
                seen = self.geometry.correlations(self.codewords.c(position, first), w1, w2)
                if reader.joint:
                    sign = where(self.codewords.a(position, first), -1.0, 1.0)
                    out[position] = reader.read(seen.times(sign))
                else:  # By Lemma 2, the ratio does not depend on a.
                    ratio = Ratio(seen.along_u) if kind == _LINEAR else seen.ratio()
                    out[position] = reader.read(ratio)
        for i in loop(self.punctured.length):
            out[self.punctured[i]] = reader.neutral()
        for row in loop(truth.length):
            truth[row] = pack(lambda position: self.codewords.c(position, first), row)


class Given(NamedTuple):
    """Frames from arrays: LLRs, or the three `Correlations`. They are compared with zero."""

    terms: Traced

    @classmethod
    def of(cls, *terms: Floats) -> "Given":
        """Each term is in nats, with a row for every frame."""
        return cls(tuple(map(_in_lanes, terms)))

    def fill(self, reader: Reader, first: Value, out: Buffer, truth: Buffer) -> None:
        start = (first >> (lane_count().bit_length() - 1)) * out.length
        for position in loop(out.length):
            terms = [term[start + position] for term in self.terms]
            out[position] = reader.read(Correlations(*terms) if reader.joint else Ratio(*terms))


def _in_lanes(values: Floats) -> Array:
    (frames, n), lanes = values.shape, lane_count()
    table = np.zeros((-(-frames // lanes) * lanes, padded(n)), np.float32)
    table[:frames, :n] = np.clip(values, -LARGEST, LARGEST) / NATS_PER_BIT
    rows = lane_array(table.size // lanes)
    rows[:] = table.reshape(-1, lanes, padded(n)).transpose(0, 2, 1).reshape(-1, lanes)
    return rows


Feed = Simulated | Given


@traced
def fill(feed: Feed, reader: Reader, first: Value, out: Buffer, truth: Buffer) -> None:
    """Write the frames from `first`, a multiple of the lane count, and their packed codewords."""
    feed.fill(reader, first, out, truth)
