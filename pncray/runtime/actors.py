"""The pool of simulating actors. It follows the cluster, and replaces what dies or stalls."""

import pickle
import time
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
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
    assignment: Assignment | None = None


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
        while self._idle and (assignment := self._scheduler.assign(now)):
            actor = self._idle.pop()
            actor.assignment, actor.since = assignment, now
            call = actor.handle.sample.remote(*assignment.order)
            self._inbox.expect(call, partial(self._on_batch, actor, assignment))

    def maintain(self, size: int) -> None:
        now = time.monotonic()
        self._scheduler.lose_overdue(now)
        # A late actor may be frozen, so another stands in for it if there is a CPU.
        size += sum(
            bool(a.assignment and now > a.assignment.due + _IDLE_SECONDS) for a in self._actors
        )
        # An idle actor holds a CPU, and keeps its node from being given back.
        for actor in [actor for actor in self._idle if now - actor.since > _IDLE_SECONDS]:
            if len(self._actors) > size or len(self._idle) > 1:
                self._retire(actor)
        stalled = [
            a for a in self._actors if a.assignment and now > a.assignment.due + self._patience
        ]
        for actor in stalled:
            self._retire(actor)
        if stalled and not self._actors:
            self._patience *= 2  # Perhaps the frames really take this long.

        if self._failures < _FAILURES_TO_GIVE_UP:
            for _ in range(0 if self._idle else size - len(self._actors)):
                actor = _Actor(self._remote.remote(SIGNATURE, self._job), now)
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

    def _on_batch(self, actor: _Actor, assignment: Assignment, call: Future[Any]) -> None:
        if self._succeeded(actor, call):
            self._scheduler.complete(assignment, call.result())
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
        actor.assignment, actor.since = None, time.monotonic()
        self._idle.append(actor)

    def _retire(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        if actor in self._idle:
            self._idle.remove(actor)
        if actor.assignment:
            self._scheduler.lose(actor.assignment)
        ray.kill(actor.handle)
