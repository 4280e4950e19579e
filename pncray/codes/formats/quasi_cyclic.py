"""AFF3CT's ``.qc`` format: ``columns rows Z``, the shifts, and perhaps a puncturing line."""

import numpy as np

from pncray.codes.code import Code
from pncray.codes.formats.lines import Lines
from pncray.codes.matrix import Matrix, check_size


def parse_quasi_cyclic(lines: Lines) -> Code:
    """A shift of -1 is a zero block; otherwise row i has its 1 in column (i + shift) mod Z."""
    width, height, size = lines.integers("the columns, rows and block size", 3)
    if min(width, height, size) < 1:
        raise lines.error("the columns, rows and block size must be positive")
    shape = height * size, width * size
    with lines.blamed():
        check_size(*shape)

    blocks: list[tuple[int, int, int]] = []
    for row in range(height):
        for column, shift in enumerate(lines.integers(f"block row {row + 1}", width)):
            if not -1 <= shift < size:
                raise lines.error(f"shift {shift} is out of the range -1 to {size - 1}")
            if shift >= 0:
                blocks.append((row, column, shift))
        with lines.blamed():
            check_size(*shape, len(blocks) * size)

    sent = [1] * width
    if lines.peek():
        sent = [lines.bit(str(flag)) for flag in lines.integers("the puncturing line", width)]
    lines.finish()

    rows, columns, shifts = np.array(blocks, np.int64).reshape(-1, 3).T[:, :, None]
    within = np.arange(size)
    matrix = Matrix.from_entries(
        shape, (rows * size + within).ravel(), (columns * size + (within + shifts) % size).ravel()
    )
    return Code(matrix, np.flatnonzero(np.repeat(sent, size) == 0).tolist())
