"""The tasks that evaluate exponents and bounds, a few at a time."""

import pickle
import time
from concurrent.futures import Future
from functools import partial
from typing import Any

import ray

from pncray.arrays import Integers
from pncray.errors import RunError
from pncray.runtime.inbox import Inbox, cause_of
from pncray.runtime.worker import evaluate
from pncray.scheduling.site_queue import SiteQueue
from pncray.version import SIGNATURE

_FAILURES_TO_GIVE_UP = 4
_FIRST_PATIENCE_SECONDS = 30


class TaskWindow:
    """Beside actors, which hold every CPU, tasks ask for none so that they cannot starve."""

    def __init__(self, queue: SiteQueue, inbox: Inbox, beside_actors: bool) -> None:
        self._queue, self._inbox = queue, inbox
        self._remote: Any = ray.remote(num_cpus=0 if beside_actors else 1)(evaluate)
        self._sites = ray.put(pickle.dumps(queue.sites))
        self._running: dict[Any, tuple[Integers, float]] = {}
        self._size = self._failures = 0
        self._alive_until = 0.0
        self._patience = _FIRST_PATIENCE_SECONDS

    @property
    def running(self) -> int:
        """0 while no task returns: Ray does not tell whether they run or wait for a CPU."""
        return len(self._running) if time.monotonic() < self._alive_until else 0

    def dispatch(self) -> None:
        while len(self._running) < self._size and len(chunk := self._queue.take(self._size)):
            call = self._remote.remote(SIGNATURE, self._sites, chunk)
            self._running[call] = chunk, time.monotonic()
            self._inbox.expect(call, partial(self._on_values, call))

    def maintain(self, size: int) -> None:
        self._size = size
        deadline = time.monotonic() - self._patience
        stalled = [call for call, (_, began) in self._running.items() if began < deadline]
        for call in stalled:
            self._cancel(call)
        self._patience *= 2 if stalled else 1

    def close(self) -> None:
        for call in list(self._running):
            self._cancel(call)

    def _cancel(self, call: Any) -> None:
        self._queue.give_back(self._running.pop(call)[0])
        ray.cancel(call, force=True)

    def _on_values(self, call: Any, outcome: Future[Any]) -> None:
        if call not in self._running:
            return
        chunk, _ = self._running.pop(call)
        if (error := outcome.exception()) is None:
            values, seconds = outcome.result()
            self._queue.complete(chunk, values, seconds)
            self._failures, self._alive_until = 0, time.monotonic() + 5 + 2 * seconds
            return
        self._queue.give_back(chunk)
        self._failures += 1
        if self._failures >= _FAILURES_TO_GIVE_UP * max(self._size, 1):
            raise RunError(f"every task fails, with: {cause_of(error)}")
