"""Enclosures, and the searches for narrow features that rest on them."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.control.sweeps import Sweeps
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.functions import PRIMITIVES
from nonlocal_sphere.expressions.intervals import enclosures_of, values_of
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.spec.load import load_spec

INTERVALS = st.tuples(st.floats(-8, 8), st.floats(0, 6)).map(lambda pair: (pair[0], pair[0] + pair[1]))


def problem_of(rate):
    data = {"degree": 0, "equations": {"u": rate}, "initial": {"u": 1}, "time": {"end": 10, "step": 1}}
    return FieldProblem(load_spec(data), 1, pytest.fail, False)


def narrow(text):
    problem = problem_of("u")
    return problem.narrow(problem.spec.formulas.parse(text))


@pytest.mark.parametrize("name", PRIMITIVES)
@given(INTERVALS, INTERVALS)
@settings(max_examples=25)
def test_an_enclosure_holds_every_value(name, first, second):
    arguments = [*map(tree.symbol, "ab")][: len(PRIMITIVES[name].slopes)]
    first = (abs(first[0]), abs(first[0]) + 1) if name == "^" else first
    node, points = tree.call(name, *arguments), np.meshgrid(np.linspace(*first, 41), np.linspace(*second, 41))
    with np.errstate(all="ignore"):
        low, high = enclosures_of([node], dict(zip(arguments, np.array([first, second]), strict=False)))[node]
        values = values_of([node], dict(zip(arguments, points, strict=False)))[node]
    values = values[np.abs(values) < 1e8]
    assert (values + 1e-12 * np.abs(values) >= low).all() and (values - 1e-12 * np.abs(values) <= high).all()


@given(st.floats(0, math.pi), st.floats(0, 2 * math.pi), st.floats(-4, -1.5), st.booleans())
@settings(max_examples=25)
def test_a_spot_is_found_wherever_it_is(theta, phi, log_width, is_disc):
    width, axis = (
        10**log_width,
        (math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)),
    )
    cosine = " + ".join(f"({weight!r})*{name}" for weight, name in zip(axis, "xyz", strict=True))
    found = narrow(
        f"1 + z + {'heaviside' if is_disc else 'exp'}(({cosine} - 1)/{width**2!r} + {is_disc:d}/2)"
    )
    assert 0.3 < found.degree(10**6) * width < 12
    assert 0.1 < found.unseen(int(0.2 / width)) / width < 30


@pytest.mark.parametrize(
    "text",
    [
        "exp(x*y) + sin(3*z)",
        "heaviside(z - 0.3)",
        "sign(x + y/2)",
        "sin(theta)/theta",
        "abs(x)",
        "heaviside(0.36*x + 0.48*y + 0.8*z - 0.9)",
        "tanh(20*z)",
    ],
)
def test_a_wide_region_or_a_smooth_function_has_no_narrow_feature(text):
    assert narrow(text).degree(10**6) < 64


def sweeps_of(rate, path, times):
    """For a uniform u that follows this path, the functions' arguments are known exactly."""
    ode = problem_of(rate).dynamics(0)
    nodes, leaves = list(ode.functions.arguments.values()), {tree.symbol("u"): path(np.array(times))}
    values = values_of(list(tree.walk(nodes)), leaves)
    return Sweeps(ode), np.array(times), np.array([[values[node]] * 2 for node in nodes]).transpose(2, 0, 1)


@pytest.mark.parametrize(
    ("rate", "path", "time"),
    [
        ("exp(-((u - 2.6)/1e-4)^2)", lambda t: t, 2.6),
        ("1/(1 + 1e8*(u - 2.1)^2)", lambda t: t, 2.1),
        ("heaviside(1e-3 - abs(u - 5))", lambda t: 2 * t, 2.5),
        ("max(u - 0.9999, 0)", lambda t: 1 - (t - 2.3) ** 2, 2.3),
    ],
)
def test_a_feature_within_a_step_is_located(rate, path, time):
    sweeps, times, extremes = sweeps_of(rate, path, [0, 1, 2, 3.0])
    assert sweeps.hidden_time(times, extremes) == pytest.approx(time, abs=0.011)


@pytest.mark.parametrize("rate", ["sin(u)", "tanh(50*u)", "sign(u - 0.99)", "u/(1 + u^2)", "exp(u/(2 + u))"])
def test_what_the_ends_of_a_step_show_is_not_hidden(rate):
    sweeps, times, extremes = sweeps_of(rate, np.sin, np.arange(0, 9, 0.1))
    assert sweeps.hidden_time(times, extremes, steps=80) is None
    assert sweeps.has_jump(extremes) == rate.startswith("sign")
