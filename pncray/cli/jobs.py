"""pncray run, and pncray example."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pncray.cli.options import Fresh, JobArgument, Output, Workers, output_for, print_summary
from pncray.errors import InputError, Interrupted, suggest

if TYPE_CHECKING:
    import xarray as xr


def run(
    job: JobArgument,
    out: Output = None,
    workers: Workers = None,
    address: Annotated[
        str | None,
        typer.Option(help="A Ray cluster's host:port, or auto. By default, this machine."),
    ] = None,
    fresh: Fresh = False,
) -> None:
    """Run a job, or carry on with its result file."""
    path = output_for(job, out)
    print_summary(run_until_signal(job, path, workers=workers, address=address, fresh=fresh))
    print(f"\nThe result is in {path}; draw it with: pncray plot {shlex.quote(str(path))}")


def run_until_signal(job: str, path: Path, **options: Any) -> "xr.Dataset":
    from pncray import running

    try:
        return running.run(job, path, **options)
    except Interrupted as stop:
        print(stop, file=sys.stderr)
        raise typer.Exit(128 + stop.signal_number) from None


def example(name: Annotated[str | None, typer.Argument(help="The job to print.")] = None) -> None:
    """List the bundled jobs, or print one to start your own from."""
    from pncray.job.files import bundled_jobs

    texts = {key: path.read_text("utf-8") for key, path in bundled_jobs().items()}
    if name is None:
        for key, text in texts.items():
            print(f"{key:{max(map(len, texts))}}  {text.splitlines()[0].lstrip('# ')}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"no bundled job is named {name!r}; {suggest(name, texts)}")
