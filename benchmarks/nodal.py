"""The nodal discretization: the cost of its step, and its time to an accuracy on the paper's Figure 6."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import nonlocal_sphere as ns
from benchmarks.common import allen_cahn, header, interleave, our_step, row, run_timings, seconds, steps_for
from benchmarks.rivals import Rival
from nonlocal_sphere.storage.reader import errors_between

TARGET, END, THREADS = 3e-3, 4, 2
GRID = [128, 255]
SYMMETRY = {"longitude": 4, "equator": True}
"""It speeds up the runs that find the errors. Those that are timed have none, since the rival has none."""
MODAL_DEGREES, NODAL_DEGREES = (767, 895, 959, 1023, 1151), (95, 111, 127, 143, 159, 191)
COUNTS_OF_STEPS = 4, 5, 6, 8, 12


def figure_6(degree: int, steps: int, **keys) -> dict:
    time, output = {"end": END, "step": END / steps}, {"grid": GRID, "diagnostics_every": steps}
    return allen_cahn(degree, parameters={"epsilon": 0.01}, time=time, output=output, **keys)


def cost_of_a_step() -> None:
    header("Degree", "Threads", "Modal, ms", "Nodal, ms", "Ratio", "Median ratio")
    for threads in (2, 1):
        for degree in (127, 255, 511, 1023):
            specs = {
                name: allen_cahn(degree, steps_for(degree), discretization=name)
                for name in ("modal", "nodal")
            }
            modal, nodal = interleave(
                {name: partial(our_step, spec, threads) for name, spec in specs.items()}, 5
            ).values()
            row(
                [
                    degree,
                    threads,
                    1e3 * modal.min(),
                    1e3 * nodal.min(),
                    nodal.min() / modal.min(),
                    np.median(nodal / modal),
                ]
            )


def cheapest(degrees: tuple[int, ...], error_of) -> tuple[int, int, float]:
    """In hindsight: the cheapest degree and count of steps that reach the target, and their error."""
    for degree, steps in sorted(
        ((n, k) for n in degrees for k in COUNTS_OF_STEPS), key=lambda c: c[0] ** 2.7 * c[1]
    ):
        if (error := error_of(degree, steps)) <= TARGET:
            return degree, steps, error
    raise SystemExit("No choice reaches the target.")


def time_to_the_target() -> None:
    """The rival's ETDRK4 is the same method as our modal one, so it has the same errors."""
    with tempfile.TemporaryDirectory() as folder:
        reference = ns.run(figure_6(3071, 32, symmetry=SYMMETRY), Path(folder, "reference"))
        exact = reference.values()

        def error_of(name: str, degree: int, steps: int) -> float:
            spec = figure_6(degree, steps, symmetry=SYMMETRY, discretization=name)
            run = ns.run(spec, Path(folder, "trial"), overwrite=True)
            if name == "nodal":
                return errors_between(run, reference, ["u"])[END]
            weights = np.sqrt(np.cos(np.radians(run.lat)))[:, None]
            return np.linalg.norm(weights * (run.values() - exact)) / np.linalg.norm(weights * exact)

        theirs, ours = (
            cheapest(MODAL_DEGREES, partial(error_of, "modal")),
            cheapest(NODAL_DEGREES, partial(error_of, "nodal")),
        )
        print(f"At degree 127 and with 32 steps, the nodal error is {error_of('nodal', 127, 32):.2e}.\n")
    spec, rival = figure_6(*ours[:2], discretization="nodal"), Rival("SHTns", theirs[0], THREADS, 1, 1)
    times = interleave(
        {
            "ETDRK4 on SHTns": lambda: theirs[1] * seconds(rival.step, theirs[1]),
            "Nodal": lambda: run_timings(spec, THREADS)["stepping_seconds"],
        }
    )
    header("Method", "Degree", "Steps", "Error", "Steps' time, ms", "Sooner by")
    for (name, found), choice in zip(times.items(), (theirs, ours), strict=True):
        row([name, *choice, 1e3 * found.min(), times["ETDRK4 on SHTns"].min() / found.min()])


if __name__ == "__main__":
    if sys.argv[1:] != ["target"]:
        cost_of_a_step()
        print()
    if sys.argv[1:] != ["step"]:
        time_to_the_target()
