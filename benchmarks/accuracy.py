"""How accurate the schemes are, and what adaptive steps save. Nothing here is timed."""

import tempfile
from pathlib import Path

import numpy as np

import nonlocal_sphere
from benchmarks.common import header, row
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.transform.coefficients import relative_error

BASE = {
    "degree": 63,
    "operator": {"alpha": -0.5, "delta": 1},
    "model": "allen_cahn",
    "parameters": {"epsilon": 0.1},
    "initial": {"u": {"random": {"degree": 20, "scale": 0.04, "seed": 1}}},
}


def solve(keys: dict, **time: object) -> tuple[np.ndarray, int, dict]:
    """The last coefficients, the count of transforms, and the diagnostics."""
    with tempfile.TemporaryDirectory() as folder:
        run = nonlocal_sphere.run(BASE | keys | {"time": time}, Path(folder, "run"))
        return run.coefficients(), run.status["timings"]["transforms"], run.diagnostics


def error(result: tuple, reference: tuple) -> float:
    return relative_error([result[0]], [reference[0]])


def orders() -> None:
    header("Scheme", "Error at h = 1/64", "Order from there to 1/128")
    reference = solve({}, end=1, step=2**-11)
    for scheme in SCHEMES:
        coarse, fine = (error(solve({}, end=1, step=h, scheme=scheme), reference) for h in (1 / 64, 1 / 128))
        row([f"`{scheme}`", coarse, np.log2(coarse / fine)])


def stabilized() -> None:
    header("Degree", "Largest change of energy in a step", "Largest max \\|u\\| − 1")
    for degree in (63, 127, 255):
        found = solve({"degree": degree, "stabilization": {"u": 2}}, end=1000, step=10, scheme="etdrk2")[2]
        excess = max(found["u_max"][1:].max(), -found["u_min"][1:].min()) - 1
        row([degree, np.diff(found["energy"]).max(), excess])


def tolerances() -> None:
    header("Tolerance", "Error at t = 10")
    reference = solve({}, end=10, step=2**-9)
    for tolerance in 10.0 ** -np.arange(4, 10):
        row([tolerance, error(solve({}, end=10, tolerance=tolerance), reference)])


def savings() -> None:
    header("Coarsening to t = 500", "Final error", "Transforms", "With a fixed step of that error", "Ratio")
    local = {"operator": {"delta": 0}}
    cases = {
        "Mass-conserving Allen–Cahn, ε = 0.1": local | {"model": "mass_conserving_allen_cahn"},
        "Allen–Cahn, ε = 0.04, degree 95": local | {"degree": 95, "parameters": {"epsilon": 0.04}},
    }
    for name, keys in cases.items():
        reference, adaptive = (solve(keys, end=500, tolerance=tolerance) for tolerance in (1e-10, 1e-6))
        fixed = [solve(keys, end=500, step=h) for h in (0.04, 0.1, 0.25, 0.5)]
        logs = np.log([(error(result, reference), result[1]) for result in fixed])
        needed = np.exp(np.interp(np.log(error(adaptive, reference)), *logs.T))
        row([name, error(adaptive, reference), adaptive[1], needed, needed / adaptive[1]])


if __name__ == "__main__":
    for table in (orders, stabilized, tolerances, savings):
        table()
        print()
