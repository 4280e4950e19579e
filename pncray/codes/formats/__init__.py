"""Parity-check matrices in files."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from pncray.codes.code import Code
from pncray.codes.formats.alist import parse_alist
from pncray.codes.formats.binary import read_mat, read_npy, read_npz
from pncray.codes.formats.dense import parse_dense
from pncray.codes.formats.lines import LineError, Lines
from pncray.codes.formats.matrix_market import parse_matrix_market
from pncray.codes.formats.quasi_cyclic import parse_quasi_cyclic
from pncray.errors import InputError
from pncray.text import read_text


def _parse_unmarked(lines: Lines) -> Code:
    """Plain text is a table of 0 and 1, unless it starts with an alist's two sizes."""
    first = lines.peek()
    sizes = len(first) == 2 and all(word.isdigit() for word in first) and set(first) - {"0", "1"}
    return parse_alist(lines) if sizes else parse_dense(lines)


_TEXT: dict[str, Callable[[Lines], Code]] = {
    ".alist": parse_alist,
    ".qc": parse_quasi_cyclic,
    ".mtx": parse_matrix_market,
    ".mm": parse_matrix_market,
    ".csv": parse_dense,
    ".tsv": parse_dense,
    ".txt": _parse_unmarked,
    ".dat": _parse_unmarked,
    "": _parse_unmarked,
}
_BINARY: dict[str, Callable[[Path], Code]] = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat}


def read_code(file: str | PathLike[str]) -> Code:
    """The code whose parity-check matrix is in the file. The suffix names the format."""
    path = Path(file)
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    if suffix not in _TEXT | _BINARY:
        known = " ".join(filter(None, _TEXT | _BINARY))
        raise InputError(f"{path}: unknown matrix format; the name must end in one of {known}")
    # Only comments can hold other than ASCII, so their encoding does not matter.
    text = read_text(path, errors="replace") if suffix in _TEXT else ""
    try:
        return _TEXT[suffix](Lines(text)) if suffix in _TEXT else _BINARY[suffix](path)
    except LineError as error:
        raise InputError(f"{path}, {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
