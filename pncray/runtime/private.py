"""A Ray of our own on this machine: on loopback, calling nobody, and leaving nothing behind."""

import os
import secrets
import shutil
import signal
import site
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from pncray.errors import RunError
from pncray.simd.jit import user_cache

_LONGEST_TEMPORARY_ROOT = 24
"""Ray puts its sockets deep inside, and a socket's path has at most 107 bytes."""
_ROOM_FOR_LOGS = 2**21
_OF_ANOTHER_RAY = "RAY_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_RUNTIME_ENV_HOOK"


def usable_cpus(cap: int | None) -> int | None:
    """Those that `taskset` and Slurm allow. None leaves it to Ray, which knows of containers."""
    machine = os.cpu_count() or 1
    limits = [machine, cap or machine]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    for variable in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        if (value := os.environ.get(variable, "")).isdecimal() and int(value):
            limits.append(int(value))
    return min(limits) if min(limits) < machine else None


@contextmanager
def private_folder() -> Iterator[Path]:
    """Ray's temporary folder, and its processes' home."""
    root, folder = "", None
    try:
        try:
            root = tempfile.gettempdir()
            root = root if len(root) <= _LONGEST_TEMPORARY_ROOT else "/tmp"
            folder = Path(tempfile.mkdtemp(prefix="pnc", dir=root))
            (folder / "room").write_bytes(bytes(_ROOM_FOR_LOGS))
            (folder / "room").unlink()
            # Without this file in its home, Ray may ask cloud metadata addresses where it is.
            (folder / "ray_bootstrap_config.yaml").write_text("{}")
        except OSError as error:
            raise RunError(
                f"Ray cannot use the temporary folder {root}: {error.strerror}; make room, or set "
                f"TMPDIR to a path of up to {_LONGEST_TEMPORARY_ROOT} characters"
            ) from None
        yield folder
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def sealed_environment(home: Path) -> dict[str, str]:
    """These settings, and no patch, are what keeps Ray from calling out."""
    inherited = {key: value for key, value in os.environ.items() if key not in _OF_ANOTHER_RAY}
    return inherited | {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": str(user_cache()),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    }


def end_family(leader: int) -> None:
    """Kill the leader of a session, its members and their children, all but the caller.

    Ray's workers and agents would otherwise outlive it by seconds, or for good if frozen.
    """
    deadline = time.monotonic() + 5
    while (family := _family(leader)) and time.monotonic() < deadline:
        _signal_all(family, signal.SIGKILL)
        time.sleep(0.01)


@contextmanager
def frozen(leader: int) -> Iterator[None]:
    """Stops a family, since an idle Ray still polls. If the caller dies, its leader goes on."""
    wake = ["sh", "-c", f"read never; kill -CONT {leader}"]
    with subprocess.Popen(wake, stdin=subprocess.PIPE, start_new_session=True) as guard:
        family = _family(leader)
        try:
            _signal_all(family, signal.SIGSTOP)
            yield
        finally:
            _signal_all(family, signal.SIGCONT)
            guard.kill()


def _signal_all(family: set[psutil.Process], number: int) -> None:
    for process in family:
        with suppress(psutil.Error):
            process.send_signal(number)


def _family(leader: int) -> set[psutil.Process]:
    family = set()
    for process in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            if os.getsid(process.pid) == leader and process not in family:
                family |= {process, *process.children(recursive=True)}
    return {process for process in family if process.pid != os.getpid() and _is_alive(process)}


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
