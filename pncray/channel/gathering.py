"""The random numbers of chosen frames, as arrays with a row for each."""

import numpy as np

from pncray.channel.codewords import Codewords
from pncray.channel.draws import Drawn
from pncray.common.arrays import Array
from pncray.simd.jit import compiled_in_place
from pncray.simd.memory import Buffer
from pncray.simd.tracing import index, loop, traced
from pncray.simd.vector import Value


@compiled_in_place
def gather_gaussians(
    draws: Drawn, frames: Array, gains_row: int, staged: Array, out: Array
) -> None:
    """In the order of `Held.values`."""
    lanes, held = staged.shape[1], -1
    for row, frame in enumerate(frames):
        lane = frame % lanes
        if frame - lane != held:
            held = frame - lane
            _draw_gaussians(draws, held, gains_row, staged)
        for position in range(out.shape[1]):
            out[row, position] = staged[position, lane]


@traced
def _draw_gaussians(draws: Drawn, first: Value, gains_row: Value, out: Buffer) -> None:
    for row in loop(gains_row >> 6):
        draws.noise(first, row, index(2), out.from_item(row * 64))
    for group in loop((out.length - gains_row) >> 2):
        for i, gaussian in enumerate(draws.for_gains(first, group)):
            out[gains_row + group * 4 + i] = gaussian


@compiled_in_place
def gather_codewords(codewords: Codewords, frames: Array, out: Array) -> None:
    length = len(codewords.slices) // 2
    for row, frame in enumerate(frames):
        _move_to(codewords, frame)
        for which in range(2):
            for position in range(out.shape[2]):
                word = codewords.slices[which * length + position]
                out[which, row, position] = word >> np.uint64(frame % 64) & np.uint64(1)


@traced
def _move_to(codewords: Codewords, frame: Value) -> None:
    codewords.move_to(frame)
