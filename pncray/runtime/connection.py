"""Gets a Ray to run on: the program's own, a cluster, or a private one on this machine."""

import logging
import os
import secrets
import site
import socket
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
import ray
from ray import _raylet
from ray._private import ray_constants

from pncray.errors import InputError, RunError
from pncray.jit import user_cache

_LONGEST_TEMPORARY_ROOT = 24
"""Ray puts its sockets deep inside, and a socket's path has at most 107 bytes."""


@contextmanager
def connected(address: str | None, cpus: int | None) -> Iterator[bool]:
    """Yields whether the Ray is a private one. What was running before is left running."""
    if ray.is_initialized():
        if address:
            raise InputError("this program is connected to a Ray already; leave out the address")
        yield False
        return
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    with _private_ray(cpus) if address == "local" else _cluster(address):
        yield address == "local"


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    if "://" in address:
        raise InputError(
            f"{address} is a URL. pncray run takes the head's host:port, from inside the cluster; "
            "pncray submit takes the dashboard's http:// address, from anywhere"
        )
    if address != "auto":
        host, _, port = address.rpartition(":")
        if not host or not port.isdigit() or int(port) > 65535:
            raise InputError(f"the address {address!r} is not host:port, or auto")
        check_reachable(host.strip("[]"), int(port), address)
    try:
        try:
            _init(address=address)
        except ray.exceptions.AuthenticationError:
            raise InputError(token_advice(address)) from None
        except (ConnectionError, RuntimeError, ValueError) as error:
            raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None
        yield
    finally:
        ray.shutdown()


def check_reachable(host: str, port: int, address: str) -> None:
    """Ray itself would keep trying for minutes."""
    try:
        socket.create_connection((host, port), timeout=10).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"no Ray cluster answers at {address}: {error}") from None


def token_advice(address: str) -> str:
    return (
        f"the cluster at {address} needs its token, and yours is missing or wrong: copy "
        "~/.ray/auth_token from its head to here, or set RAY_AUTH_TOKEN"
    )


@contextmanager
def _private_ray(cpus: int | None) -> Iterator[None]:
    root = tempfile.gettempdir()
    root = root if len(root) <= _LONGEST_TEMPORARY_ROOT else "/tmp"
    tokens = _raylet.AuthenticationTokenLoader.instance()  # type: ignore[attr-defined]
    with ExitStack() as stack:
        folder = stack.enter_context(
            tempfile.TemporaryDirectory(prefix="pnc", dir=root, ignore_cleanup_errors=True)
        )
        stack.callback(tokens.reset_cache)
        stack.enter_context(environment({"RAY_AUTH_TOKEN": secrets.token_hex(32)}))
        tokens.reset_cache()
        before = set(psutil.Process().children())
        started: list[psutil.Process] = []
        stack.callback(_shut_down, started)
        try:
            with (
                environment(_sealed(Path(folder))),
                patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),
            ):
                _init(
                    address="local",
                    num_cpus=cpus,
                    num_gpus=0,
                    include_dashboard=False,
                    object_store_memory=2**29,
                    _temp_dir=folder,
                )
        except (OSError, RuntimeError, ValueError) as error:
            raise RunError(f"Ray did not start: {error}") from error
        started += set(psutil.Process().children()) - before
        yield


def _sealed(home: Path) -> dict[str, str]:
    """An environment in which Ray's processes use loopback and call nobody."""
    # Without this file, Ray asks cloud metadata addresses where it is.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    return {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": str(user_cache()),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    }


def _init(**options: Any) -> None:
    # Under `uv run`, Ray would upload the current folder and start uv for each worker.
    with (
        patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", FutureWarning)
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


def _shut_down(started: list[psutil.Process]) -> None:
    """Ray's workers and agents would otherwise outlive it by seconds, or for good if frozen."""
    family = [child for parent in started if parent.is_running() for child in parent.children(True)]
    ray.shutdown()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    """None unsets a variable."""

    def apply(values: Mapping[str, str | None]) -> None:
        for key, value in values.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value

    before = {key: os.environ.get(key) for key in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(before)
