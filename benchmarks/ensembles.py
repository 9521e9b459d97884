"""What `solve` and the members of an ensemble cost beyond their steps, and what a second job gains.

The bare steps are the integrator's alone, with their draws and readings. Times on one thread are CPU times.
The two sides of an ensemble's ratio are timed in turns, and the median of the rounds is taken.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import nonlocal_sphere
from benchmarks.common import header, interleave, row, seconds
from nonlocal_sphere.running.jobs.evolution import Evolution
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.stepping.integrator import Restart

STEPS, STEP = 100, 0.01
SMALL = {
    "degree": 31,
    "operator": {"alpha": -0.5, "delta": 1},
    "model": "allen_cahn",
    "initial": {"u": "0.2 + x*y + z/2"},
    "time": {"end": STEPS * STEP, "step": STEP},
}
NOISY = SMALL | {"noise": {"u": {"amplitude": 0.1, "degree": 10}}}
CASES = {
    "Noise": NOISY,
    "Noise, 400 steps": NOISY | {"time": {"end": 4 * STEPS * STEP, "step": STEP}},
    "Noise and random data": NOISY
    | {"initial": {"u": {"expression": "x*y", "random": {"degree": 5, "scale": 0.1}}}},
    "Noise and a stop": NOISY | {"time": {"end": 2, "step": STEP, "stop": "t + u_mean/1000 > 0.9995"}},
}


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def bare_steps(spec: dict) -> Callable[[], float]:
    job = Evolution(load_spec(spec), Options(1))
    job.prepare(None)
    steps, start = job.integrator, Restart(0, 0.0, STEP, [job.problem.initial_state(job.dynamics)])

    count = STEPS if "stop" in spec["time"] else round(spec["time"]["end"] / STEP)

    def measure() -> float:
        steps.restore(start)
        return cpu_seconds(lambda: [steps.advance(True) for _ in range(count)])

    return measure


def ensemble(spec: dict, members: int, jobs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec = spec | {"ensemble": {"members": members}}
        nonlocal_sphere.run(spec, Path(folder, "run"), jobs=jobs, threads=jobs)


def bare_members(spec: dict, members: int) -> float:
    measure = bare_steps(spec)
    return sum(measure() for _ in range(members))


def best_gain(pool: ProcessPoolExecutor, members: int) -> float:
    """What this machine's second core gains for two warm processes that share nothing."""
    work = partial(bare_members, NOISY)
    one = seconds(lambda: list(pool.map(work, [members])))
    return one / seconds(lambda: list(pool.map(work, [members // 2] * 2)))


def main(members: int = 1000) -> None:
    header("Case", "Bare steps, ms", "Beyond them, ms", "Of that in checks, ms")
    for name, spec in (("solve, degree 15", SMALL | {"degree": 15}), ("solve, degree 31", SMALL)):
        solve = partial(nonlocal_sphere.solve, spec, threads=1)
        measures = {"bare": bare_steps(spec), "whole": partial(cpu_seconds, solve)}
        bare, whole = (1e3 * times.min() for times in interleave(measures, 50).values())
        checks = 1e3 * min(solve().status["timings"]["checking_seconds"] for _ in range(5))
        row([name, bare, whole - bare, checks])
    print()
    header(f"Each of {members} members", "Bare steps, ms", "Beyond them, ms", "Ratio")
    for name, spec in CASES.items():
        ensemble(spec, 2, 1)
        measures = {
            "bare": partial(bare_members, spec, members),
            "whole": partial(cpu_seconds, partial(ensemble, spec, members, 1)),
        }
        bare, whole = (1e3 * times / members for times in interleave(measures, 3).values())
        row([name, np.median(bare), np.median(whole - bare), np.median(whole / bare)])
    print()
    header(f"Steps of each of {members} members", "One job, s", "Two jobs, s", "Gain", "That of bare steps")
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        best_gain(pool, 100)
        for steps in (STEPS, 4 * STEPS):
            spec = NOISY | {"time": {"end": steps * STEP, "step": STEP}}
            measures = {
                str(jobs): partial(seconds, partial(ensemble, spec, members, jobs)) for jobs in (1, 2)
            }
            one, two, best = interleave(
                measures | {"best": partial(best_gain, pool, members // 2)}, 3
            ).values()
            row([steps, np.median(one), np.median(two), np.median(one / two), np.median(best)])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
