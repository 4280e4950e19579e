"""Where a run keeps its work: in its result file, or failing that in this process."""

import json
from pathlib import Path

import xarray as xr

from pncray.errors import InputError
from pncray.job.jobs import Job, Simulation
from pncray.outputs import replace_file
from pncray.results.files import load, to_bytes
from pncray.results.layout import empty_result
from pncray.results.resume import resumed

_interrupted: dict[str, xr.Dataset] = {}
"""The unfinished runs that have no file, by job."""


def restore(job: Job, path: Path | None, fresh: bool = False) -> xr.Dataset:
    """The job's result so far."""
    if path is None:
        kept = _interrupted.pop(_key(job), None)
        return empty_result(job) if fresh or kept is None else kept
    if fresh or not path.exists():
        return empty_result(job)
    try:
        earlier = load(path)
        try:
            return resumed(job, earlier)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{error}. Choose another output, or start over with --fresh") from None


def save(job: Job, path: Path | None, dataset: xr.Dataset, is_done: bool) -> None:
    if path:
        replace_file(path, to_bytes(dataset))
    elif is_done:
        _interrupted.pop(_key(job), None)
    else:
        _interrupted[_key(job)] = dataset


def _key(job: Job) -> str:
    codes = job.codes.values() if isinstance(job, Simulation) else ()
    return json.dumps([job.table, *(code.digest for code in codes)])
