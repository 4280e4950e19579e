"""How much a lifting's short cycles are likely to harm BP. It takes no decoding.

A cycle of up to 10 edges costs the product, over its bits, of B q^(d - 2): B = 0.2 for a sent bit
and 1 for a punctured one, and q = 1/2 for each of its d - 2 checks outside the cycle. That is a
smooth form of the ACE rule (Tian, Jones, Villasenor and Wesel, 2004). Cycles are counted as closed
walks without backtracking, and cropping is ignored.
"""

import numpy as np

from pncray.codes.quasi_cyclic import Circulant, QuasiCyclic
from pncray.common.arrays import Array, Floats
from pncray.simd.jit import compiled

_SENT, _MOST_BITS = 0.2, 5


def cycle_cost(code: QuasiCyclic) -> float:
    """Of all its cycles, over Z."""
    blocks, weights = _graph(code, code.circulants)
    walks = sum(_closed_walks(blocks, weights, code.z, i) for i in range(len(blocks)))
    return float(sum(walks / np.arange(1, _MOST_BITS + 1)))


def costs_of_shifts(code: QuasiCyclic, row: int, column: int, shifts: list[int]) -> Floats:
    """Of the cycles through one more circulant, for each shift that it might have."""
    blocks, weights = _graph(code, (*code.circulants, (row, column, 0)))
    costs = np.zeros(len(shifts))
    for i, blocks[-1, 2] in enumerate(shifts):
        costs[i] = sum(_closed_walks(blocks, weights, code.z, len(blocks) - 1).tolist())
    return costs


def _graph(code: QuasiCyclic, circulants: tuple[Circulant, ...]) -> tuple[Array, Floats]:
    blocks = np.array(circulants, np.int64)
    weights = np.ldexp(_SENT, 2 - np.bincount(blocks[:, 1], minlength=code.shape[1]))
    weights[list(code.punctured)] /= _SENT
    return blocks, weights


@compiled
def _closed_walks(blocks: Array, weights: Array, z: int, first: int) -> Array:
    """By their number of bits: those that begin on one edge of the `first` circulant."""
    walks, closed = np.zeros((len(blocks), z)), np.zeros(_MOST_BITS)
    checks, bits = np.zeros((blocks[:, 0].max() + 1, z)), np.zeros((len(weights), 2 * z))
    walks[first, 0] = 1
    for length in range(_MOST_BITS):
        checks[:], bits[:] = 0, 0
        for block in range(len(blocks)):
            for i in range(z):
                checks[blocks[block, 0], i] += walks[block, i]
        for block in range(len(blocks)):
            row, column, shift = blocks[block]
            for i in range(z):
                walks[block, i] = checks[row, i] - walks[block, i]
                bits[column, i + shift] += walks[block, i]
        # Each column's sums stand twice, so that a shift needs no remainder.
        for column in range(len(bits)):
            for i in range(z):
                bits[column, i] = bits[column, i + z] = bits[column, i] + bits[column, i + z]
        for block in range(len(blocks)):
            _, column, shift = blocks[block]
            for i in range(z):
                walks[block, i] = (bits[column, i + shift] - walks[block, i]) * weights[column]
        closed[length] = walks[first, 0]
    return closed
