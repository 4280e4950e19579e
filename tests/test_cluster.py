"""After any fault, the counts equal those of one undisturbed worker."""

import json
import os
import random
import re
import subprocess
import sys
import time
from pathlib import Path

import jsonschema
import pytest
import ray
import yaml
from cluster import Cluster
from support import (
    PNCRAY,
    ROOT,
    assert_same_counts,
    command,
    frames_saved,
    ira,
    run_plain,
    wait_for,
)

import pncray
from pncray.codes.formats.alist import format_alist

JOB = """ebn0_db = [3, 5, 5.5]
[code.mine]
file = "h.alist"
[stop]
errors = {}
"""


def write_job(folder, errors=500):
    (folder / "h.alist").write_text(format_alist(ira()))
    (folder / "job.toml").write_text(JOB.format(errors))
    return folder / "job.toml"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run_plain(write_job(tmp_path_factory.mktemp("plain")))


@pytest.fixture(scope="module")
def cluster():
    cluster = Cluster()
    try:
        cluster.start_head()
        cluster.add_node()
        cluster.add_node()
        yield cluster
    finally:
        cluster.close()


@pytest.fixture
def start(cluster, tmp_path):
    started = []

    def run(job):
        arguments = "run", job, "--address", cluster.address
        started.append(
            subprocess.Popen([*PNCRAY, *arguments], cwd=tmp_path, env=os.environ | cluster.env)
        )
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.wait()
    wait_for(lambda: not cluster.actors())


@pytest.fixture
def client(cluster, tmp_path):
    def call(*arguments, **env):
        return command(
            *arguments, "--address", cluster.dashboard, env=cluster.env | env, cwd=tmp_path
        )

    return call


def test_an_actor_killed_and_one_frozen(cluster, start, undisturbed, tmp_path):
    run = start(write_job(tmp_path))
    killed = wait_for(cluster.actors)[0]
    (tmp_path / "h.alist").unlink()  # Workers never read it.
    killed.kill()
    frozen = wait_for(lambda: [actor for actor in cluster.actors() if actor != killed])[0]
    frozen.suspend()
    assert run.wait(120) == 0
    assert_same_counts(pncray.load(tmp_path / "job.nc"), undisturbed)
    assert wait_for(lambda: frozen not in cluster.actors(), 30)


def test_a_node_killed_and_one_that_joins(cluster, start, undisturbed, tmp_path):
    run = start(write_job(tmp_path))
    wait_for(cluster.actors)
    for node in cluster.nodes:
        cluster.kill(node)
    assert run.poll() is None
    newcomer = cluster.add_node()
    wait_for(lambda: cluster.actors(newcomer))
    cluster.add_node()
    assert run.wait(120) == 0
    assert_same_counts(pncray.load(tmp_path / "job.nc"), undisturbed)


def test_the_driver_killed_at_random_moments(cluster, start, undisturbed, tmp_path):
    job, out, rng = write_job(tmp_path), tmp_path / "job.nc", random.Random(1)
    for moment in (out.exists, lambda: frames_saved(out)):
        run = start(job)
        wait_for(moment)
        time.sleep(rng.random())
        run.kill()
        run.wait()
        assert "unfinished" in pncray.load(out).stop_reason
    assert start(job).wait(120) == 0
    assert_same_counts(pncray.load(out), undisturbed)


def test_the_autoscaler_is_asked_up_to_the_cap_and_released(cluster, tmp_path):
    def requested():
        return re.search(
            r"\{'CPU': 1(\.0)?\}: (\d+) from",
            cluster.ray("status", "--address", cluster.address).stdout,
        )

    arguments = "run", write_job(tmp_path, 10**7), "--address", cluster.address, "--workers", "5"
    run = subprocess.Popen([*PNCRAY, *arguments], cwd=tmp_path, env=os.environ | cluster.env)
    try:
        assert wait_for(lambda: (found := requested()) and found[2] == "5", 60)
        assert wait_for(lambda: len(cluster.actors()) == 2)
    finally:
        run.terminate()
        run.wait(60)
    assert wait_for(lambda: not requested(), 30)


def test_submit_detach_stop_fetch_and_resume(cluster, client, undisturbed, tmp_path):
    job, out = write_job(tmp_path), tmp_path / "job.nc"
    detached = client("submit", job, "--detach")
    assert "pncray fetch job" in detached.stdout, detached.stderr
    stop = re.search(r"ray (job stop .*)", detached.stdout)[1].split()
    frozen = wait_for(cluster.actors)[0]
    frozen.suspend()  # So that it cannot finish first.
    assert cluster.ray(*stop).returncode == 0
    assert client("fetch", "job").returncode == 0
    assert "unfinished" in pncray.load(out).stop_reason
    again = client("submit", job)
    assert "points done" in again.stderr
    assert_same_counts(pncray.load(out), undisturbed)


def test_plain_ray_job_submit(cluster, tmp_path):
    (sent := tmp_path / "sent").mkdir()
    job, out = write_job(sent, 20), tmp_path / "out.nc"
    done = cluster.ray(
        "job", "submit", "--address", cluster.dashboard, "--working-dir", sent,
        "--", "pncray", "run", "job.toml", "-o", out,
    )  # fmt: skip
    assert done.returncode == 0, done.stdout
    assert_same_counts(pncray.load(out), run_plain(job))


def test_mistakes_get_clear_messages(cluster, client, tmp_path):
    other = (
        "import pncray.version as v; v.SIGNATURE = '9.9'; from pncray.cli.main import main; main()"
    )
    (tmp_path / "other").write_text(
        f'#!/bin/sh\nshift 2\nexec {sys.executable} -c "{other}" "$@"\n'
    )
    (tmp_path / "other").chmod(0o755)
    no_token = cluster.env | {"RAY_AUTH_TOKEN": ""}
    for done, message in [
        (client("submit", "quick", RAY_AUTH_TOKEN=""), "needs its token"),
        (
            command("run", "quick", "--address", cluster.address, env=no_token, cwd=tmp_path),
            "needs its token",
        ),
        (client("submit", "quick", "--python", tmp_path / "other"), "but this machine has 9.9"),
        (client("fetch", "nothing"), "no result named 'nothing'"),
        (
            command("fetch", "x", "--address", cluster.address, env=cluster.env, cwd=tmp_path),
            "not a Ray dashboard",
        ),
    ]:
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_cluster_yaml():
    config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
    schema = json.loads((Path(ray.__file__).parent / "autoscaler" / "ray-schema.json").read_text())
    jsonschema.validate(config, schema)
    types = config["available_node_types"]
    assert types.pop(config["head_node_type"])["resources"]["CPU"] == 0
    for worker in types.values():
        assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
        assert worker["min_workers"] == 0
    assert config["auth_mode"] == "token"
    assert "security_group" not in config["provider"]
    assert ray.__version__ in config["docker"]["image"]
