"""Studies on a real Dask scheduler and workers, on the loopback interface."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import pytest
from distributed import Client

from nonlocal_sphere import open_run, run
from nonlocal_sphere.storage.checkpoint import time_reached
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.lock import is_locked
from tests.support import ALLEN_CAHN, ROOT, contents, start, wait_for, write_spec

ENDLESS = {
    "degree": 0,
    "equations": {"u": "-u^3"},
    "time": {"end": 1e6, "step": 1e-3},
    "output": {"diagnostics_every": 100, "checkpoint_seconds": 1e6},
    "sweep": {"initial.u": [1]},
}


class Cluster:
    def __init__(self, folder):
        self._folder, self.processes = folder, []
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.address, self.out = f"tcp://127.0.0.1:{port}", folder / "study"
        self.scheduler = self._dask("scheduler", "--port", port)

    def _dask(self, *arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *map(str, arguments),
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0", "PYTHONPATH": str(ROOT)}
        process = subprocess.Popen(
            command, cwd=self._folder, env=os.environ | settings, stderr=subprocess.DEVNULL
        )
        self.processes.append(process)
        return process

    def worker(self):
        return self._dask("worker", self.address, "--nthreads", 1, "--no-nanny")

    def study(self, spec):
        spec = write_spec(self._folder, spec)
        self.processes.append(start("run", spec, "--out", self.out, "--scheduler", self.address, "--resume"))
        return self.processes[-1]

    def log(self, member="0000"):
        path = self.out / member / "run.log"
        return path.read_text() if path.exists() else ""

    def wait_for_start(self, number):
        wait_for(lambda: self.log().count("Snapshot 0") + self.log().count("Resuming from") == number)


@pytest.fixture
def cluster(tmp_path):
    yield (made := Cluster(tmp_path))
    for process in made.processes:
        process.kill()
        process.communicate()


def test_a_member_checkpoints_and_carries_on_whatever_ends_around_it(cluster):
    study, first, member = cluster.study(ENDLESS), cluster.worker(), cluster.out / "0000"
    cluster.wait_for_start(1)
    time.sleep(0.5)  # Let it take a step, since a run stopped at t = 0 logs no resumption.
    first.terminate()  # As SLURM ends a job.
    wait_for(lambda: "has had no workers" in cluster.log("."))
    assert first.wait() == 0 and "Stopped by the end of its Dask worker" in cluster.log()

    cluster.worker()
    cluster.wait_for_start(2)
    with Client(cluster.address, set_as_default=False) as client:
        busy = list(client.nthreads())
        cluster.worker()
        client.wait_for_workers(2)
        client.retire_workers(busy)
    cluster.wait_for_start(3)

    study.terminate()
    said = study.communicate()[1]
    assert study.returncode == 4 and "has had no workers" in said and "Stopped by SIGTERM" in said
    assert open_run(member).status["state"] == "stopped"

    study = cluster.study(ENDLESS)
    cluster.wait_for_start(4)
    cluster.scheduler.kill()
    said = study.communicate()[1]
    assert study.returncode == 1 and "no longer answers" in said and "Traceback" not in said, said
    wait_for(lambda: not is_locked(member))
    assert cluster.log().count("Stopped by") == 4

    end = time_reached(RunDirectory(member)) + 1
    table = run(cluster.out / "spec.yaml", cluster.out, resume=True, overrides={"time.end": end}).members[0]
    times, means = table.diagnostics["time"], table.diagnostics["u_mean"]
    assert times[:-1] == pytest.approx([k / 10 for k in range(len(times) - 1)]) and times[-1] == end
    assert means == pytest.approx((1 + 2 * times) ** -0.5, rel=1e-9)


def test_members_outlive_more_workers_than_dask_allows(solve, cluster):
    """Here it allows none to die. It blames the member that runs, and those that wait behind it."""
    spec = ALLEN_CAHN | {"degree": 7, "sweep": {"time.step": [5e-5, 0.1, 0.2]}}
    spec |= {"output": {"checkpoint_seconds": 0.02, "diagnostics_every": 50}}
    study, _ = cluster.study(spec), cluster.worker()
    wait_for((cluster.out / "0000" / "checkpoint.h5").exists)
    os.kill(json.loads((cluster.out / "0000" / ".lock").read_text())["pid"], signal.SIGKILL)
    cluster.worker()
    said = study.communicate()[1]
    assert study.returncode == 0 and "Resuming from" in cluster.log(), said
    assert contents(cluster.out) == contents(solve(spec).path)


@pytest.mark.paper
def test_an_ensemble_has_the_same_bits_on_a_cluster(solve, cluster):
    spec = ALLEN_CAHN | {"noise": {"u": {"amplitude": 0.1, "degree": 2}}, "ensemble": {"members": 70}}
    cluster.worker()
    cluster.worker()
    study = cluster.study(spec)
    study.communicate(timeout=120)
    here, there = (
        {key: data for key, data in contents(path).items() if not key[0].startswith("statistics")}
        for path in (solve(spec).path, cluster.out)
    )
    assert study.returncode == 0 and here == there
