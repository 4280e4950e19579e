"""Any modulation, with block fading and pilots, as a kernel."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pncray.channel.demapping import SIGMA, Phasor, landing_places, log_metric, xor_ratios
from pncray.channel.draws import Draws
from pncray.channel.evidence import PairLogs, Reader
from pncray.channel.model import Channel
from pncray.channel.snr import noise_variance
from pncray.codes.code import Code
from pncray.simd.memory import Buffer, lane_array
from pncray.simd.tracing import Cell, Traced, index, loop, when
from pncray.simd.vector import Value, maximum, where


class User(NamedTuple):
    mean: Phasor
    spread: Phasor
    epsilon: Phasor


class Link(NamedTuple):
    """numba compiles one kernel for each number of users and of points."""

    draws: Draws
    users: tuple[User, ...]
    points: tuple[Phasor, ...]
    pilot_deviation: Traced
    order: Traced
    """The code's positions as they are sent."""
    block_starts: Traced
    punctured: Traced
    noise: Traced

    @classmethod
    def of(cls, draws: Draws, code: Code, channel: Channel, esn0_db: float) -> "Link":
        unit = SIGMA / math.sqrt(noise_variance(esn0_db))
        fixed, scattered = channel.paths
        users = tuple(
            User(*(Phasor.of(x * unit) for x in (h * fixed, h * scattered, epsilon)))
            for h, epsilon in ((channel.h_a, channel.epsilon_a), (channel.h_b, channel.epsilon_b))
        )
        lists = code.order, channel.block_starts(code.n_sent), code.punctured
        order, starts, punctured = (values.astype(np.uint32) for values in lists)
        return cls(
            draws,
            users[: channel.users],
            tuple(map(Phasor.of, channel.constellation)),
            np.float32(channel.pilots and SIGMA / math.sqrt(channel.pilots)),
            order,
            starts,
            punctured,
            lane_array(64),
        )

    @property
    def _bits(self) -> int:
        return len(self.points).bit_length() - 1

    def fill(self, reader: Reader, first: Value, out: Buffer, truth: Buffer) -> None:
        """A joint reader of QPSK gets each symbol's 16 metrics, in four rows after the code's."""
        self.draws.move_to(first)
        for row in loop(truth.length):
            truth[row] = self.draws.packed(row, first)
        for i in loop(self.punctured.length):
            out[self.punctured[i]] = reader.neutral()
        filling = self.draws.for_gains(first, (self.block_starts.length - 1) * 2)
        for block in loop(self.block_starts.length - 1):
            gains, candidates = self._block(first, block)
            start = self.block_starts[block]
            for i in loop(self.block_starts[block + 1] - start):
                symbol = start + i
                with when((symbol & 31).equals(0)):
                    self.draws.noise(first, symbol >> 5, index(2), self.noise)
                y = self._sample(first, symbol, gains, filling)
                logs = [[log_metric(y, point) for point in row] for row in candidates]
                self._deliver(reader, logs, symbol, out, truth.length * 32)

    def _block(self, first: Value, block: Value) -> tuple[list[Phasor], list[list[Phasor]]]:
        """The true gains, and where the relay believes each pair of symbols to land."""
        fades, errors = (self.draws.for_gains(first, block * 2 + i) for i in (0, 1))
        gains, estimates = [], []
        for i, user in enumerate(self.users):
            gains.append(gain := user.mean.plus(Phasor(*fades[2 * i : 2 * i + 2]), user.spread))
            told = Phasor(gain.re + user.epsilon.re, gain.im + user.epsilon.im)
            estimates.append(told.noisy(self.pilot_deviation, *errors[2 * i : 2 * i + 2]))
        return gains, landing_places(estimates, self.points)

    def _sample(
        self, first: Value, symbol: Value, gains: list[Phasor], filling: list[Value]
    ) -> Phasor:
        """An odd last bit is paired with a random one, from the signs of `filling`."""
        labels: list[list[Value]] = [[] for _ in gains]
        for bit in range(self._bits):
            c, a = Cell(filling[0] < 0.0), Cell(filling[1] < 0.0)
            with when((sent := symbol * self._bits + bit) < self.order.length, likely=True):
                c.value = self.draws.c(self.order[sent], first)
                if len(gains) > 1:
                    a.value = self.draws.a(self.order[sent], first)
            own = [a.value, a.value ^ c.value] if len(gains) > 1 else [c.value]
            for label, value in zip(labels, own, strict=True):
                label.append(value)
        y = Phasor(self.noise[symbol & 31] * SIGMA, self.noise[(symbol & 31) + 32] * SIGMA)
        for gain, label in zip(gains, labels, strict=True):
            y = y.plus(gain, _chosen(list(self.points), label))
        return y

    def _deliver(
        self, reader: Reader, logs: list[list[Value]], symbol: Value, out: Buffer, end: Value
    ) -> None:
        values: list[Any]
        if not reader.joint:
            values = [reader.read(ratio) for ratio in xor_ratios(logs)]
        elif self._bits == 1:
            values = [reader.read(PairLogs.of([*logs[0], *logs[1]]))]
        else:
            values, top = [reader.neutral()] * 2, reduce(maximum, (x for row in logs for x in row))
            for pair, (a, b) in enumerate(_PAIRS):
                row = [logs[a + 2 * next_a][b + 2 * next_b] for next_a, next_b in _PAIRS]
                out[end + symbol * 4 + pair] = reader.read(PairLogs.of(row, top))
        for bit, value in enumerate(values):
            with when((sent := symbol * self._bits + bit) < self.order.length, likely=True):
                out[self.order[sent]] = value


_PAIRS = (0, 0), (0, 1), (1, 0), (1, 1)


def _chosen(points: list[Phasor], label: list[Value]) -> Phasor:
    for bit in label:
        points = [
            Phasor(where(bit, one.re, zero.re), where(bit, one.im, zero.im))
            for zero, one in zip(points[0::2], points[1::2], strict=True)
        ]
    return points[0]
