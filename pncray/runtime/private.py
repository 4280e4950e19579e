"""A Ray of our own on this machine: on loopback, calling nobody, and leaving nothing behind.

Ray has no public switches for most of this, so this file alone reaches into its internals.
"""

import logging
import os
import secrets
import site
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
import ray
from ray import _raylet
from ray._private import ray_constants
from ray._private.node import Node

from pncray.errors import RunError
from pncray.jit import user_cache
from pncray.runtime.environment import environment

_LONGEST_TEMPORARY_ROOT = 24
"""Ray puts its sockets deep inside, and a socket's path has at most 107 bytes."""

_UNNEEDED_HELPERS = "start_api_server", "start_monitor", "start_log_monitor"
"""Usage reports, the autoscaler and log forwarding. Each costs a second to start."""


@contextmanager
def private_ray(cpus: int | None, meanwhile: Callable[[], object]) -> Iterator[None]:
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
        stack.callback(_shut_down)
        try:
            with _sealed(Path(folder), meanwhile):
                quiet_init(
                    address="local",
                    num_cpus=cpus,
                    num_gpus=0,
                    include_dashboard=False,
                    object_store_memory=2**29,
                    _temp_dir=folder,
                    _system_config={"enable_metrics_collection": False},
                )
        except (OSError, RuntimeError, ValueError) as error:
            raise RunError(f"Ray did not start: {error}") from error
        yield


def quiet_init(**options: Any) -> None:
    # Under `uv run`, Ray would upload the current folder and start uv for each worker.
    no_uv = patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False, create=True)
    with no_uv, warnings.catch_warnings(action="ignore", category=FutureWarning):
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)


@contextmanager
def _sealed(home: Path, meanwhile: Callable[[], object]) -> Iterator[None]:
    # Without this file in its home, Ray may ask cloud metadata addresses where it is.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    variables = {
        "HOME": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": str(user_cache()),
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    }
    stand_ins: Any = dict.fromkeys(_UNNEEDED_HELPERS, lambda *_, **__: None)
    # Ray would start this one last, and then wait seconds for its raylet.
    in_our_own_home = environment({"HOME": os.environ.get("HOME")})
    stand_ins["start_log_monitor"] = in_our_own_home(lambda *_, **__: meanwhile())
    with (
        environment(variables),
        patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False, create=True),
        patch.multiple(Node, create=True, **stand_ins),
        # The minimal agent starts faster and serves nothing.
        patch("ray._private.utils.get_dashboard_dependency_error", ImportError, create=True),
    ):
        yield


def _shut_down() -> None:
    """Ray's workers and agents would otherwise outlive it by seconds, or for good if frozen."""
    if (node := ray._private.worker._global_node) is None:
        return
    family = []
    for started in (info.process for infos in node.all_processes.values() for info in infos):
        with suppress(psutil.NoSuchProcess):
            family += psutil.Process(started.pid).children(recursive=True)
    kill_all = node.kill_all_processes
    with patch.object(
        node, "kill_all_processes", lambda **_: kill_all(check_alive=False, wait=True)
    ):
        ray.shutdown()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    deadline = time.monotonic() + 5
    while any(map(_is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.01)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
