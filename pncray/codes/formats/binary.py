"""numpy's and MATLAB's files. Nothing here unpickles."""

import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from pncray.codes.code import Code
from pncray.codes.matrix import check_size
from pncray.errors import InputError

MAX_DENSE_BYTES = 2**31


def read_npy(path: Path) -> Code:
    with _reading(".npy"), path.open("rb") as stream:
        _check_header(stream)
        array = np.load(path, allow_pickle=False)
    return Code(array)


def read_npz(path: Path) -> Code:
    """A matrix from ``scipy.sparse.save_npz``, the only array, or the array named H."""
    import scipy.sparse

    with _reading(".npz"):
        with zipfile.ZipFile(path) as archive:
            for member in archive.namelist():
                with archive.open(member) as stream:
                    _check_header(stream)
        with np.load(path, allow_pickle=False) as arrays:
            if {"format", "shape", "data"} <= set(arrays):
                check_size(*arrays["shape"].tolist())
                matrix = scipy.sparse.load_npz(path)
            else:
                matrix = arrays[_choose(list(arrays))]
    return Code(matrix)


def read_mat(path: Path) -> Code:
    """The only matrix in the file, or the one named H."""
    import scipy.io

    with _reading(".mat"):
        if scipy.io.matlab.matfile_version(str(path))[0] == 2:
            raise InputError("this is a v7.3 file; in MATLAB, save it with save(..., 'H', '-v7')")
        found = {name: (shape, kind) for name, shape, kind in scipy.io.whosmat(str(path))}
        matrices = [name for name, (shape, _) in found.items() if math.prod(shape) > 1]
        name = _choose(matrices)
        shape, kind = found[name]
        check_size(*shape[:2])
        if kind not in ("sparse", "logical"):
            _check_dense(shape, 8)
        matrix = scipy.io.loadmat(str(path), variable_names=[name])[name]
    return Code(matrix)


def _choose(names: list[str]) -> str:
    candidates = [name for name in names if name.upper() == "H"] or names
    if len(candidates) != 1:
        raise InputError(f"expected one matrix, or one named H; found {', '.join(names) or 'none'}")
    return candidates[0]


def _check_header(stream: IO[bytes]) -> None:
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded; save a numeric array")
    _check_dense(shape, dtype.itemsize)


def _check_dense(shape: Sequence[int], item_bytes: int) -> None:
    if math.prod(shape) * item_bytes > MAX_DENSE_BYTES:
        raise InputError(f"a dense array of {shape} is past the limit of 2 GB; store it sparse")


@contextmanager
def _reading(suffix: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # These readers raise a dozen unrelated types on a damaged file.
        raise InputError(f"damaged, truncated or not a {suffix} file ({error})") from None
