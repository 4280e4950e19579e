"""The loop that drives a job to its end on Ray, and saves it on the way."""

import time
from collections.abc import Callable
from contextlib import ExitStack

from pncray.runtime.actors import ActorPool
from pncray.runtime.capacity import Capacity
from pncray.runtime.connection import Connection
from pncray.runtime.inbox import Inbox
from pncray.runtime.tasks import TaskWindow
from pncray.scheduling.work import Work

_TICK_SECONDS = 0.5
_CHECKPOINT_SECONDS = 3
_CHECKPOINT_SHARE = 0.015
"""A large result is saved less often, so that saving takes at most this much of the time."""

Report = Callable[[int, bool], None]
"""Takes the number of workers, and whether the run is waiting for a free CPU."""


def coordinate(
    work: Work,
    connection: Connection,
    workers: int | None,
    save: Callable[[], None],
    report: Report,
) -> None:
    """Returns once the work is done, or a signal has come. Either way, it is saved."""
    with ExitStack() as cleanup:
        inbox, capacity = Inbox(), Capacity(work, workers, can_grow=not connection.is_private)
        cleanup.callback(capacity.release)
        tasks = TaskWindow(work.theory, inbox, beside_actors=work.scheduler is not None)
        cleanup.callback(tasks.close)
        actors = work.scheduler and ActorPool(work.job, work.scheduler, inbox)
        if actors:
            cleanup.callback(actors.close)

        def tick() -> None:
            running = (actors or tasks).running
            size = capacity.usable(running)
            if actors:
                actors.maintain(size)
            tasks.maintain(max(1, size // 2) if actors else size)
            report(running, capacity.is_full and not running)

        next_tick = next_checkpoint = 0.0
        try:
            while not work.is_done and not connection.signals.received:
                if (now := time.monotonic()) >= next_checkpoint:
                    save()
                    cost = time.monotonic() - now
                    next_checkpoint = now + max(_CHECKPOINT_SECONDS, cost / _CHECKPOINT_SHARE)
                if now >= next_tick:
                    tick()
                    next_tick = now + _TICK_SECONDS
                tasks.dispatch()
                if actors:
                    actors.dispatch()
                inbox.handle_one(timeout=0.1)
        finally:
            save()
