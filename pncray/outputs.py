"""Checks a path to write to, before any work is spent on its contents."""

import tempfile
from os import PathLike
from pathlib import Path

from pncray.errors import InputError


def writable(file: str | PathLike[str]) -> Path:
    path = Path(file).expanduser()
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"output {path}: this is a folder or a device; name a file")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(
            f"output {path}: cannot write in the folder {path.parent}: {error.strerror}"
        ) from None
    return path
