"""numba compilation that starts on first use, with a disk cache that is never stale."""

import hashlib
import os
import platform
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, ParamSpec, TypeVar, cast

from pncray.common.locks import locked
from pncray.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")

_PACKAGE = Path(__file__).parents[1]
_COMPILED_LAYERS = ("common", "simd", "codes", "channel", "decoders", "bounds", "studies/rare")


class Deferred:
    """A function for numba. Importing numba is slow, and a refused job never needs it."""

    def __init__(self, function: Any, build: Callable[[Any], Any]) -> None:
        self._function = function
        self._build = build
        update_wrapper(self, function)

    @cached_property
    def built(self) -> Any:
        return self._build(self._function)

    @cached_property
    def interpreted(self) -> Any:
        return _with_callees(self._function, "interpreted")

    def __call__(self, *arguments: Any) -> Any:
        return self.built(*arguments)


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Compile with numba, in IEEE arithmetic: no fastmath, so every CPU rounds alike."""
    return cast(Callable[P, R], Deferred(function, _dispatcher))


def compiled_in_place(function: Callable[P, R]) -> Callable[P, R]:
    """As `compiled`, for a hot loop that allocates nothing: it skips reference counting."""
    return cast(Callable[P, R], Deferred(function, lambda f: _dispatcher(f, _nrt=False)))


def uncached(function: Callable[P, R]) -> Callable[P, R]:
    """A `compiled_in_place` function for users' own types, which the disk cache could not name."""
    plain = cast(Any, function).__wrapped__
    return cast(Callable[P, R], Deferred(plain, lambda f: _dispatcher(f, False, _nrt=False)))


def interpreted(function: Callable[P, R]) -> Callable[P, R]:
    """A `compiled` function as plain Python, for a job so small that numba's import outlasts it."""
    return cast(Callable[P, R], cast(Deferred, function).interpreted)


def _with_callees(function: FunctionType, form: str) -> Any:
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(namespace.get(name), Deferred):
            namespace[name] = getattr(namespace[name], form)
    resolved = update_wrapper(FunctionType(function.__code__, namespace), function)
    del resolved.__wrapped__
    return resolved


def _dispatcher(function: FunctionType, is_kept: bool = True, **options: bool) -> Any:
    import numba

    if warning := speed_warning():
        warnings.warn(warning, stacklevel=1)
    resolved = _with_callees(function, "built")
    folder = cache_folder() if is_kept else None
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        jit = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", **options)
        dispatcher = jit(resolved)
    finally:
        numba.config.CACHE_DIR = users_folder
    if folder:
        _save_in_turn(dispatcher._cache, folder)
    return dispatcher


def _save_in_turn(numba_cache: Any, folder: Path) -> None:
    """Two processes that save at once can file one's code under the other's signature."""
    save = numba_cache.save_overload

    def save_locked(*arguments: Any) -> None:
        with suppress(OSError), locked(folder / "lock", seconds=5):
            save(*arguments)

    numba_cache.save_overload = save_locked


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept, or None if nowhere is writable.

    numba notices a change only in the file that defines a function, not in those it inlines,
    so the folder is named after all the sources.
    """
    digest = hashlib.sha256(bytes([lane_count()]))
    for layer in _COMPILED_LAYERS:
        for source in sorted((_PACKAGE / layer).rglob("*.py")):
            digest.update(source.read_bytes())
    for root in (os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", user_cache()):
        if root:
            folder = Path(root) / f"pncray-{digest.hexdigest()[:16]}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return folder
    return None


@cache
def register_width() -> int:
    """How many floats a vector register holds, on the CPU that numba compiles for."""
    features = _features()
    return 16 if "+avx512f" in features else 8 if "+avx2" in features else 4


@cache
def lane_count() -> int:
    """How many frames a kernel holds side by side. It changes the speed, never the counts."""
    if chosen := os.environ.get("PNCRAY_LANES"):
        if chosen not in ("4", "8", "16", "32"):
            raise InputError(f"PNCRAY_LANES is {chosen!r}; choose from 4, 8, 16, 32")
        return int(chosen)
    return 2 * register_width()  # Two registers hide each other's latency.


def user_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


@cache
def speed_warning() -> str | None:
    """Without the instruction, each fused multiply-add becomes a call to a library."""
    if platform.machine().lower() in ("x86_64", "amd64") and "+fma" not in _features():
        return "the processor has no FMA, so the kernels are about 50 times slower than usual"
    return None


def has_feature(name: str) -> bool:
    return f"+{name}" in _features()


def _features() -> list[str]:
    from numba.core.codegen import get_host_cpu_features
    from numba.core.config import CPU_FEATURES

    features: str = get_host_cpu_features() if CPU_FEATURES is None else CPU_FEATURES
    return features.split(",")
