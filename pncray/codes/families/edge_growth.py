"""Progressive edge growth (Hu, Eleftheriou and Arnold): each edge closes the longest cycle."""

from collections import Counter
from itertools import chain

import numpy as np

from pncray.arrays import Integers
from pncray.codes.matrix import Matrix, check_size
from pncray.errors import InputError

_HORIZON = 300
"""A search ends once it has passed this many checks, which keeps long codes quick to build."""
_ATTEMPTS = 100


def grow(given: Matrix, degrees: Integers, seed: int, capacity: Integers | None = None) -> Matrix:
    """Add edges until column j has ``degrees[j]`` ones, and row i at most ``capacity[i]``."""
    check_size(given.m, given.n, int(degrees.sum()))
    room = [given.n] * given.m if capacity is None else capacity.tolist()
    bits = np.repeat(np.arange(given.n), degrees - given.column_degrees)
    for attempt in range(_ATTEMPTS):
        graph, state = _Graph(given, room), seed * _ATTEMPTS + attempt
        for bit in bits[np.argsort(degrees[bits], kind="stable")].tolist():
            # Knuth's generator, written out so that no library's change can alter a code.
            state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
            if (check := graph.farthest(bit, (state >> 33) % given.m)) is None:
                break
            graph.connect(bit, check)
        else:
            return Matrix.from_rows(given.m, graph.checks_of).transposed()
    raise InputError("no matrix with these degrees was found; lower the degree or raise n - k")


class _Graph:
    def __init__(self, given: Matrix, room: list[int]) -> None:
        self.checks_of: list[list[int]] = [[] for _ in range(given.n)]
        self._neighbours: list[list[int]] = [[] for _ in room]
        """For each check, those that share a bit with it."""
        self._room, self._load = room, [0] * len(room)
        self._checks_with_load = Counter(self._load)
        for bit, check in zip(given.columns.tolist(), given.owners.tolist(), strict=True):
            self.connect(bit, check)

    def connect(self, bit: int, check: int) -> None:
        for other in self.checks_of[bit]:
            self._neighbours[other].append(check)
        self._neighbours[check] += self.checks_of[bit]
        self.checks_of[bit].append(check)
        self._checks_with_load[self._load[check]] -= 1
        self._load[check] += 1
        self._checks_with_load[self._load[check]] += 1

    def farthest(self, bit: int, start: int) -> int | None:
        """The farthest check with room, and of those the lightest, looking on from `start`."""
        m = len(self._room)
        distance = self._distances(bit)
        ideal = m, -min(+self._checks_with_load)
        best, highest = None, (1, -len(self.checks_of))
        for check in chain(range(start, m), range(start)):
            rank = distance.get(check, m), -self._load[check]
            if rank > highest and self._load[check] < self._room[check]:
                best, highest = check, rank
                if rank == ideal:
                    break
        return best

    def _distances(self, bit: int) -> dict[int, int]:
        level, frontier = 0, set(self.checks_of[bit])
        distance = dict.fromkeys(frontier, level)
        while frontier and len(distance) < min(len(self._room), _HORIZON):
            reached = set(chain.from_iterable(map(self._neighbours.__getitem__, frontier)))
            level, frontier = level + 1, reached.difference(distance)
            distance.update(dict.fromkeys(frontier, level))
        return distance
