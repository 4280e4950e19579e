"""Keeps every worker busy across the points of a simulation. Skips what `min_bler` rules out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pncray.sampler import Batch
from pncray.scheduling.demand import Demand
from pncray.scheduling.tally import Tally

_BATCHES_A_SECOND = 500
"""Batches grow with the number of workers, so that the coordinator sees no more than this."""
_SHORTEST_BATCH_SECONDS = 0.25
_LARGEST_BUNDLE = 32


class Order(NamedTuple):
    """What a worker is asked to do. It may return fewer frames, from the start on."""

    point: int
    frames: range
    errors: int
    seconds: float


@dataclass(eq=False)
class Assignment:
    order: Order
    due: float


class Scheduler:
    """`tallies` lists each curve's points in rising SNR, one curve after another."""

    def __init__(self, tallies: Sequence[Tally], curve_length: int) -> None:
        self.tallies, self._curve_length = tallies, curve_length
        self.reasons = ["unfinished"] * len(tallies)
        self.unfinished = len(tallies)
        self.changed = set(range(len(tallies)))
        self.workers = 1
        self._typical_seconds = _SHORTEST_BATCH_SECONDS
        self.active: dict[int, Demand] = {}
        """The points that are worth working on, and have not ended."""
        # Dictionaries as ordered sets.
        self._hungry: dict[int, None] = {}
        self._running: dict[Assignment, None] = {}
        for point in range(len(tallies)):
            self._settle(point)
            if point % curve_length == 0 or self._leads_on(point - 1):
                self._open(point)

    @property
    def batch_seconds(self) -> float:
        return max(_SHORTEST_BATCH_SECONDS, self.workers / _BATCHES_A_SECOND)

    @property
    def seconds_left(self) -> float:
        """Of processor time. A point that has not been measured counts as one batch."""
        measured = [demand.seconds_left for demand in self.active.values() if demand.frames]
        return sum(measured) + (self.unfinished - len(measured)) * _SHORTEST_BATCH_SECONDS

    def assign(self, now: float) -> Assignment | None:
        point = self._choose()
        if point is None:
            return None
        demand, seconds = self.active[point], self.batch_seconds
        # A point's first batch is a probe, and other workers may be waiting for what it finds.
        limit = 1.5 * seconds if demand.frames else _SHORTEST_BATCH_SECONDS
        wanted = demand.tally.stop.errors - demand.tally.errors
        order = Order(point, demand.take(seconds), wanted, limit)
        assignment = Assignment(order, now + 1.2 * limit + 2 * demand.shortest_seconds + 2)
        self._running[assignment] = None
        return assignment

    def bundle(self, now: float) -> list[Assignment]:
        """Work for one call: several batches where many points are short, since a call is dear."""
        short = _SHORTEST_BATCH_SECONDS / self._typical_seconds
        count = max(1, int(min(short, _LARGEST_BUNDLE, len(self._hungry) / (4 * self.workers))))
        return [assignment for _ in range(count) if (assignment := self.assign(now))]

    def complete(self, assignment: Assignment, batch: Batch) -> None:
        point = assignment.order.point
        self._give_back(assignment, range(batch.stop, assignment.order.frames.stop))
        if (demand := self.active.get(point)) is None:
            return
        demand.add(batch)
        self._typical_seconds += (batch.seconds + 1e-6 - self._typical_seconds) / 8
        self.changed.add(point)
        self._hungry[point] = None
        if demand.tally.reason:
            del self.active[point]
            self._settle(point)
        while (point + 1) % self._curve_length and self._leads_on(point) and self._open(point + 1):
            point += 1

    def lose(self, assignment: Assignment) -> None:
        """Hand its frames out again. It may still be completed."""
        self._give_back(assignment, assignment.order.frames)

    def lose_overdue(self, now: float) -> None:
        for assignment in [running for running in self._running if running.due < now]:
            self.lose(assignment)

    def _give_back(self, assignment: Assignment, frames: range) -> None:
        point = assignment.order.point
        if assignment in self._running:
            del self._running[assignment]
            if point in self.active:
                self.active[point].give_back(frames)
                self._hungry[point] = None

    def _choose(self) -> int | None:
        while self._hungry:
            point = next(iter(self._hungry))
            del self._hungry[point]
            if point in self.active and self.active[point].is_hungry:
                self._hungry[point] = None  # Points take turns, so a long one starts early.
                return point
        # Nothing is sure to count, so bet on the point with the least beyond its forecast.
        bets = {
            point: demand.frontier / demand.forecast
            for point, demand in self.active.items()
            if demand.has_room and demand.frontier < 2 * demand.forecast
        }
        return min(bets, key=bets.__getitem__, default=None)

    def _leads_on(self, point: int) -> bool:
        """Whether the next SNR of the curve looks as if it will be needed."""
        tally, demand = self.tallies[point], self.active.get(point)
        if demand is None:
            return bool(tally.reason) and not tally.ends_its_curve
        surely = demand.errors - 2 * math.sqrt(demand.errors)
        return not tally.stop.min_bler or surely > tally.stop.min_bler * demand.frames

    def _open(self, point: int) -> bool:
        """Start on a point. False if it was open already, or is skipped."""
        if point in self.active or self.reasons[point] == "skipped":
            return False
        if not self.tallies[point].reason:
            self.active[point], self._hungry[point] = Demand(self.tallies[point]), None
        return True

    def _settle(self, point: int) -> None:
        """A point's end is final once no lower SNR can still turn out to skip it."""
        place = point % self._curve_length
        if place and self.tallies[point].stop.min_bler and self.reasons[point - 1] == "unfinished":
            return
        skipping = False
        for at in range(point, point - place + self._curve_length):
            reason = "skipped" if skipping else self.tallies[at].reason
            if reason is None or self.reasons[at] != "unfinished":
                return
            self.reasons[at] = reason
            self.unfinished -= 1
            self.changed.add(at)
            self.active.pop(at, None)
            skipping = skipping or self.tallies[at].ends_its_curve
