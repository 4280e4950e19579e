"""Sum-product without limits, at one exp and one log for each edge.

A check works on the odds 2^-|L| that each input is wrong. Where these are all tiny, it only adds
them up, so they can be scaled into float32's range: by one shift for the least sure input, and
another for the rest.
"""

from dataclasses import dataclass
from typing import cast

from pncray.channel.feeds import LARGEST
from pncray.decoders.belief.graph import UNROLLED_DEGREES
from pncray.decoders.belief.logarithms import InLogarithms
from pncray.decoders.belief.rule import Rule, Summary
from pncray.simd.elementary import SIGN_BIT, exp2, log2_of_ratio
from pncray.simd.vector import Value, fma, full, maximum, minimum, where

_LEAST, _NEXT, _SUREST = 20.0, 56.0, 100.0
"""In bits: where the shifts put the two least sure inputs at most, and the cap on the others."""


class Shifted(InLogarithms):
    """A survey holds the two smallest magnitudes."""

    @property
    def unrolled_degrees(self) -> range:
        return UNROLLED_DEGREES

    def unseen(self) -> Summary:
        return full(LARGEST), full(LARGEST)

    def seeing(self, survey: Summary, extrinsic: Value) -> Summary:
        least, second, size = survey[0].bits, survey[1].bits, abs(extrinsic).bits
        return minimum(least, size).floats, minimum(second, maximum(least, size)).floats

    def at_check(self, survey: Summary) -> Rule:
        least = minimum(survey[0], _LEAST)
        second = minimum(survey[1] - survey[0] + least, _NEXT)
        return cast(Rule, _AtCheck(survey[0], least, survey[1], second))


@dataclass(frozen=True)
class _AtCheck:
    """A summary is the weights of an even and an odd number of errors, and a sign."""

    least: Value
    least_shifted: Value
    second: Value
    second_shifted: Value

    neutral = Shifted().neutral
    without = Shifted().without

    def summary(self, extrinsic: Value) -> Summary:
        power = minimum(self.second - abs(extrinsic) - self.second_shifted, -self.least_shifted)
        return full(1.0), exp2(maximum(power, -_SUREST)), extrinsic

    def nothing(self) -> Summary:
        return full(1.0), full(2.0**-120), full(0.0)

    def combine(self, first: Summary, second: Summary) -> Summary:
        (even, odd, sign), (other_even, other_odd, other_sign) = first, second
        return (
            fma(odd, other_odd, even * other_even),
            fma(odd, other_even, even * other_odd),
            (sign.bits ^ other_sign.bits).floats,
        )

    def absorb(self, belief: Value, others: Summary) -> tuple[Value, Value]:
        even, odd, sign = others
        shifts = self.second - self.second_shifted, self.least - self.least_shifted
        is_to_the_least = even.bits - odd.bits > int(_LEAST + _NEXT) << 22
        size = log2_of_ratio(even, odd, where(is_to_the_least, *shifts))
        message = (size.bits ^ (sign.bits & SIGN_BIT)).floats
        return belief + message, message
