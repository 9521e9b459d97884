"""A step as users pay for it: with its checks, and with set-up and output too, over a run of 200 steps."""

from functools import partial

import numpy as np

from benchmarks.aggregation import AggregationRival, aggregation
from benchmarks.common import allen_cahn, header, interleave, row, run_timings, seconds
from benchmarks.rivals import Rival
from nonlocal_sphere.transform.coefficients import normal_draws

STEPS, THREADS, ROUNDS = 200, 2, 3
RIVAL_STEPS = 40
"""The rival's steps are all alike, so fewer will do."""


def aggregation_rival(degree: int) -> AggregationRival:
    l = np.arange(degree + 1)
    rival = AggregationRival(np.exp(-l * (l + 1) / 44), threads=THREADS)
    rival.start(normal_draws(degree, 0, "u") / degree, 1e-9)
    return rival


def ours(spec: dict) -> np.ndarray:
    """The seconds of a step: bare, with its checks, and with all else."""
    timings = run_timings(spec, THREADS)
    stepping = timings["stepping_seconds"]
    return np.array([stepping, stepping + timings["checking_seconds"], timings["total_seconds"]]) / STEPS


def main() -> None:
    header(
        "Case", "SHTns, ms", "Ours with checks, ms", "Ratio, bare", "With checks", "With set-up and output"
    )
    for name, degree in (("Allen–Cahn", 511), ("Allen–Cahn", 1023), ("Aggregation–diffusion", 511)):
        is_cubic = name == "Allen–Cahn"
        spec = (allen_cahn if is_cubic else aggregation)(degree, STEPS)
        rival = Rival("SHTns", degree, THREADS, 1, 1) if is_cubic else aggregation_rival(degree)
        measures = {"ours": partial(ours, spec), "theirs": partial(seconds, rival.step, RIVAL_STEPS)}
        own, theirs = (times.min(axis=0) for times in interleave(measures, ROUNDS).values())
        row([f"{name}, {degree}", 1e3 * theirs, 1e3 * own[1], *(theirs / own)])


if __name__ == "__main__":
    main()
