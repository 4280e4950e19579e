"""Threefry-4x32-20, the counter-based generator of Salmon, Moraes, Dror and Shaw (SC 2011)."""

import hashlib
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from pncray.arrays import Array
from pncray.kernels.tracing import Buffer
from pncray.kernels.vector import Value

_ROTATIONS = ((10, 26), (11, 21), (13, 27), (23, 5), (6, 20), (17, 11), (25, 10), (18, 20))
_ROUNDS = 20
_PARITY = 0x1BD11BDA


class Stream(IntEnum):
    """What a counter is for. A counter's words are a 64-bit number, a block and a stream."""

    MESSAGE_C = 0
    MESSAGE_A = 1
    NOISE_1 = 2
    NOISE_2 = 3
    SIGNS = 4
    GENERATOR = 5


def key_schedule(key: Sequence[int]) -> Array:
    """The 24 words that the rounds add in, for a key of 4 words."""
    words = [*key, _PARITY ^ key[0] ^ key[1] ^ key[2] ^ key[3]]
    added = [
        words[(step + i) % 5] + (step if i == 3 else 0)
        for step in range(_ROUNDS // 4 + 1)
        for i in range(4)
    ]
    return np.array([word % 2**32 for word in added], np.uint32)


def key_for(*identity: object) -> Array:
    """The schedule of the key that SHA-256 makes from the text of some values."""
    digest = hashlib.sha256(" ".join(map(str, identity)).encode()).digest()
    return key_schedule(np.frombuffer(digest, "<u4", 4).tolist())


def threefry(schedule: Buffer, counters: Sequence[Sequence[Value]]) -> list[list[Value]]:
    """Four random words for each counter of four. Counters advance together, to hide latency."""
    states = [[word + schedule[i] for i, word in enumerate(counter)] for counter in counters]
    for round_ in range(_ROUNDS):
        for x in states:
            pairs = ((0, 3), (2, 1)) if round_ % 2 else ((0, 1), (2, 3))
            for (i, j), turn in zip(pairs, _ROTATIONS[round_ % 8], strict=True):
                x[i] += x[j]
                x[j] = (x[j] << turn | x[j] >> (32 - turn)) ^ x[i]
            if round_ % 4 == 3:
                x[:] = (word + schedule[round_ + 1 + i] for i, word in enumerate(x))
    return states
