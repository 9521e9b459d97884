"""Stiff problems to an accuracy: with implicit steps where the solver wants them, and with none."""

import contextlib
import tempfile
import time
from pathlib import Path
from unittest import mock

import nonlocal_sphere as ns
from benchmarks.common import header, interleave, row
from nonlocal_sphere.errors import StoppedError
from nonlocal_sphere.stepping.switching import Switch

ACCURACY, PATIENCE = 1e-4, 30
PROBLEMS = {
    "A medium whose diffusivity varies 10⁴-fold": {
        "definitions": {"D": "1e4^((tanh(4*(0.6*x + 0.8*z)) - 1)/2)"},
        "equations": {"u": "div(D*grad(u))"},
        "initial": {"u": "x*y + y + z"},
        "time": {"end": 10},
    },
    "A thin film": {
        "equations": {"h": "-div(h^3*grad(lap(h) + 2*h - 5*z))/3"},
        "initial": {"h": "1 + 0.2*x*y"},
        "time": {"end": 1},
    },
    "Seasons over land and sea": {
        "definitions": {
            "C": "0.1 + 9.6*(1 + tanh(12*(x*z + 0.3*y + 0.2)))/2",
            "sun": "230*(1 - 0.8*cos(2*pi*t)*z - 0.24*(3*z^2 - 1)) - 203",
        },
        "equations": {"T": "(0.6*lap(T) - 2.09*T + sun)/C"},
        "initial": {"T": "28 - 42*z^2"},
        "time": {"end": 2},
    },
    "A Flory–Huggins mixture": {
        "operator": {"alpha": 0.5, "delta": 0.5},
        "equations": {"u": "lap(0.3*atanh(u) - u - 0.17^2*L(u))"},
        "initial": {"u": "0.3*z + 0.2*(3*z^2 - 1) + 0.2*x*y"},
        "time": {"end": 5},
    },
}


def solve(spec: dict, statuses: list[dict]) -> float:
    """The seconds of a whole run, which is stopped once it has tried our patience."""
    with tempfile.TemporaryDirectory() as folder:
        start, path = time.perf_counter(), Path(folder, "run")
        with contextlib.suppress(StoppedError):
            ns.run(spec | {"accuracy": ACCURACY}, path, threads=2, walltime=PATIENCE)
        statuses.append(ns.open_run(path).status)
        return time.perf_counter() - start


def compare(name: str, spec: dict) -> None:
    ours, theirs = [], []

    def explicitly() -> float:
        with mock.patch.object(Switch, "is_promising", return_value=False):
            return solve(spec, theirs)

    times = interleave({"ours": lambda: solve(spec, ours), "explicit": explicitly}, 2)
    least, rival = times["ours"].min(), times["explicit"].min()
    over = "over " * (theirs[-1]["state"] != "finished")
    counts = ours[-1]["step"], ours[-1]["timings"]["transforms"]
    row([name, *counts, least, f"{over}{rival:.3g}", f"{over}{rival / least:.2g}"])


if __name__ == "__main__":
    header("Problem", "Steps", "Transforms", "Seconds", "Explicit steps only, s", "Ratio")
    for name, spec in PROBLEMS.items():
        compare(name, spec)
