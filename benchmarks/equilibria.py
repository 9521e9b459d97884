"""Newton's method against stepping on, from a snapshot of Swift–Hohenberg stripes. CPU time, one thread."""

import re
import tempfile
import time
from itertools import count
from pathlib import Path

import nonlocal_sphere
from benchmarks.common import header, interleave, row

STRIPES = {"degree": 127, "model": "swift_hohenberg", "operator": {"alpha": -0.5, "delta": 0.05}}
NOISE = {"u": {"random": {"degree": 40, "scale": 0.005, "seed": 1}}}
RESIDUAL = {
    "definitions": {"rate": "(r - 1)*u - 2*L(u)/k^2 - L(L(u))/k^4 - u^3"},
    "output": {"fields": ["rate"], "diagnostics_every": 1000},
}
TARGET = 1e-10
LEG = 200
"""The residual of the steps is looked at so often. The run that is timed then goes there in one piece."""
STEP = 2
"""Of ETDRK4. With twice as long a step it does not settle."""


def main(folder: Path) -> None:
    numbers = count()

    def timed(spec: dict) -> tuple[nonlocal_sphere.Run, float]:
        start = time.process_time()
        run = nonlocal_sphere.run(spec, folder / str(next(numbers)), threads=1)
        return run, time.process_time() - start

    def from_snapshot(k: int, end: int) -> dict:
        spec = STRIPES | {"parameters": {"k": k}}
        run, _ = timed(spec | {"initial": NOISE, "time": {"end": end, "step": 0.5}})
        return spec | {"initial": {"u": {"snapshot": str(run.path)}}}

    def newton(spec: dict) -> tuple[nonlocal_sphere.Run, float]:
        """With the time from the run's start until its progress shows the residual to be met."""
        start, marks = time.process_time(), []

        def mark(_share: float, text: str) -> None:
            if found := re.fullmatch(r"residual (\S+), step \d+", text):
                marks.append((time.process_time(), float(found[1])))

        run = nonlocal_sphere.run(
            spec | {"kind": "equilibrium"},
            folder / str(next(numbers)),
            threads=1,
            progress=mark,
        )
        return run, next(at for at, residual in marks if residual <= TARGET) - start

    def time_to_settle(spec: dict) -> int:
        for leg in range(1, 1000):
            run, _ = timed(spec | RESIDUAL | {"time": {"end": LEG, "step": STEP}})
            if (run.coefficients("rate") ** 2).sum() <= TARGET**2:
                return LEG * leg
            spec = spec | {"initial": {"u": {"snapshot": str(run.path)}}}
        raise RuntimeError("The steps do not settle.")

    def compare(k: int, start: int) -> None:
        spec = from_snapshot(k, start)
        stepping = spec | RESIDUAL | {"time": {"end": (span := time_to_settle(spec)), "step": STEP}}
        measures = {
            "steps": lambda: timed(stepping)[1],
            "newton": lambda: newton(spec)[1],
            "whole": lambda: timed(spec | {"kind": "equilibrium"})[1],
        }
        steps, ours, whole = (times.min() for times in interleave(measures, rounds=4).values())
        row([k, start, start + span, steps, ours, steps / ours, whole])

    header(
        "k", "From t", "Stepping gets there by t", "Stepping, s", "Newton, s", "Ratio", "With eigenvalues, s"
    )
    for k, start in ((12, 1000), (18, 1500), (24, 2000)):
        compare(k, start)

    small = from_snapshot(6, 400)
    print()
    header("Degree", "Newton steps", "Products with the Jacobian", "Residual")
    for degree in (63, 127, 255):
        status = newton(small | {"degree": degree})[0].status
        row([degree, *(status["timings"][f"newton_{k}"] for k in ("steps", "products")), status["residual"]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
