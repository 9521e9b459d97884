"""The specs that are timed, and interleaved timing."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import nonlocal_sphere

logging.getLogger("nonlocal_sphere").setLevel(logging.ERROR)

STEP = 2.0**-10
ROUNDS = 9


def allen_cahn(degree: int, steps: int = 10, **keys) -> dict:
    return {
        "degree": degree,
        "operator": {"alpha": -0.5, "delta": 1},
        "model": "allen_cahn",
        "initial": {"u": "cos(10*x*y)"},
        "time": {"end": steps * STEP, "step": STEP},
        **keys,
    }


def brusselator(degree: int, steps: int = 10, **keys) -> dict:
    initial = {"u": "0.1125 + 0.001*cos(10*x*y)", "v": "1/0.1125"}
    return allen_cahn(degree, steps, model="brusselator", initial=initial, **keys)


def steps_for(degree: int) -> int:
    """Enough for about a third of a second."""
    return int(np.clip(1.5e9 / (degree + 25) ** 3, 3, 2000))


def run_timings(spec: dict, threads: int) -> dict:
    """The timings in status.json of a real run, with default diagnostics."""
    with tempfile.TemporaryDirectory() as folder:
        return nonlocal_sphere.run(spec, Path(folder, "run"), threads=threads).status["timings"]


def our_step(spec: dict, threads: int) -> float:
    timings = run_timings(spec, threads)
    return timings["stepping_seconds"] / timings["steps"]


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - start) / repeats


def interleave(measures: dict[str, Callable[[], float]], rounds: int = ROUNDS) -> dict[str, np.ndarray]:
    """Each measure's result in each round. A pause lets the last one's threads stop spinning."""
    results = {name: [] for name in measures}
    for _ in range(rounds):
        for name, measure in measures.items():
            time.sleep(0.03)
            results[name].append(measure())
    return {name: np.array(values) for name, values in results.items()}


def header(*names: str) -> None:
    row(names)
    row(["---"] * len(names))


def row(cells: Iterable[object]) -> None:
    shown = (f"{cell:.0f}" if cell >= 1000 else f"{cell:.3g}" for cell in cells if isinstance(cell, float))
    print("|", " | ".join(next(shown) if isinstance(c, float) else str(c) for c in cells), "|", flush=True)
