"""Signals and wall times. `test_resume.py` sends signals to whole processes."""

import math
import os
import signal
import subprocess

import pytest

import nonlocal_sphere
from nonlocal_sphere import InputError, StoppedError
from nonlocal_sphere.running.stop import Stop, parse_duration
from tests.support import ALLEN_CAHN, COMMAND, wait_for, write_spec

NAMES = ["SIGHUP", "SIGUSR2", "SIGXCPU"]
ENDLESS = ALLEN_CAHN | {"time": {"end": 1e4, "step": 1e-3}}


@pytest.fixture(autouse=True)
def handlers():
    """A signal that the run does not catch fails the test, and does not end the suite."""
    before = {name: signal.signal(signal.Signals[name], lambda *_: pytest.fail("uncaught")) for name in NAMES}
    yield
    for name, handler in before.items():
        signal.signal(signal.Signals[name], handler)


@pytest.mark.parametrize("name", NAMES)
def test_a_signal_leaves_a_checkpoint(tmp_path, name):
    number = signal.Signals[name]
    handler = signal.getsignal(number)
    with pytest.raises(StoppedError, match=name):
        nonlocal_sphere.run(ENDLESS, tmp_path, threads=1, progress=lambda *_: signal.raise_signal(number))
    assert (tmp_path / "checkpoint.h5").exists() and signal.getsignal(number) is handler


def test_a_run_whose_terminal_closes_leaves_a_checkpoint(tmp_path):
    """The run is suspended meanwhile, so that the signal comes with the closing, as the kernel's does."""
    window, terminal = os.openpty()
    command = [*COMMAND, "run", write_spec(tmp_path, ENDLESS), "--out", tmp_path / "run", "--threads", "1"]
    process = subprocess.Popen(command, stdout=terminal, stderr=terminal)
    try:
        wait_for((tmp_path / "run" / "snapshots" / "000000.h5").exists)
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        os.close(terminal)
        os.close(window)
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGCONT)
        assert process.wait(120) == 4 and (tmp_path / "run" / "checkpoint.h5").exists()
    finally:
        process.kill()


def test_an_ignored_hangup_stays_ignored():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with (stop := Stop()).on_signals():
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN  # So workers inherit it too.
        signal.raise_signal(signal.SIGHUP)
    assert stop.reason() is None and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


def test_the_repeats_of_sigxcpu_do_not_kill_a_process_that_has_stopped():
    signal.signal(signal.SIGXCPU, signal.SIG_DFL)
    with Stop().on_signals():
        pass
    assert signal.getsignal(signal.SIGXCPU) == signal.SIG_DFL
    with Stop().on_signals():
        assert callable(signal.getsignal(signal.SIGXCPU))
        signal.raise_signal(signal.SIGXCPU)
    assert signal.getsignal(signal.SIGXCPU) == signal.SIG_IGN


def test_durations():
    texts = {"90": 90, "2h": 7200, "1h30m": 5400, "1.5 min": 90, "10:00": 600, "2:00:01": 7201}
    texts |= {"1-02:00:01": 93601, "1-12": 129600, "1-02:30": 95400, "0-0:5": 300, "UNLIMITED": math.inf}
    assert {text: parse_duration(text) for text in texts} == texts


@pytest.mark.parametrize("text", ["soon", "", "-1", "1-", "1-2-3", "1-2:", "1:2:3:4", "1-2:3:4:5"])
def test_what_is_no_duration(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration(text)
