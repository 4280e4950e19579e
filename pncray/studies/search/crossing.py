"""The SNR at which a code reaches an error rate, from frames that nothing else has seen.

It steps down through a few rates, by the secant method on ln P. That is nearly linear in Es/N0 as a
ratio without deep fades, and in dB with them.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from pncray.channel.model import Channel
from pncray.channel.snr import from_db, rate_db
from pncray.decoders.base import Decoder
from pncray.studies.error_rates.point import Point
from pncray.studies.estimation.serial import estimate

EASY, LEAST_COUNTED, ROUGH_ERRORS = 0.025, 2e-5, 16
_HIGHEST_DB, _LONGEST_STEP_DB, _MOST_STEPS = 80, 6, 24
_PER_DB = math.log(10) / 10
_SLOPE_ERROR = 0.15
"""Of the secant, which adds to the error of the last step."""


def is_faded(channel: Channel) -> bool:
    return channel.rice_factor < 10


class Curve(NamedTuple):
    """ln P as a straight line through one measured point."""

    esn0_db: float
    log_rate: float
    slope: float
    """Its fall for each dB there."""
    is_faded: bool

    def reaches(self, rate: float) -> float:
        step = (self.log_rate - math.log(rate)) / self.slope
        return self.esn0_db + (step if self.is_faded else rate_db(max(1 + step * _PER_DB, 0.1)))

    def slope_at(self, esn0_db: float) -> float:
        return self.slope * (1 if self.is_faded else from_db(esn0_db - self.esn0_db))

    def through(self, esn0_db: float, log_rate: float) -> "Curve":
        """With the secant's slope, if the two points are far enough apart to show it."""
        step, fall = esn0_db - self.esn0_db, self.log_rate - log_rate
        span = step if self.is_faded else (1 - from_db(-step)) / _PER_DB
        is_shown = fall * step > 0 and abs(fall) > 1 and max(log_rate, self.log_rate) < -1
        slope = fall / span if is_shown else self.slope_at(esn0_db)
        return Curve(esn0_db, log_rate, slope, self.is_faded)


class Crossing(NamedTuple):
    esn0_db: float
    """Infinite if no SNR is enough."""
    error_db: float
    """One standard deviation. NaN if a rare estimate did not settle."""
    curve: Curve


class Crossings:
    """`point` has the first SNR to try."""

    def __init__(self, point: Point, decoder: Decoder) -> None:
        self._point, self._decoder, self.decodes = point, decoder, 0
        fades = is_faded(point.channel)
        self._curve = Curve(point.esn0_db, math.log(EASY), 0.5 if fades else 3, fades)

    def find(self, target: float, errors: int, guess: float | None = None) -> Crossing:
        """As precisely as so many errors would."""
        for level in (level for level in (EASY, 1e-3) if level > 3 * target):
            if math.isinf((found := self._step_to(level, 60, 2.5)).esn0_db):
                return found
        if target < LEAST_COUNTED and errors > ROUGH_ERRORS:
            # The first steps can miss a deep target by decades, so they are never precise ones.
            if math.isinf((found := self._step_to(target, ROUGH_ERRORS, 12, guess)).esn0_db):
                return found
            guess = None
        return self._step_to(target, errors, 1.5 if target >= LEAST_COUNTED else 12, guess)

    def _step_to(
        self, level: float, errors: int, tolerance: float, guess: float | None = None
    ) -> Crossing:
        low, high, longest = -math.inf, math.inf, 1.5
        at = self._curve.reaches(level) if guess is None else guess
        for _ in range(_MOST_STEPS):
            rate, error = self._rate(at := round(min(at, _HIGHEST_DB), 3), level, errors)
            self._curve = curve = self._curve.through(at, math.log(rate))
            step = curve.reaches(level) - at
            if abs(math.log(rate / level)) < math.log(tolerance):
                error = math.hypot(error / curve.slope, _SLOPE_ERROR * step)
                return Crossing(round(at + step, 4), round(error, 4), curve)
            if rate > level and at == _HIGHEST_DB:
                break
            low, high = (at, high) if rate > level else (low, at)
            at += math.copysign(longest if rate > 0.5 else min(abs(step), longest), step)
            at, longest = (
                at if low < at < high else (low + high) / 2,
                min(2 * longest, _LONGEST_STEP_DB),
            )
        return Crossing(math.inf, math.nan, self._curve)

    def _rate(self, esn0_db: float, level: float, errors: int) -> tuple[float, float]:
        """With its relative error. Where there is no failure at all, it is a guess."""
        point, is_rare = replace(self._point, esn0_db=esn0_db), level < LEAST_COUNTED
        most = 2**16 if is_rare else math.ceil(2 * errors / level)
        source, done, failed = point.source, 0, list[int]()
        while done < most and len(failed) < errors:
            frames = range(done, min(done + self._decoder.stride, most))
            found = self._decoder.failures(source, frames, errors - len(failed))
            done, failed = found.stop, failed + found.frames.tolist()
        done = failed[errors - 1] + 1 if len(failed) >= errors else most
        self.decodes += done
        if (count := min(len(failed), errors)) >= 4 or not is_rare:
            return max(count, 0.5) / done, max(count, 1) ** -0.5
        precision, is_rough = 2 / math.sqrt(errors), errors <= ROUGH_ERRORS
        guess, decodes = estimate(point, self._decoder, precision, count, is_rough)
        self.decodes += decodes
        error = math.nan if guess.doubt else guess.precision / 2
        return guess.rate or level / 100, error
