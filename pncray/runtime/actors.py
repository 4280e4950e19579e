"""The pool of simulating actors. It follows the cluster, and replaces what dies or stalls."""

import math
import pickle
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from typing import Any

import ray
from ray.exceptions import ActorDiedError, ActorUnavailableError

from pncray.errors import RunError
from pncray.job.jobs import Job
from pncray.runtime.inbox import Inbox, cause_of
from pncray.runtime.worker import Simulator
from pncray.scheduling.scheduler import Assignment, Scheduler
from pncray.version import SIGNATURE

_FAILURES_TO_GIVE_UP = 4
_IDLE_SECONDS = 5
_FIRST_PATIENCE_SECONDS = 40


@dataclass(eq=False)
class _Actor:
    handle: Any
    since: float
    started: bool = False
    proven: bool = False
    assignments: Sequence[Assignment] = ()
    due: float = math.inf


class ActorPool:
    def __init__(
        self, job: Job, scheduler: Scheduler, inbox: Inbox, actor: type = Simulator
    ) -> None:
        self._scheduler, self._inbox = scheduler, inbox
        self._remote: Any = ray.remote(num_cpus=1)(actor)
        self._job = ray.put(pickle.dumps(job))
        self._actors: set[_Actor] = set()
        self._idle: list[_Actor] = []
        self._failures, self._cause = 0, ""
        """Since the last batch that succeeded."""
        self._patience = _FIRST_PATIENCE_SECONDS

    @property
    def running(self) -> int:
        return sum(actor.started for actor in self._actors)

    def dispatch(self) -> None:
        now = time.monotonic()
        while self._idle and (assignments := self._scheduler.bundle(now)):
            actor = self._idle.pop()
            actor.assignments, actor.due = assignments, assignments[0].due
            orders = pickle.dumps([tuple(assignment.order) for assignment in assignments])
            self._inbox.expect(actor.handle.sample.remote(orders), partial(self._on_batches, actor))

    def maintain(self, size: int) -> None:
        now = time.monotonic()
        self._scheduler.lose_overdue(now)
        # A late actor may be frozen, so another stands in for it if there is a CPU.
        size += sum(now > actor.due + _IDLE_SECONDS for actor in self._actors)
        # An idle actor holds a CPU, and keeps its node from being given back.
        for actor in [actor for actor in self._idle if now - actor.since > _IDLE_SECONDS]:
            if len(self._actors) > size or len(self._idle) > 1:
                self._retire(actor)
        stalled = [actor for actor in self._actors if now > actor.due + self._patience]
        for actor in stalled:
            self._retire(actor)
        if stalled and not self._actors:
            self._patience *= 2  # Perhaps the frames really take this long.

        if self._failures < _FAILURES_TO_GIVE_UP:
            for _ in range(0 if self._idle else size - len(self._actors)):
                actor = _Actor(
                    self._remote.options(enable_task_events=False).remote(SIGNATURE, self._job), now
                )
                self._actors.add(actor)
                self._inbox.expect(actor.handle.ready.remote(), partial(self._on_start, actor))
        elif not self._actors:
            raise RunError(f"every actor fails, with: {self._cause}")
        self._scheduler.workers = max(self.running, 1)

    def close(self) -> None:
        for actor in list(self._actors):
            self._retire(actor)

    def _on_start(self, actor: _Actor, call: Future[Any]) -> None:
        if self._succeeded(actor, call):
            actor.started = True
            self._rest(actor)

    def _on_batches(self, actor: _Actor, call: Future[Any]) -> None:
        if self._succeeded(actor, call):
            for assignment, batch in zip_longest(actor.assignments, pickle.loads(call.result())):
                if batch:
                    self._scheduler.complete(assignment, batch)
                else:
                    self._scheduler.lose(assignment)
            actor.proven, self._failures = True, 0
            self._rest(actor)

    def _succeeded(self, actor: _Actor, call: Future[Any]) -> bool:
        if actor not in self._actors:
            return False
        if (error := call.exception()) is None:
            return True
        cause = cause_of(error)
        lost_its_machine = isinstance(error, ActorUnavailableError) or (
            isinstance(error, ActorDiedError) and (actor.proven or "node has died" in cause)
        )
        if not lost_its_machine:
            self._failures, self._cause = self._failures + 1, cause
        self._retire(actor)
        return False

    def _rest(self, actor: _Actor) -> None:
        actor.assignments, actor.due, actor.since = (), math.inf, time.monotonic()
        self._idle.append(actor)

    def _retire(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        if actor in self._idle:
            self._idle.remove(actor)
        for assignment in actor.assignments:
            self._scheduler.lose(assignment)
        ray.kill(actor.handle)
