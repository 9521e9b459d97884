"""Time to an accuracy: a whole run of ours, beside ETDRK4 on SHTns, tuned in hindsight.

The error is the largest relative one of any field at the end, against a run to an accuracy of 1e-11. The
rival's time is extrapolated: it is its measured step times the count of steps that the accuracy asks. We
reckon its error in its favour: from its degree, only the tail of the exact solution; from its step, what our
own ETDRK4 makes at a low degree, carried on at the full order 4.

With the argument `plot`, it draws docs/work-precision.png too.
"""

import math
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import nonlocal_sphere
from benchmarks.aggregation import AggregationRival
from benchmarks.common import header, interleave, row, seconds, steps_for
from benchmarks.rivals import Rival
from nonlocal_sphere.transform.coefficients import normal_draws, power, relative_error
from nonlocal_sphere.transform.grids import smooth_length

ACCURACIES, REFERENCE = (1e-3, 1e-6, 1e-10), 1e-11
DEGREES = [n - 1 for n in range(16, 1025, 4) if smooth_length(n) == n]


def noise(degree: int, scale: float, mean: str = "0") -> dict:
    return {"expression": mean, "random": {"degree": degree, "scale": scale, "seed": 1}}


def problem(model: str, delta: float | None, end: float, initial: dict, **parameters: float) -> dict:
    operator = {} if delta is None else {"operator": {"alpha": -0.5, "delta": delta}}
    return {"model": model, **operator, "parameters": parameters, "initial": initial, "time": {"end": end}}


PROBLEMS = {
    "Allen–Cahn": problem("allen_cahn", 0.05, 64, {"u": noise(15, 0.03)}, epsilon=0.025),
    "Cahn–Hilliard": problem("cahn_hilliard", 0, 0.5, {"u": noise(20, 0.01)}, epsilon=0.04),
    "Swift–Hohenberg": problem("swift_hohenberg", 0.02, 200, {"u": noise(50, 0.003)}, r=0.3, k=40),
    "Ginzburg–Landau": problem("complex_ginzburg_landau", 0.02, 50, {"u": noise(8, 0.05)}, epsilon=0.03),
    "Brusselator": problem(
        "brusselator", 0, 32,
        {"u": noise(25, 1e-4, "epsilon^2*E/(1 - f)"), "v": noise(25, 1e-2, "(1 - f)/(epsilon^2*E)")},
        epsilon=0.035, E=14,
    ),
    "Aggregation–diffusion": problem(
        "aggregation_diffusion", None, 1, {"u": noise(20, 0.02, "1")}, chi=1.5, width=0.25
    ),
    "Allen–Cahn, δ = 1": problem("allen_cahn", 1, 32, {"u": noise(10, 0.03)}, epsilon=0.12),
    "Ginzburg–Landau, δ = 1": problem("complex_ginzburg_landau", 1, 40, {"u": noise(8, 0.05)}, epsilon=0.15),
}  # fmt: skip


def solve(spec: dict, threads: int = 2) -> tuple[list[np.ndarray], dict]:
    """The fields at the end, and the status."""
    with tempfile.TemporaryDirectory() as folder:
        run = nonlocal_sphere.run(spec, Path(folder, "run"), threads=threads)
        return [run.coefficients(name) for name in run.fields], run.status


def error_of(fields: list[np.ndarray], reference: list[np.ndarray]) -> float:
    return max(relative_error([u], [exact]) for u, exact in zip(fields, reference, strict=True))


