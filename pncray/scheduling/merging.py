"""Joins two copies of one run, such as a laptop's and a cluster's, losing nothing of either."""

import json
from pathlib import Path

import xarray as xr

from pncray.job.jobs import Job
from pncray.outputs import sole_writer
from pncray.results.checkpoint import restore, save
from pncray.results.resume import SHELVED, resumed
from pncray.scheduling.work import Work


def merge_into(path: Path, job: Job, other: xr.Dataset, fresh: bool = False) -> xr.Dataset:
    """Both are prefixes of the same frames, so each point takes the longer one."""
    theirs = resumed(job, other)
    with sole_writer(path):
        ours = restore(job, path, fresh)
        for name, values in ours.data_vars.items():
            if "decoder" not in values.dims:
                ours[name] = values.copy(data=values.fillna(theirs[name]).values)
        if "frames" in ours:
            ahead = (theirs.frames > ours.frames).values
            for name in (name for name in ours.data_vars if "decoder" in ours[name].dims):
                ours[name].values[ahead] = theirs[name].values[ahead]
            shelves = [json.loads(copy.attrs.get(SHELVED, "{}")) for copy in (theirs, ours)]
            ours.attrs[SHELVED] = json.dumps(shelves[0] | shelves[1])
        work = Work(job, ours)
        save(job, path, work.result(), work.is_done)
    return work.result()
