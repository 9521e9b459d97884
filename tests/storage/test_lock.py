"""One writer at a time, on stand-ins for file systems whose locks are absent or local to each host."""

import contextlib
import errno
import fcntl
import json
import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import nonlocal_sphere
from nonlocal_sphere import ResourceError
from nonlocal_sphere.storage import lock
from nonlocal_sphere.storage.lock import is_locked, locked
from tests.support import ALLEN_CAHN

FOREIGN = json.dumps({"host": "elsewhere", "pid": 1})
YEAR = 3e7


@pytest.fixture(params=["with locks", "without locks"])
def folder(request, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if request.param == "without locks":
        monkeypatch.setattr(fcntl, "flock", unsupported)
    return tmp_path


@pytest.fixture
def clock(monkeypatch):
    """Time passes for the lock only when it sleeps, and then at once."""

    class Clock:
        now = 0.0
        time = staticmethod(time.time)

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(lock, "time", made := Clock())
    return made


def leave_lock(folder, text, age=0.0):
    """This is how another host's lock looks where the kernel's locks are local to each host."""
    (folder / ".lock").write_text(text)
    os.utime(folder / ".lock", (time.time() - age,) * 2)


def test_one_writer_at_a_time(folder):
    with locked(folder):
        assert is_locked(folder)
        with pytest.raises(ResourceError, match=f"process {os.getpid()}"), locked(folder, patience=0):
            pass
    assert not is_locked(folder)
    assert nonlocal_sphere.run(ALLEN_CAHN, folder).status["state"] == "finished"


def test_a_dead_writer_on_this_host_is_not_waited_for(folder, clock):
    with subprocess.Popen([sys.executable, "-c", ""]) as gone:
        pass
    leave_lock(folder, json.dumps({"host": socket.gethostname(), "pid": gone.pid}))
    assert not is_locked(folder)
    with locked(folder, waiting=pytest.fail):
        assert is_locked(folder)


@pytest.mark.parametrize("text", [FOREIGN, "", FOREIGN[:9]])
@pytest.mark.parametrize("skew", [0, 90, YEAR, -YEAR])
def test_a_holder_that_beats_keeps_its_lock_whatever_its_clock_says(folder, clock, text, skew):
    leave_lock(folder, text, skew)
    start = time.time() - skew

    def beat():
        if beats := clock.now // 5:
            os.utime(folder / ".lock", (start + 5 * beats,) * 2)

    with pytest.raises(ResourceError, match="in use"), locked(folder, waiting=beat):
        pass
    assert (folder / ".lock").read_text() == text


@pytest.mark.parametrize("text", [FOREIGN + " " * 200, ""])
@pytest.mark.parametrize(("age", "watch"), [(0, 60), (YEAR, 15), (-YEAR, 60)])
def test_a_lock_that_lies_still_is_taken_over(folder, clock, caplog, monkeypatch, text, age, watch):
    leave_lock(folder, text, age)
    assert is_locked(folder) == (age < 60)
    monkeypatch.setattr(lock.log, "handlers", [caplog.handler])
    with caplog.at_level("INFO", lock.log.name), locked(folder):
        assert is_locked(folder) and watch <= clock.now < watch + 1
    assert "waiting up to a minute" in caplog.text and not list(folder.iterdir())


def test_a_readers_glance_does_not_end_the_watch(tmp_path, clock):
    leave_lock(tmp_path, FOREIGN, YEAR)
    with (tmp_path / ".lock").open() as reader:

        def glance():
            fcntl.flock(reader, fcntl.LOCK_SH if 5 < clock.now < 6 else fcntl.LOCK_UN)

        with locked(tmp_path, waiting=glance):
            assert is_locked(tmp_path)


def test_of_two_hosts_that_take_over_together_the_last_to_sign_wins(folder, clock, monkeypatch):
    leave_lock(folder, "", YEAR)
    monkeypatch.setattr(os, "fsync", lambda _: leave_lock(folder, FOREIGN))
    with pytest.raises(ResourceError, match="on elsewhere"), locked(folder):
        pass
    assert (folder / ".lock").read_text() == FOREIGN


def test_a_writer_that_was_taken_for_dead_leaves_its_successors_lock(folder):
    with locked(folder):
        leave_lock(folder, FOREIGN)
    assert is_locked(folder)


def test_a_disk_too_full_for_the_signature_still_has_one_writer(folder, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(os, "pwrite", full)
    monkeypatch.setattr(lock, "_HEARTBEAT_SECONDS", 0.02)
    with locked(folder), pytest.raises(ResourceError, match="in use"), locked(folder, patience=0):
        pass
    assert not list(folder.iterdir())


def test_many_writers_take_turns(folder):
    inside = threading.Lock()

    def write(_):
        with locked(folder, patience=120):
            assert inside.acquire(blocking=False)
            time.sleep(0.001)
            inside.release()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(40)))


def test_a_study_watches_its_members_dead_locks_together(tmp_path, monkeypatch):
    spec = ALLEN_CAHN | {"sweep": {"initial.u": [0, 1, "z"]}}
    with contextlib.suppress(nonlocal_sphere.StoppedError):
        nonlocal_sphere.run(spec, tmp_path, threads=1, walltime=0)
    for member in ("0000", "0001", "0002"):
        (tmp_path / member).mkdir(exist_ok=True)
        leave_lock(tmp_path / member, FOREIGN, YEAR)
    together = threading.Barrier(3, timeout=60)
    monkeypatch.setattr(lock, "_WATCH_SECONDS", 0)
    monkeypatch.setattr(lock, "_SETTLE_SECONDS", 0)
    sign = lock._Claim._take_over
    monkeypatch.setattr(lock._Claim, "_take_over", lambda *given: (together.wait(), sign(*given))[1])
    assert nonlocal_sphere.run(spec, tmp_path, threads=1, resume=True).status["state"] == "finished"
