"""Real Ray on this machine."""

import os
import pty
import re
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest
import ray
from support import (
    PNCRAY,
    ROOT,
    assert_same_counts,
    command,
    frames_saved,
    run_plain,
    small_job,
    wait_for,
)  # fmt: skip

import pncray
from pncray.decoders import ALGORITHMS
from pncray.decoders.sum_product import SumProduct
from pncray.runtime.connection import connected

LONG = """ebn0_db = [3, 5.5]
[code.ira]
family = "ira"
n = 128
k = 64
[stop]
errors = 400
"""


def survivors(mark):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("TEST_MARK") == mark:
                found.append(process)
    return found


@pytest.mark.skipif(not shutil.which("strace"), reason="it needs strace")
def test_a_local_run_stays_on_loopback_and_leaves_nothing(tmp_path):
    (home := tmp_path / "home").mkdir()
    env = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")}
    env |= {"HOME": str(home), "TEST_MARK": str(tmp_path)}
    trace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-o", "calls"]
    run = [*PNCRAY, "run", "quick", "--workers", "1"]
    done = subprocess.run([*trace, *run], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    addresses = re.findall(r'inet_(?:addr|pton)\([^"]*"([^"]+)"', (tmp_path / "calls").read_text())
    assert set() < set(addresses) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert not survivors(str(tmp_path))
    assert {path.name for path in home.iterdir()} <= {".cache"}
    assert "\x1b" not in done.stdout + done.stderr
    # One CPU, and yet the bounds were not starved.
    assert_same_counts(pncray.load(tmp_path / "quick.nc"), run_plain("quick"))


def test_ctrl_c_and_sigterm_save_and_two_workers_finish_with_the_same_counts(tmp_path):
    (job := tmp_path / "job.toml").write_text(LONG)
    out, env = tmp_path / "job.nc", os.environ | {"TEST_MARK": str(tmp_path), "TERM": "xterm"}
    for number in (signal.SIGINT, signal.SIGTERM):
        before, (screen, terminal) = frames_saved(out), pty.openpty()
        run = subprocess.Popen(
            [*PNCRAY, "run", job], cwd=tmp_path, env=env, stderr=terminal, start_new_session=True
        )
        os.close(terminal)
        shown = b""
        while not re.search(rb"5\.5 dB.*\d[kM] +\d+ s", shown):  # A speed, and the time left.
            shown += os.read(screen, 9999)
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
        with suppress(OSError):
            while True:
                shown += os.read(screen, 9999)
        assert run.wait(60) == 128 + number
        assert b"saved in job.nc. Run the same again to go on." in shown
        assert frames_saved(out) > before
        assert not survivors(str(tmp_path))
    assert command("run", job, "--workers", 2, cwd=tmp_path).returncode == 0
    assert_same_counts(pncray.load(out), run_plain(job))


def test_a_killed_driver_takes_its_ray_with_it(tmp_path):
    env = os.environ | {"TEST_MARK": str(tmp_path)}
    run = subprocess.Popen([*PNCRAY, "run", "figure3"], cwd=tmp_path, env=env)
    wait_for(lambda: frames_saved(tmp_path / "figure3.nc"))
    folder = next(p for p in survivors(str(tmp_path)) if "gcs" in p.name()).environ()["HOME"]
    run.kill()
    run.wait()
    assert wait_for(lambda: not survivors(str(tmp_path)), 30)
    shutil.rmtree(folder)


class Broken(SumProduct):
    def build(self, code):
        raise ArithmeticError("this decoder is broken")


class TestInsideAProgramsOwnRay:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def own_ray():
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", str(ROOT / "tests"))
            with connected(None, 2):
                yield
                assert ray.get(ray.remote(lambda: 7).remote()) == 7

    def test_both_kinds_of_job_run_and_give_the_cpus_back(self):
        grid = {
            "kind": "exponents",
            "rate": [0.2, 0.5],
            "esn0_db": range(9),
            "epsilon": [0, 0.1],
            "n": 99,
        }
        for job in (small_job(), grid):
            handler = signal.getsignal(signal.SIGTERM)
            assert_same_counts(pncray.run(job, progress=False), run_plain(job))
            assert signal.getsignal(signal.SIGTERM) is handler
        assert wait_for(lambda: ray.available_resources().get("CPU") == 2)

    def test_fresh_replaces_a_file_and_a_result_can_be_run_again(self, tmp_path):
        earlier = run_plain(small_job(seed=5))
        run_plain(small_job(), tmp_path / "r.nc")
        pncray.run(earlier, tmp_path / "r.nc", fresh=True)
        assert_same_counts(pncray.load(tmp_path / "r.nc"), earlier)

    def test_an_error_in_every_actor_ends_the_run_with_its_cause(self, monkeypatch):
        monkeypatch.setitem(ALGORITHMS, "broken", Broken)
        with pytest.raises(pncray.RunError, match="ArithmeticError: this decoder is broken"):
            pncray.run(small_job(decoder={"d": {"algorithm": "broken"}}, bounds=[]))

    def test_a_full_cluster_says_that_it_waits(self, capfd):
        @ray.remote(num_cpus=2)
        def hog(seconds):
            time.sleep(seconds)

        hog.remote(9)
        wait_for(lambda: not ray.available_resources().get("CPU"))
        assert (pncray.run(small_job(bounds=[])).block_errors == 30).all()
        assert "waiting: the cluster has no free CPU" in capfd.readouterr().err
