"""What runs on the cluster: the simulating actor, and the task that evaluates theory."""

import gc
import pickle
import time
from functools import lru_cache
from typing import Any

from pncray.arrays import Integers
from pncray.errors import RunError
from pncray.sampler import Batch, Sampler
from pncray.version import SIGNATURE


def _unpickled(signature: str, payload: bytes) -> Any:
    if signature != SIGNATURE:
        raise RunError(f"this node has pncray {SIGNATURE}, but the run has {signature}")
    return pickle.loads(payload)


class Simulator:
    """Owns its compiled kernels, and keeps no counts, so it can die at any time."""

    def __init__(self, signature: str, job: bytes) -> None:
        gc.set_threshold(50_000)  # Collecting garbage would slow the imports ahead.
        self._job = _unpickled(signature, job)
        # Two, for the relay and the nodes. More would cost gigabytes on long codes.
        self._decoder = lru_cache(maxsize=2)(lambda settings, code: settings.build(code))

    def ready(self) -> None:
        """Returns once the actor has its CPU."""

    def sample(self, orders: bytes) -> bytes:
        """Batches for the orders, or for as many as fit the first one's time.

        Both travel as bytes, which Ray passes on several times faster than objects.
        """
        batches, waiting = [], pickle.loads(orders)
        deadline = time.monotonic() + waiting[0][-1]
        for order in waiting:
            batches.append(self._batch(*order))
            if time.monotonic() > deadline:
                break
        return pickle.dumps(batches)

    def _batch(self, point: int, frames: range, errors: int, seconds: float) -> Batch:
        return Sampler(self._job.point(point), self._decoder).sample(frames, errors, seconds)


def evaluate(signature: str, sites: bytes, chunk: Integers) -> tuple[Any, float]:
    """The values, and the seconds that they took."""
    grid = _unpickled(signature, sites)
    began = time.monotonic()
    return grid.evaluate(chunk), time.monotonic() - began
