"""Paused workers and faulty certificates, on a real Dask scheduler in this process, on loopback."""

import logging
import subprocess
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import LocalCluster, Security
from distributed.core import Status

import nonlocal_sphere
from nonlocal_sphere import NlsphereError
from nonlocal_sphere.studies.executors import cluster as executor
from tests.support import ALLEN_CAHN, wait_for

SWEEP = ALLEN_CAHN | {"degree": 3, "sweep": {"initial.u": ["z"]}}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
LOOPBACK |= {"processes": False, "threads_per_worker": 1, "memory_limit": 0}


def using(certificate):
    roles = {f"distributed.comm.tls.{role}.cert": certificate for role in ("client", "scheduler", "worker")}
    return dask.config.set(roles | {"distributed.comm.tls.ca-file": certificate})


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("ours", "theirs"):
        command = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=dask -keyout {name} -out {name}"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    (folder / "text").write_text("This is no certificate.")
    return folder


@pytest.fixture(scope="module")
def encrypted(certificates):
    with using(str(certificates / "ours")):
        cluster = LocalCluster(n_workers=1, protocol="tls://", security=Security(), **LOOPBACK)
    with cluster:
        yield cluster.scheduler_address.removeprefix("tls://")


@pytest.mark.parametrize(
    ("scheme", "certificate", "message"),
    [
        ("tls", None, "needs certificates.*ca-file"),
        ("tls", "missing", "cannot be loaded.*No such file"),
        ("tls", "text", "cannot be loaded"),
        ("tls", "theirs", "refused us.*certificates that match"),
        ("tcp", None, "refused us.*tls://"),
        ("ucx", None, "not an address"),
    ],
)
def test_a_fault_of_tls_is_named(encrypted, certificates, tmp_path, scheme, certificate, message):
    with using(certificate and str(certificates / certificate)), pytest.raises(NlsphereError, match=message):
        nonlocal_sphere.run(SWEEP, tmp_path, scheduler=f"{scheme}://{encrypted}")


def test_a_study_resumes_over_tls(encrypted, certificates, tmp_path):
    with using(str(certificates / "ours")), dask.config.set({"distributed.comm.require-encryption": True}):
        with pytest.raises(NlsphereError, match="require encryption"):
            nonlocal_sphere.run(SWEEP, tmp_path, scheduler=f"tcp://{encrypted}")
        run = nonlocal_sphere.run(SWEEP, tmp_path, resume=True, scheduler=f"tls://{encrypted}")
    assert run.status["state"] == "finished"


def test_a_paused_worker_is_reported_and_its_member_goes_to_another(tmp_path, monkeypatch):
    """The worker pauses just after it is given the member, as it may at the end of the member before."""
    monkeypatch.setattr(executor, "_CENSUS_SECONDS", 0.2)
    monkeypatch.setattr(executor, "_FIRST_NOTICE_SECONDS", 0)
    with LocalCluster(n_workers=1, protocol="tcp://", **LOOPBACK) as cluster, ThreadPoolExecutor(1) as pool:
        (worker,), log = cluster.workers.values(), tmp_path / "run.log"
        receive = worker.stream_handlers["compute-task"]

        def pause_and_receive(**task):
            worker.status = Status.paused
            receive(**task)

        worker.stream_handlers["compute-task"] = pause_and_receive
        study = pool.submit(
            nonlocal_sphere.run, SWEEP, tmp_path, scheduler=cluster.scheduler_address, walltime=120
        )
        wait_for(lambda: study.done() or (log.exists() and "is paused" in log.read_text()))
        cluster.scale(2)
        assert study.result().status["state"] == "finished" and "--memory-limit" in log.read_text()