class Hindsight:
    """What ETDRK4 needs for an error."""

    def __init__(self, spec: dict) -> None:
        self.reference, _ = solve(spec | {"accuracy": REFERENCE})
        tails = [np.sqrt(np.cumsum(power(u)[::-1])[::-1] / power(u).sum()) for u in self.reference]
        self._tails = np.append(np.max(tails, axis=0)[1:], np.zeros(1024))
        fixed, end = spec | {"degree": next(n for n in DEGREES if self._tails[n] < 1e-3)}, spec["time"]["end"]
        exact, _ = solve(fixed | {"time": {"end": end, "scheme": "adams", "tolerance": 1e-12}})
        self._steps, self._errors = [], []
        for steps in 2 ** np.arange(5, 20):
            try:
                error = error_of(solve(fixed | {"time": {"end": end, "step": end / steps}})[0], exact)
            except nonlocal_sphere.BlowUpError:
                continue
            self._steps.append(steps)
            self._errors.append(min([error, *self._errors]))
            if error < 1e-7:
                break

    def steps(self, error: float) -> float:
        steps, errors = (
            np.log([*self._steps, self._steps[-1] * 1e3]),
            np.log([*self._errors, self._errors[-1] / 1e12]),
        )
        return math.exp(np.interp(-math.log(error), -errors, steps))

    def plan(self, error: float) -> tuple[int, int]:
        """The degree and the count of steps with the least work."""
        plans = [
            (n, self.steps(math.sqrt(error**2 - self._tails[n] ** 2)))
            for n in DEGREES
            if self._tails[n] < error
        ]
        degree, steps = min(plans, key=lambda plan: (plan[0] + 25) ** 3 * plan[1])
        return degree, math.ceil(steps)


@cache
def rival_step(kind: str, degree: int, threads: int):
    """A measure of one step's time."""
    if kind == "aggregation_diffusion":
        l = np.arange(degree + 1)
        rival = AggregationRival(np.exp(-l * (l + 1) / 44), threads=threads)
        rival.start(normal_draws(degree, 0, "u") / degree, 1e-9)
    else:
        rival = Rival("SHTns", degree, threads, 1 + (kind in ("brusselator", "complex_ginzburg_landau")), 1)
    return lambda: min(seconds(rival.step, max(steps_for(degree) // 12, 2)) for _ in range(6))


def measure(name: str, hindsight: Hindsight, accuracy: float, threads: int) -> tuple[float, float, float]:
    """The accuracy, our time and the rival's."""
    spec = PROBLEMS[name] | {"accuracy": accuracy}
    fields, status = solve(spec)
    error = error_of(fields, hindsight.reference)
    degree, steps = hindsight.plan(accuracy)
    measures = {
        "ours": partial(seconds, partial(solve, spec, threads)),
        "theirs": rival_step(spec["model"], degree, threads),
    }
    ours, step = (times.min() for times in interleave(measures, rounds=2 if accuracy < 1e-8 else 3).values())
    row(
        [
            name,
            f"{accuracy:.0e}",
            f"{error:.1e}",
            f"{status['error_estimate']:.1e}",
            status["step"],
            ours,
            degree,
            steps,
            steps * step,
            steps * step / ours,
        ]
    )
    return accuracy, ours, steps * step


def draw(results: dict[str, np.ndarray], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5.4), layout="constrained")
    for axes, (name, table) in zip(
        figure.subplots(2, 4, sharex=True, sharey=True).flat, results.items(), strict=False
    ):
        axes.loglog(table[:, 0], table[:, 2], "s--", color="0.4", label="ETDRK4 on SHTns, tuned in hindsight")
        axes.loglog(table[:, 0], table[:, 1], "o-", color="C0", label="nlsphere, given an accuracy")
        axes.set(title=name, xlim=(3e-3, 3e-11), xticks=ACCURACIES)
        axes.grid(alpha=0.3)
    figure.supxlabel("Accuracy asked for")
    figure.supylabel("Seconds")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(path, dpi=110)


def main(threads: int = 2) -> dict[str, np.ndarray]:
    header(
        "Problem",
        "Accuracy",
        "Error",
        "Estimate",
        "Our steps",
        "Ours, s",
        "Rival's degree",
        "Its steps",
        "Rival, s",
        "Ratio",
    )
    results = {}
    for name, spec in PROBLEMS.items():
        hindsight = Hindsight(spec)
        results[name] = np.array([measure(name, hindsight, accuracy, threads) for accuracy in ACCURACIES])
    ratios = np.array([table[:, 2] / table[:, 1] for table in results.values()])
    print()
    header("Accuracy", "Geometric mean of the ratios", "Least ratio", "Mean of the first six")
    for accuracy, column in zip(ACCURACIES, ratios.T, strict=True):
        row(
            [
                f"{accuracy:.0e}",
                np.exp(np.log(column).mean()),
                column.min(),
                np.exp(np.log(column[:6]).mean()),
            ]
        )
    return results


if __name__ == "__main__":
    found = main()
    if sys.argv[1:] == ["plot"]:
        draw(found, Path(__file__).parents[1] / "docs" / "work-precision.png")
