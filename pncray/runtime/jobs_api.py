"""Runs pncray commands on a cluster's head, through the dashboard port alone."""

import logging
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from ray.exceptions import AuthenticationError
from ray.job_submission import JobStatus, JobSubmissionClient

from pncray.errors import InputError, RunError
from pncray.runtime.connection import check_reachable, token_advice
from pncray.runtime.environment import environment

_POLL_SECONDS = 0.5
_OUTAGE_SECONDS = 60
_COMPLAINT = "pncray: "


class Dashboard:
    def __init__(self, address: str, python: str) -> None:
        self.address, self._python = address if "://" in address else f"http://{address}", python
        try:
            url = urlsplit(self.address)
            port = url.port or {"http": 80, "https": 443}[url.scheme]
        except (ValueError, KeyError):
            url = None
        if not url or not url.hostname or url.scheme not in ("http", "https"):
            raise InputError(f"{address} is not a dashboard's address, such as http://head:8265")
        check_reachable(url.hostname, port, self.address)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
        logging.getLogger("ray._private.runtime_env.packaging").setLevel(logging.ERROR)
        try:
            # These variables would silently take the place of the address that was asked for.
            with environment({"RAY_ADDRESS": None, "RAY_API_SERVER_ADDRESS": None}):
                self._client = JobSubmissionClient(self.address)
            self._client.list_jobs()
        except AuthenticationError:
            raise InputError(token_advice(self.address)) from None
        except (OSError, RuntimeError, ValueError, KeyError):
            raise InputError(
                f"what answers at {self.address} is not a Ray dashboard; its port is usually 8265"
            ) from None

    def start(self, arguments: list[str], tags: dict[str, str], files: Path | None = None) -> str:
        """Returns the id of the Ray job."""
        command = f"exec {self._python} -m pncray {shlex.join(arguments)}"
        upload = {"working_dir": str(files)} if files else {}
        with self._talking():
            return self._client.submit_job(entrypoint=command, runtime_env=upload, metadata=tags)

    def unfinished(self) -> dict[str, dict[str, str]]:
        """The tags of each job that is pending or running."""
        with self._talking():
            jobs = [job for job in self._client.list_jobs() if not job.status.is_terminal()]
        return {job.submission_id: job.metadata or {} for job in jobs if job.submission_id}

    def follow(self, job: str, show: Callable[[str], None] | None = None) -> str:
        """Wait for a job, passing on its new lines. Returns its log, or raises its failure."""
        shown, last_contact = 0, time.monotonic()
        while True:
            try:
                with self._talking():
                    info = self._client.get_job_info(job)
                    ended = info.status.is_terminal()
                    log = self._client.get_job_logs(job) if show or ended else ""
                last_contact = time.monotonic()
            except RunError:
                if time.monotonic() - last_contact > _OUTAGE_SECONDS:
                    raise
            else:
                lines = [line for line in log.split("\n")[:-1] if not _is_from_ray(line)]
                for line in lines[shown:] if show else ():
                    if show and not line.startswith(_COMPLAINT):
                        show(line)
                shown = len(lines)
                if ended:
                    break
            time.sleep(_POLL_SECONDS)
        if info.status == JobStatus.SUCCEEDED:
            return log
        if info.status == JobStatus.STOPPED:
            raise RunError("the job was stopped on the cluster; submit it again to go on")
        if info.driver_exit_code == 127 or "No module named pncray" in log:
            raise InputError(
                f"{self._python!r} on the cluster's head is missing or has no pncray; install "
                "pncray on every node, or name the interpreter with --python"
            )
        cause = next(
            (line for line in reversed(lines) if line.startswith(_COMPLAINT)), info.message
        )
        kind = InputError if info.driver_exit_code == 2 else RunError
        raise kind(f"on the cluster: {str(cause).removeprefix(_COMPLAINT)}")

    def forget(self, job: str) -> None:
        with self._talking():
            self._client.delete_job(job)

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise RunError(f"the dashboard at {self.address} failed: {error}") from None


def _is_from_ray(line: str) -> bool:
    return "\tINFO " in line or line.startswith("Running entrypoint for job")
