"""Where a run keeps its work: in its result file, or failing that in this process."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from pncray.errors import InputError
from pncray.job.files import pack
from pncray.job.jobs import Job
from pncray.results.files import load, replace_file, sole_writer, to_bytes
from pncray.results.layout import empty_result
from pncray.results.resume import resumed

Save = Callable[[xr.Dataset], None]

_interrupted: dict[str, xr.Dataset] = {}
"""The unfinished runs that have no file, by job."""


@contextmanager
def checkpoint(job: Job, path: Path | None, fresh: bool) -> Iterator[tuple[xr.Dataset, Save]]:
    """Yields the result so far, and a function that saves it."""
    if path is None:
        key = pack(job)
        if fresh or key not in _interrupted:
            _interrupted[key] = empty_result(job)
        yield _interrupted[key], lambda dataset: None
        del _interrupted[key]
        return
    with sole_writer(path):
        start = empty_result(job) if fresh or not path.exists() else carried_over(job, path)
        yield start, lambda dataset: replace_file(path, to_bytes(dataset))


def carried_over(job: Job, path: Path) -> xr.Dataset:
    try:
        earlier = load(path)
        try:
            return resumed(job, earlier)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{error}. Choose another output, or start over with --fresh") from None
