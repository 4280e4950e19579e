"""Progressive edge growth (Hu, Eleftheriou and Arnold): each edge closes the longest cycle."""

import numpy as np

from pncray.arrays import Array, Integers
from pncray.codes.matrix import Matrix, check_size
from pncray.errors import InputError
from pncray.jit import compiled

# Checks beyond the nearest ones count as infinitely far, which keeps long codes quick to build.
_HORIZON = 2048
_ATTEMPTS = 100


def grow(given: Matrix, degrees: Integers, seed: int, capacity: Integers | None = None) -> Matrix:
    """Add edges until column j has ``degrees[j]`` ones, and row i at most ``capacity[i]``."""
    check_size(given.m, given.n, int(degrees.sum()))
    if capacity is None:
        capacity = np.full(given.m, given.n)
    bits = np.repeat(np.arange(given.n), degrees - given.column_degrees)
    bits = np.concatenate([given.columns, bits[np.argsort(degrees[bits], kind="stable")]])
    for attempt in range(_ATTEMPTS):
        checks = np.concatenate([given.owners, np.full(len(bits) - len(given.columns), -1)])
        state = np.uint64((seed * _ATTEMPTS + attempt) % 2**64)
        if _place_edges(bits.astype(np.int64), checks, given.n, capacity.astype(np.int64), state):
            return Matrix.from_entries((given.m, given.n), checks, bits)
    raise InputError("no matrix with these degrees was found; lower the degree or raise n - k")


@compiled
def _place_edges(bits: Array, checks: Array, n: int, capacity: Array, state: np.uint64) -> bool:
    """Fill in the checks that are -1. False if the last edges find no place."""
    m = len(capacity)
    # Linked lists of the edges at each node, newest first.
    last_at_bit, last_at_check = np.full(n, -1), np.full(m, -1)
    next_at_bit, next_at_check = np.full(len(bits), -1), np.full(len(bits), -1)
    load, distance, queue = np.zeros(m, np.int64), np.full(m, m), np.zeros(m, np.int64)
    lightest, placed_at_lightest = 0, 0
    for edge in range(len(bits)):
        bit = bits[edge]
        if checks[edge] < 0:
            reached = _search(
                bit, bits, checks, (last_at_bit, next_at_bit), (last_at_check, next_at_check),
                distance, queue,
            )  # fmt: skip
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            start = int(state >> np.uint64(33)) % m
            checks[edge] = _farthest(start, distance, load, capacity, lightest)
            if checks[edge] < 0:
                return False
            for index in range(reached):
                distance[queue[index]] = m
        check = checks[edge]
        next_at_bit[edge], last_at_bit[bit] = last_at_bit[bit], edge
        next_at_check[edge], last_at_check[check] = last_at_check[check], edge
        placed_at_lightest += load[check] == lightest
        load[check] += 1
        while placed_at_lightest == m:
            lightest += 1
            placed_at_lightest = 0
            for other in range(m):
                placed_at_lightest += load[other] > lightest
    return True


@compiled
def _search(
    root: int,
    bits: Array,
    checks: Array,
    at_bit: tuple[Array, Array],
    at_check: tuple[Array, Array],
    distance: Array,
    queue: Array,
) -> int:
    """Breadth-first distances from a bit to the checks. Returns how many it put in the queue."""
    m = len(distance)
    head, tail, bit, level, through = 0, 0, root, 0, -1
    while True:
        edge = at_bit[0][bit]
        while edge >= 0:
            if distance[checks[edge]] == m:
                distance[checks[edge]], queue[tail] = level, checks[edge]
                tail += 1
            edge = at_bit[1][edge]
        if through >= 0:
            through = at_check[1][through]
        if through < 0:
            if head == tail or tail >= min(m, _HORIZON):
                return tail
            through, level = at_check[0][queue[head]], distance[queue[head]] + 1
            head += 1
        bit = bits[through]


@compiled
def _farthest(start: int, distance: Array, load: Array, capacity: Array, lightest: int) -> int:
    """The farthest check with room, and of those the lightest, looking on from `start`."""
    m = len(distance)
    best = -1
    for step in range(m):
        check = (start + step) % m
        if distance[check] == 0 or load[check] >= capacity[check]:
            continue
        if best < 0 or (distance[check], -load[check]) > (distance[best], -load[best]):
            best = check
            if distance[best] == m and load[best] == lightest:
                break
    return best
