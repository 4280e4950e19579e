"""Gets a Ray to run on: the program's own, a cluster, or a private one on this machine."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import ray

from pncray.errors import InputError
from pncray.runtime.private import private_ray, quiet_init
from pncray.runtime.signals import StopSignals


class Connection(NamedTuple):
    is_private: bool
    signals: StopSignals


@contextmanager
def connected(
    address: str | None, cpus: int | None, meanwhile: Callable[[], object] = object
) -> Iterator[Connection]:
    """What was running before is left running. A private Ray calls `meanwhile` as it starts."""
    if ray.is_initialized() and address:
        raise InputError("this program is connected to a Ray already; leave out the address")
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    is_private = address == "local" and not ray.is_initialized()
    with StopSignals() as signals, ExitStack() as stack:
        if not ray.is_initialized():
            stack.enter_context(private_ray(cpus, meanwhile) if is_private else _cluster(address))
            signals.listen()
        yield Connection(is_private, signals)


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
            quiet_init(address=address)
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
