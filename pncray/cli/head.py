"""The hidden commands that `submit` and `fetch` run on a cluster's head."""

import base64
import os
from pathlib import Path
from urllib.parse import quote, unquote

import typer

from pncray.cli.jobs import run_until_signal
from pncray.cli.options import Fresh, Workers
from pncray.errors import InputError

JOB_FILE = "job.json"
EARLIER_FILE = "earlier.nc"
DATA_MARK = "result:"

app = typer.Typer()


def _folder() -> Path:
    """Outside the job's working directory, which Ray deletes."""
    return Path(os.environ.get("PNCRAY_RESULTS") or Path.home() / "pncray-results")


def _result(name: str) -> Path:
    return _folder() / f"{quote(name, safe='')}.nc"


@app.command()
def run(name: str, workers: Workers = None, fresh: Fresh = False) -> None:
    from pncray.job.files import load_job
    from pncray.results.files import load
    from pncray.scheduling.merging import merge_into

    job = load_job(JOB_FILE)
    try:
        _folder().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{_folder()}: {error.strerror}; set PNCRAY_RESULTS on the head") from None
    if Path(EARLIER_FILE).exists():
        merge_into(_result(name), job, load(EARLIER_FILE))
    run_until_signal(JOB_FILE, _result(name), workers=workers, fresh=fresh)


@app.command()
def send(name: str) -> None:
    """A job's log is the one way back through the dashboard."""
    if not _result(name).exists():
        known = ", ".join(sorted(unquote(path.stem) for path in _folder().glob("*.nc"))) or "none"
        raise InputError(f"there is no result named {name!r} yet; there are: {known}")
    with _result(name).open("rb") as stream:
        while piece := stream.read(3 * 2**14):
            print(DATA_MARK + base64.b64encode(piece).decode())
