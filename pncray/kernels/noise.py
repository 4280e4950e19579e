"""Standard Gaussians by the Box-Muller transform, with tails out to 9.3σ."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

from pncray.kernels.elementary import SIGN_BIT, cosine_and_sine, log2
from pncray.kernels.threefry import Stream, threefry
from pncray.kernels.tracing import Buffer, Cell, loop, when
from pncray.kernels.vector import Value, fma, full, lane_numbers, sqrt, where

_DRAW = 2**31 - 1

_COARSE = 2**15
"""A 31-bit draw under this gets 31 more bits, which is all that the tails need."""

_REFINEMENT = 1 << 16
"""Added to a counter's last word, to draw those bits."""


def noise(
    key: Buffer, first: Value, n: Value, both: bool
) -> Iterator[tuple[Value, Value, Value | None]]:
    """A run-time loop that gives each position with its w1, and with `both` its w2.

    The lanes hold the frames from `first` on. The loop may run up to 7 positions past n.
    """

    def counter(block: Value, stream: Stream) -> list[Value]:
        return [lane_numbers() + first, full(first >> 32), full(block), full(stream.value)]

    if both:
        for block in loop((n + 3) >> 2):
            w = gaussians(key, [counter(block, Stream.NOISE_1), counter(block, Stream.NOISE_2)])
            yield from ((block * 4 + i, w[i], w[4 + i]) for i in range(4))
    else:
        for pair in loop((n + 7) >> 3):
            w = gaussians(key, [counter(pair * 2 + i, Stream.NOISE_1) for i in range(2)])
            yield from ((pair * 8 + i, w[i], None) for i in range(8))


def gaussians(key: Buffer, counters: Sequence[Sequence[Value]]) -> list[Value]:
    """Four for each counter."""
    words = [word for block in threefry(key, counters) for word in block]
    radii, angles = words[0::2], words[1::2]
    fractions = [Cell(full(0.5)) for _ in radii]
    with when(reduce(or_, map(is_coarse, radii)).packed().differs(0), likely=False):
        blocks = threefry(key, [(*counter[:3], counter[3] + _REFINEMENT) for counter in counters])
        extras = [word for block in blocks for word in block[0::2]]
        for fraction, radius, extra in zip(fractions, radii, extras, strict=True):
            fraction.value = refined(radius, extra)
    return [
        gaussian
        for radius, fraction, angle in zip(radii, fractions, angles, strict=True)
        for gaussian in box_muller(radius, fraction.value, angle)
    ]


def is_coarse(radius: Value) -> Value:
    return (radius & _DRAW) < _COARSE


def refined(radius: Value, extra: Value) -> Value:
    """Where the draw lies between two integers."""
    return where(is_coarse(radius), fma((extra >> 1).rounded(), 2.0**-31, 2.0**-32), 0.5)


def box_muller(radius: Value, fraction: Value, angle: Value) -> tuple[Value, Value]:
    """The radius word's top bit picks the half of the circle, and the angle word the place."""
    uniform = ((radius & _DRAW).rounded() + fraction) * 2.0**-31
    length = sqrt(log2(uniform) * (-2 * math.log(2)))
    signed = (length.bits ^ (radius & SIGN_BIT)).floats
    cosine, sine = cosine_and_sine(angle.rounded() * 2.0**-31)
    return signed * cosine, signed * sine
