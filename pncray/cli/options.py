"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pncray.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

JobArgument = Annotated[
    str, typer.Argument(metavar="JOB", help="A job file, or a bundled job such as figure3.")
]
ResultArgument = Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A result file.")]
Output = Annotated[
    Path | None,
    typer.Option("--out", "-o", help="The result file; by default, JOB's name with .nc."),
]
Workers = Annotated[int | None, typer.Option(min=1, help="Use at most this many CPUs.")]
Fresh = Annotated[bool, typer.Option("--fresh", help="Discard an existing result.")]
Selections = Annotated[
    list[str] | None,
    typer.Option("--select", "-s", metavar="AXIS=VALUE", help="Keep this value; may be repeated."),
]


def output_for(job: str, out: Path | None) -> Path:
    return out or Path(f"{Path(job).stem}.nc")


def selected(result: Path, selections: list[str] | None) -> "xr.Dataset":
    from pncray.results.files import load
    from pncray.results.selection import select

    choices = [text.partition("=") for text in selections or ()]
    for text, equals, _ in choices:
        if not equals:
            raise InputError(f"--select takes AXIS=VALUE, such as epsilon=0, not {text!r}")
    return select(load(result), [(axis.strip(), value) for axis, _, value in choices])


def print_summary(dataset: "xr.Dataset", target: float = 1e-4, whole: bool = False) -> None:
    from pncray.reports.summary import summary
    from pncray.reports.terminal import console

    console().print(*summary(dataset, target, whole), sep="\n")
