"""A quick estimate of a candidate's error rate: hard frames, plus the union bound.

The frames show the waterfall, down to about 1e-6. For a deeper target that is extrapolated, and the
light codewords show whether a floor comes first.
"""

import math
from functools import lru_cache, partial
from random import Random
from typing import NamedTuple

import numpy as np

from pncray.bounds.llr_distribution import log_sum
from pncray.bounds.qpsk import symbol_nodes
from pncray.channel.model import Channel
from pncray.common.arrays import Floats, portable
from pncray.decoders.base import DecoderSettings
from pncray.studies.search.candidate import Candidate
from pncray.studies.search.crossing import EASY
from pncray.studies.search.hard_frames import HardFrames

_TILT = 0.62
"""The pool is as severe as plain frames so far toward `easy_db`. About 3% of it then fail."""
_LARGEST_WEIGHT = 20
"""Over that of a typical failure. Cutting weights off there costs a little bias, and much noise."""
_FLOOR_SHARE = 0.3
"""Of the union bound. Where the frames reach the target, they count the rest."""
_FIRST_FRAMES, _DEVIATIONS = 512, 0.8
_SUMS, _SUMS_IF_DEEP = 1e6, 3e6


class Level(NamedTuple):
    """Where candidates are screened. It follows the best of them down."""

    rate: float
    esn0_db: float
    """Where they have about that rate."""
    easy_db: float
    """Where they have the rate `EASY`."""
    target_db: float
    """Where the waterfall would reach the target."""
    slope: float
    target_slope: float
    """The fall of ln P for each dB, at `esn0_db` and at `target_db`."""


def least_screened(channel: Channel) -> float:
    return 1e-3 if channel.is_random else 1e-6


class Screen:
    """Its scores are error rates at `Level.target_db`, over the target."""

    def __init__(
        self,
        channel: Channel,
        n: int,
        decoder: DecoderSettings,
        target: float,
        level: Level,
        seed: int,
    ) -> None:
        self._decoder, self._level, self._is_deep = decoder, level, target < level.rate
        like_db = round(level.esn0_db + _TILT * (level.easy_db - level.esn0_db), 3)
        self._pool = _pool(channel, n, level.esn0_db, like_db, seed)
        weights = self._pool.weights / level.rate
        self._weights = weights if channel.is_random else weights.clip(max=_LARGEST_WEIGHT / EASY)
        self._pairwise = (
            None if channel.is_random else _pairwise(channel, n, level.target_db) / target
        )
        self.decodes = 0
        self.floor_weight = 1 if self._is_deep else 1 / _FLOOR_SHARE
        """The whole score's rise with `floor`."""

    def floor(self, code: Candidate) -> float:
        """The light codewords' part of the score."""
        if self._pairwise is None:
            return 0.0
        spectrum = code.spectrum(_SUMS_IF_DEEP if self._is_deep else _SUMS)
        return _rounded((spectrum * self._pairwise).sum() / self.floor_weight)

    def waterfall(
        self, code: Candidate, frames: int, random: Random, rival: float = math.inf
    ) -> float:
        """The frames' part. It stops as soon as that is clearly over the `rival`."""
        rival = rival ** (self._level.slope / self._level.target_slope)
        decoder, total, squares, done = self._decoder.build(code), 0.0, 0.0, 0
        while done < frames:
            count = min(
                max(done, _FIRST_FRAMES) if rival < math.inf else frames,
                frames - done,
                len(self._pool),
            )
            first = random.randrange(len(self._pool) - count + 1)
            source, at = self._pool.source(code, random), first
            while at < first + count:
                found = decoder.failures(source, range(at, first + count), count)
                weights, at = self._weights[found.frames], found.stop
                total, squares = total + weights.sum(), squares + np.square(weights).sum()
            done += count
            if _rounded(total - _DEVIATIONS * math.sqrt(squares)) > rival * done:
                break
        self.decodes += done
        return _rounded((total / done) ** (self._level.target_slope / self._level.slope))


_rounded = partial(portable, digits=5)
_pool = lru_cache(maxsize=2)(HardFrames.of)


@lru_cache(maxsize=4)
def _pairwise(channel: Channel, n: int, esn0_db: float) -> Floats:
    """The chance that a codeword of weight w wins, by the saddlepoint: M(s)^w/(1 + s √(2πwV))."""
    values, logs = symbol_nodes(channel, esn0_db)
    logs, values = logs.repeat(channel.bits) - math.log(channel.bits), values.ravel()
    tilts, weights = np.geomspace(0.02, 2, 40), np.arange(n + 1)
    moments = log_sum(logs - tilts[:, None] * values)
    s, least = tilts[moments.argmin()], moments.min()
    variance = (np.exp(logs - s * values - least) * values**2).sum()
    chances: Floats = np.exp(weights * least) / (1 + s * np.sqrt(2 * np.pi * weights * variance))
    return chances
