"""`pncray.run`. It checks all that it can before it imports anything slow."""

import os
import sys
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

from pncray.errors import InputError, Interrupted
from pncray.job.files import JobSource, load_job
from pncray.job.jobs import Job
from pncray.outputs import sole_writer, writable

if TYPE_CHECKING:
    import xarray as xr

    from pncray.scheduling.work import Work


def run(
    job: "JobSource | xr.Dataset",
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    address: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> "xr.Dataset":
    """Run a job and return its result.

    `job` is a file, a bundled job's name, a dict, or an earlier result to run again. `out` is
    saved every few seconds, and a later call carries on from it unless `fresh` is set. Without
    `out`, an interrupted run is kept in memory for the next call with the same job.

    `workers` caps the CPUs used. `address` is a Ray cluster's host:port; by default the run
    uses the Ray that this program has started, then RAY_ADDRESS, then a private one.
    """
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
    path = None if out is None else writable(out)
    resolved = resolved_job(job)
    with sole_writer(path) if path else nullcontext():
        return _run(resolved, path, workers and int(workers), address, fresh, progress)


def _run(
    job: Job, path: Path | None, workers: int | None, address: str | None, fresh: bool, shown: bool
) -> "xr.Dataset":
    @cache
    def prepare() -> "Work":
        from pncray.results.checkpoint import restore
        from pncray.scheduling.work import Work

        return Work(job, restore(job, path, fresh))

    def save() -> None:
        from pncray.results import checkpoint

        checkpoint.save(job, path, prepare().result(), prepare().is_done)

    # An existing file may be refused, or be complete. Otherwise, prepare while Ray starts.
    if path and path.exists() and not fresh and prepare().is_done:
        save()
        return prepare().result()

    from pncray.runtime.connection import connected

    if shown:
        print(
            "Starting ...",
            flush=True,
            file=sys.stdout if "ipykernel" in sys.modules else sys.stderr,
        )
    with connected(address, workers, meanwhile=prepare) as connection:
        from pncray.reports.progress import showing
        from pncray.runtime.coordinator import coordinate

        with showing(prepare(), shown) as report:
            coordinate(prepare(), connection, workers, save, report)
    if not prepare().is_done and (signal_number := connection.signals.received):
        place = f"saved in {path}" if path else "kept in memory"
        again = "Run the same again" + (", but not as a fresh start," if fresh else "")
        raise Interrupted(f"Stopped; the work is {place}. {again} to go on.", signal_number)
    return prepare().result()


def resolved_job(job: "JobSource | xr.Dataset") -> Job:
    is_result_file = isinstance(job, str | PathLike) and os.fspath(job).lower().endswith(".nc")
    if not is_result_file and not hasattr(job, "data_vars"):
        if not isinstance(job, str | PathLike | Mapping):
            raise InputError(f"a job is a file, a name, a dict or a result, not {job!r}")
        return load_job(cast(JobSource, job))

    from pncray.results.files import job_of, load

    return job_of(load(job) if isinstance(job, str | PathLike) else cast("xr.Dataset", job))
