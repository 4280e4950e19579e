"""Files to write: checked before any work is spent on them, and replaced in one step."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from pncray.errors import InputError, RunError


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


def replace_file(path: Path, data: bytes | memoryview) -> None:
    """A reader sees the old file or the new one, whatever happens in between."""
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.part")
    try:
        with temporary.open("wb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    except OSError as error:
        kept = "; the last good version is kept" if path.exists() else ""
        raise RunError(f"cannot write {path}: {error.strerror}{kept}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so none is ever stale."""
    from filelock import FileLock, Timeout

    target = path.resolve()
    lock = FileLock(target.with_name(f".{target.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{path}: another run is writing to this file") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Safe while it is held: filelock notices an unlinked file.
            Path(lock.lock_file).unlink()
        lock.release()
