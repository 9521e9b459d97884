"""Real worker processes, with a stand-in for the work of a member."""

import os
import signal
import sys
from pathlib import Path

import pytest

from nonlocal_sphere.running.options import Options
from nonlocal_sphere.studies.executors.processes import run_in_processes
from nonlocal_sphere.studies.executors.ticket import Outcome, Ticket


def work(ticket, options):
    """Do what the ticket's name says."""
    if ticket.name == "print":
        os.write(1, b'["failed", "noise"]\nand half a line')
    elif ticket.name == "exit":
        os._exit(7)
    elif ticket.name.startswith("SIG"):
        signal.raise_signal(signal.Signals[ticket.name])
    return Outcome("stopped" if options.stop.reason() else "finished", "")


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])


def outcomes(*names, options=None):
    tickets = [Ticket(name, {}, "", {}, 1) for name in names]
    return [outcome for _, outcome in run_in_processes(work, tickets, options or Options(1))]


def test_what_a_worker_prints_goes_to_standard_error(tmp_path, monkeypatch, capfd):
    (tmp_path / "sitecustomize.py").write_text("print('Welcome to the cluster', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert outcomes("print", "print") == [("finished", "")] * 2
    printed = capfd.readouterr()
    assert printed.out == "" and "Welcome" in printed.err and "half a line" in printed.err


def test_sys_path_may_hold_anything(monkeypatch):
    class Folder(str):
        def __repr__(self):
            return "Folder()"

    monkeypatch.setattr(sys, "path", [*map(Folder, sys.path), Path("a"), b"b", None, "-c", "", "it's"])
    assert outcomes("nothing") == [("finished", "")]


def test_a_death_fails_one_member_and_only_a_kill_is_blamed_on_memory():
    exited, killed, last = outcomes("exit", "SIGKILL", "nothing")
    assert exited.state == "failed" and "code 7" in exited.message and "memory" not in exited.message
    assert killed.state == "failed" and "memory" in killed.message and last.state == "finished"


def test_a_worker_that_cannot_start_is_named(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    assert ["could not start" in outcome.message for outcome in outcomes("a", "b")] == [True, True]


def test_a_signal_to_a_worker_stops_the_study():
    """A limit on CPU time holds for each process, so the parent gets no signal of its own."""
    options = Options(1)
    assert outcomes("SIGXCPU", "nothing", options=options) == [("stopped", "")]
    assert options.stop.reason() == "SIGXCPU"
