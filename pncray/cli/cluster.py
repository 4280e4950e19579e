"""pncray submit, and pncray fetch."""

import base64
import hashlib
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pncray.cli.head import DATA_MARK, EARLIER_FILE, JOB_FILE
from pncray.cli.options import Fresh, JobArgument, Output, Workers, output_for, print_summary
from pncray.errors import InputError
from pncray.outputs import writable

if TYPE_CHECKING:
    from pncray.runtime.jobs_api import Dashboard

Address = Annotated[str, typer.Option(help="The cluster's dashboard, such as http://head:8265.")]
Python = Annotated[str, typer.Option(help="The head's interpreter that has pncray.")]


def submit(
    job: JobArgument,
    address: Address,
    out: Output = None,
    name: Annotated[
        str | None, typer.Option(help="What the cluster calls the result; by default, as the file.")
    ] = None,
    workers: Workers = None,
    fresh: Fresh = False,
    detach: Annotated[bool, typer.Option("--detach", help="Return at once; fetch later.")] = False,
    python: Python = "python",
) -> None:
    """Run a job on a cluster and bring its result back. Submitting again resumes."""
    from pncray.job.files import pack
    from pncray.running import resolved_job

    path, resolved = writable(output_for(job, out)), resolved_job(job)
    name, packed = name or path.stem, pack(resolved)

    from pncray.results.checkpoint import restore
    from pncray.runtime.jobs_api import Dashboard

    if extends_the_file := path.exists() and not fresh:
        restore(resolved, path)
    dashboard = Dashboard(address, python)
    tags = {"pncray": name, "job": hashlib.sha256(packed.encode()).hexdigest()}
    if run := _running(dashboard, tags, fresh):
        print(f"{name} is running already, as {run}.", file=sys.stderr)
    else:
        options = [*(["--workers", str(workers)] if workers else []), *(["--fresh"] * fresh)]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, JOB_FILE).write_text(packed)
            if extends_the_file:
                shutil.copy(path, Path(folder, EARLIER_FILE))
            run = dashboard.start(["on-head", "run", *options, "--", name], tags, Path(folder))
        print(f"Submitted {name} as {run}. Ctrl-C detaches.", file=sys.stderr)

    later = ["pncray", "fetch", name, "--address", dashboard.address, "-o", str(path)]
    later += ["--python", python] * (python != "python") + ["--fresh"] * (fresh and path.exists())
    advice = f"It keeps running. Fetch the result, finished or not, with\n  {shlex.join(later)}"
    advice += f"\nor stop it with\n  ray job stop {run} --address {dashboard.address}"
    if detach:
        print(advice)
        return
    try:
        dashboard.follow(run, lambda line: print(line, file=sys.stderr))
    except KeyboardInterrupt:
        print(f"\n{advice}", file=sys.stderr)
        raise typer.Exit(130) from None
    _bring_back(dashboard, name, path, fresh)


def _running(dashboard: "Dashboard", tags: dict[str, str], fresh: bool) -> str | None:
    for run, theirs in dashboard.unfinished().items():
        if theirs.get("pncray") == tags["pncray"]:
            if fresh or theirs.get("job") != tags["job"]:
                raise InputError(
                    f"a run named {tags['pncray']!r} is under way; choose another --name, or stop "
                    f"it with: ray job stop {run} --address {dashboard.address}"
                )
            return run
    return None


def fetch(
    name: Annotated[str, typer.Argument(help="The name that submit gave the result.")],
    address: Address,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="By default, NAME.nc.")] = None,
    fresh: Fresh = False,
    python: Python = "python",
) -> None:
    """Bring back the result of a submitted job, finished or not."""
    name = name.removesuffix(".nc")
    path = writable(out or f"{name}.nc")

    from pncray.runtime.jobs_api import Dashboard

    _bring_back(Dashboard(address, python), name, path, fresh)


def _bring_back(dashboard: "Dashboard", name: str, path: Path, fresh: bool) -> None:
    from pncray.results.files import from_bytes, job_of
    from pncray.scheduling.merging import merge_into

    errand = dashboard.start(["on-head", "send", "--", name], {})
    lines = dashboard.follow(errand).splitlines()
    dashboard.forget(errand)
    pieces = (line.removeprefix(DATA_MARK) for line in lines if line.startswith(DATA_MARK))
    fetched = from_bytes(b"".join(map(base64.b64decode, pieces)), f"{name} on the cluster")
    print_summary(merge_into(path, job_of(fetched), fetched, fresh))
    print(f"\nThe result is in {path}")
