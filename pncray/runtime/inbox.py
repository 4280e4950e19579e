"""Brings finished calls to the coordinator's thread, at a cost that does not grow with the pool."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from ray.exceptions import RayTaskError

Handler = Callable[[Future[Any]], None]


class Inbox:
    def __init__(self) -> None:
        self._finished: SimpleQueue[tuple[Handler, Future[Any]]] = SimpleQueue()

    def expect(self, reference: Any, handler: Handler) -> None:
        reference.future().add_done_callback(lambda future: self._finished.put((handler, future)))

    def handle_one(self, timeout: float) -> None:
        with suppress(Empty):
            handler, future = self._finished.get(timeout=timeout)
            handler(future)


def cause_of(error: BaseException) -> str:
    if isinstance(error, RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}"
    return str(error).strip()
