"""What a finished run says of its `time.stop`."""

import math

import numpy as np

from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.observers.stopping import Stopping
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import State

_DOUBTS = {
    "undefined": "has a side that is not a number at t = {:g}, and then it does not hold.",
    "unresolved": "varies too fast to be followed within the steps from t = {:g} on, so an earlier time at "
    "which it holds may have been missed. Give a smaller time.max_step.",
}
_FINER_DEALIAS, _HIGHEST_REGRIDDED = 8, 511
"""On a grid so much finer, an extreme falls short by a 64th as much. Up to that degree it is cheap."""
_NOTABLE_SHIFT = 1e-3
"""Without an accuracy, an error of this share of the time is worth a word."""


def judge_the_stop(
    stopping: Stopping,
    steps: Integrator,
    problem: FieldProblem,
    time: float,
    is_steady: bool,
    journal: Journal,
) -> bool:
    """Record whether the run has ended at its stop, and warn of what the user cannot have meant."""
    spec = problem.spec
    assert isinstance(spec, EvolveSpec)
    is_met = journal.status["stop_met"] = stopping.is_met_at(time)
    journal.withdraw("stop_not_met")

    def warn(code: str, words: str, **numbers: float) -> None:
        journal.warn(Notice(code, f"time.stop: {spec.time.stop} {words}", **numbers))

    for doubt, when in stopping.doubts.items():
        warn(f"stop_{doubt}", _DOUBTS[doubt].format(when), time=when)
    if not is_met:
        remedy = "The state is steady." if is_steady else "Raise time.end to go on."
        warn("stop_not_met", f"never held up to t = {time:g}. {remedy}", time=time)
    elif not time:
        warn("stop_at_the_start", "holds from the start, so the run took no step.")
    elif abs(shift := _shift(stopping, steps, problem, time)) > (spec.accuracy or _NOTABLE_SHIFT) * time:
        words = (
            f"takes an extreme over the solver's grid. Over the whole sphere it would first hold about "
            f"{abs(shift):.2g} {'later' if shift > 0 else 'earlier'}. Raise dealias, or use a value "
            "diagnostic at the place of the extreme."
        )
        warn("stop_on_the_grid", words, shift=shift)
    return is_met


def _shift(stopping: Stopping, steps: Integrator, problem: FieldProblem, time: float) -> float:
    """Return −g/g′ for the margin g on a much finer grid, if it has extremes of a series in it."""
    spec, degree = problem.spec, steps.ode.layout.degree
    extremes = {f"{part}_{measure}" for part in problem.system.part_names for measure in ("min", "max")}
    extremes |= {name for name, one in spec.output.diagnostics.items() if one.measure in ("min", "max")}
    assert spec.formulas.stop is not None and stopping.final is not None
    if (
        spec.is_nodal
        or spec.has("noise")
        or degree > _HIGHEST_REGRIDDED
        or extremes.isdisjoint(spec.formulas.stop.symbols)
    ):
        return math.nan
    finer = problem.dynamics(degree, _FINER_DEALIAS)
    finer.pack(steps.ode.unpack(stopping.final.u), (state := State.blank(finer)).u)
    finer.team.run(*state.completion(finer, np.array([time]), True))
    return -stopping.margin(time, state.reading, finer.monitor.columns) / stopping.slope
