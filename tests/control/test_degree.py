"""The parts of the control that judge a degree, on spectra whose truncation errors are known."""

import numpy as np
import pytest

from nonlocal_sphere.control import growth
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.degree import DegreeControl, DegreeRecord
from nonlocal_sphere.control.difference import error_parts
from nonlocal_sphere.control.family import RUN_LADDER, companion_ladder
from nonlocal_sphere.control.resolution import least_degree, tail_start
from nonlocal_sphere.equations.monitor import in_tail
from nonlocal_sphere.problems.family import Degrees
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.stepping.doubling import DoubledSteps
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.stepping.variable import Limits, VariableSteps
from nonlocal_sphere.transform.coefficients import relative_error

L = np.arange(20_000)


def test_the_tail_is_that_of_the_diagnostics():
    assert all(tail_start(n) == in_tail(n).argmax() for n in range(11, 2000))


@pytest.mark.parametrize("limit", [1, 7, 15, 22, 23, 40, 100, 255, 1023])
def test_the_companion_never_has_a_degree_of_the_run(limit):
    assert (
        not {*companion_ladder(limit)} & {limit, *RUN_LADDER} and companion_ladder(limit)[-1] >= 1.4 * limit
    )


@pytest.mark.parametrize(
    "spectrum",
    [
        0.9**L,
        0.97**L,
        (1.0 + L) ** -1.0,
        (1.0 + L) ** -3.0,
        0.85**L + 1e-4 * (1.0 + L) ** -2,
        0.9**L * (L % 2),
    ],
    ids=["fast", "slow", "jump", "kink", "emerging", "odd"],
)
@pytest.mark.parametrize(("companion", "run"), [(54, 79), (102, 127), (182, 255)])
def test_the_error_of_a_truncation_is_estimated_within_a_small_factor(spectrum, companion, run):
    differences = np.where(companion < L, spectrum, 0)[: run + 1]
    ratio = sum(
        error_parts(differences, spectrum[: run + 1], spectrum[: companion + 1], True)
    ) / np.linalg.norm(spectrum[run + 1 :])
    is_hidden = (run, spectrum[1]) == (127, 0.85 + 2.5e-5)  # The slow decay sets in just at the degree.
    assert (1 / 3 if is_hidden else 1) <= ratio < 4


def test_a_difference_that_truncation_does_not_explain_counts_in_full():
    spectrum = 0.9 ** L[:128]
    for place in (3, 95):
        assert error_parts(1e-2 * (L[:128] == place), spectrum, spectrum[:103], True).measured > 0.98e-2


def test_small_content_that_stands_out_is_kept():
    smooth, allowed, rounding = 0.1 ** L[None, :200], np.array([1e-6]), np.array([1e-15])
    assert least_degree(smooth, RUN_LADDER, allowed, rounding) == 15
    assert least_degree(smooth + 1e-11 * (L[:200] == 90), RUN_LADDER, allowed, rounding) == 95


@pytest.mark.parametrize(
    ("rates", "top"),
    [
        (1 - ((L[:256] - 60) / 10) ** 2, 68),
        (1 - L[:256] ** 2 / 1e4, 0),
        (np.ones(256), 0),
        (L[:256] ** 2.0, 0),
    ],
    ids=["band", "diffusion", "flat", "ill posed"],
)
def test_only_a_band_beyond_the_degree_is_hidden(rates, top):
    exponents = growth.accumulated(np.zeros(0), growth.hidden_rates(np.maximum(rates, -0.0), 15), 10)
    assert growth.top_of_band(exponents) == top


@pytest.mark.parametrize(
    "make",
    [
        lambda ode: VariableSteps(ode, 1e-10, Limits(3, 3, 1, None)),
        lambda ode: DoubledSteps(ode, SCHEMES["krogstad"], 0.01, 1e-10, 3, 3),
    ],
    ids=["adams", "doubling"],
)
def test_the_controller_chooses_the_degree_of_any_integrator(make):
    """The logistic equation is solved at each point by u₀/(u₀ + (1 − u₀) exp(−t))."""
    start = "0.5 + 0.49*x"
    spec = {"equations": {"u": "u - u^2"}, "initial": {"u": start}, "time": {"end": 3}}
    problem = FieldProblem(load_spec(spec), 1, pytest.fail, True)
    family, record = Degrees(problem), DegreeRecord(1e-9, 0, 255, degree=15, births=[None])
    steps = Controller(make(family.ode(15)), DegreeControl(family, RUN_LADDER, record, [0, 3]))
    steps.restore(Restart(0, 0.0, 0.01, [problem.initial(problem.transform(15))]))
    while steps.time < 3:
        steps.advance(False)
    exact = problem.sampled(problem.parse(f"1/(1 + (1/({start}) - 1)*exp(-3))"), problem.transform(127))
    assert record.degree > 31
    assert relative_error([steps.ode.unpack(steps.state.u)["u"]], [exact.coefficients]) < 1e-8
