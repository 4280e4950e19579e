"""Runs a function of `Value`s on plain numbers."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pncray.common.arrays import Array
from pncray.simd.jit import lane_count
from pncray.simd.memory import Buffer
from pncray.simd.tracing import loop, traced
from pncray.simd.vector import Value


def evaluate(function: Callable[..., Value], *arguments: ArrayLike) -> Array:
    """Try a rule's arithmetic on numbers, as the vector loop would compute it.

    Parameters
    ----------
    function : callable
        Such as a rule's `magnitude`. It is compiled anew in each call.
    *arguments : array_like
        They broadcast against each other, and are rounded to float32.

    Returns
    -------
    ndarray of float32

    Examples
    --------
    >>> evaluate(lambda x, y: abs(x - y), [1, 5], 3)
    array([2., 2.], dtype=float32)
    """
    import numba

    arrays = np.broadcast_arrays(*arguments)
    rows = -(-arrays[0].size // lane_count())
    table = np.vstack([np.resize(x, (rows, lane_count())) for x in arrays]).astype(np.float32)

    def in_place(values: Buffer) -> None:
        for row in loop(values.length - (len(arrays) - 1) * rows):
            values[row] = function(*(values[row + i * rows] for i in range(len(arrays))))

    kernel = traced(in_place).built  # type: ignore[attr-defined]
    numba.njit(lambda values: kernel(values))(table)
    return table.ravel()[: arrays[0].size].reshape(arrays[0].shape)
