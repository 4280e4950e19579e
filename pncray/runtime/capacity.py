"""How many workers to run, and how many to ask the autoscaler for."""

import math
import time

import ray
from ray.autoscaler.sdk import request_resources

from pncray.scheduling.work import Work

_WORTH_A_NEW_MACHINE_SECONDS = 60
_WORTH_A_NEW_PROCESS_SECONDS = 3
_REQUEST_SECONDS = 10
_FULL_SECONDS = 5


class Capacity:
    def __init__(self, work: Work, cap: int | None, can_grow: bool) -> None:
        self._work, self._cap, self._can_grow = work, cap or math.inf, can_grow
        self._requested, self._next_request = 0, 0.0
        self._last_free = time.monotonic()

    @property
    def is_full(self) -> bool:
        """Whether the cluster has had no free CPU for a while."""
        return time.monotonic() - self._last_free > _FULL_SECONDS

    def usable(self, running: int) -> int:
        """At least one, which waits for a CPU if it has to."""
        if free := int(ray.available_resources().get("CPU", 0)):
            self._last_free = time.monotonic()
        if self._can_grow and time.monotonic() >= self._next_request:
            self._next_request = time.monotonic() + _REQUEST_SECONDS
            self._request(self._wanted(_WORTH_A_NEW_MACHINE_SECONDS))
        return max(1, min(running + free, self._wanted(_WORTH_A_NEW_PROCESS_SECONDS)))

    def release(self) -> None:
        """A request stays in force until it is taken back."""
        self._request(0)

    def _wanted(self, seconds_each: float) -> int:
        return int(min(self._cap, math.ceil(self._work.seconds_left / seconds_each)))

    def _request(self, cpus: int) -> None:
        if cpus != self._requested:
            request_resources(num_cpus=cpus)
            self._requested = cpus
