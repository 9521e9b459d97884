"""The weights of records in time, against NumPy's and SciPy's interpolation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicHermiteSpline

from nonlocal_sphere.problems.knots import Knots

STEPS = st.lists(st.floats(0.1, 3), min_size=3, max_size=8)
KINDS = st.sampled_from(["linear", "cubic", "hold"])


def knots_of(steps, is_periodic, kind):
    """The last step closes the cycle."""
    times = np.cumsum([0, *steps]) - 0.05
    return Knots(times[:-1], sum(steps) if is_periodic else None, kind)


def value(knots, values, t):
    return sum(weight * values[index] for index, weight in knots.weights(t))


@given(STEPS, st.booleans(), st.floats(-40, 40))
def test_linear_weights(steps, is_periodic, t):
    knots = knots_of(steps, is_periodic, "linear")
    values = np.cos(np.arange(len(steps)) ** 2)
    expected = np.interp(t, knots.times, values, period=knots.period)
    assert value(knots, values, t) == pytest.approx(expected, abs=1e-11)


@given(STEPS, st.floats(0, 1))
def test_the_cubic_is_exact_for_quadratics(steps, share):
    knots, quadratic = knots_of(steps, False, "cubic"), np.polynomial.Polynomial([1, -2, 0.3])
    t = knots.times[0] + share * np.ptp(knots.times)
    assert value(knots, quadratic(knots.times), t) == pytest.approx(quadratic(t), abs=1e-10)
    assert len(knots.weights(t)) <= 4


@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=8), st.floats(-2, 2))
def test_the_periodic_cubic_is_hermites_with_central_slopes(steps, turns):
    knots, values = knots_of(steps, True, "cubic"), np.cos(np.arange(len(steps)) ** 2)
    times, repeated = np.add.outer(knots.period * np.arange(-5, 6), knots.times).ravel(), np.tile(values, 11)
    spline, t = CubicHermiteSpline(times, repeated, np.gradient(repeated, times)), turns * knots.period
    assert value(knots, values, t) == pytest.approx(spline(t), abs=1e-10)
    assert len(dict(knots.weights(t))) == len(knots.weights(t)) <= 4


@given(STEPS, KINDS, st.floats(0, 1e6))
def test_each_knot_has_its_own_record_to_the_bit(steps, kind, t):
    knots, held = knots_of(steps, True, kind), knots_of(steps, True, "hold")
    for _ in range(10):
        before, [(index, _)], t = t, held.weights(t), knots.next_time(t)
        assert before < t <= before + steps[index] + 1e-9
        assert held.weights(math.nextafter(t, 0)) == [(index, 1)]
        assert knots.weights(t) == [((index + 1) % len(steps), 1)]


@pytest.mark.parametrize("kind", ["linear", "cubic"])
def test_two_records_give_a_line_and_then_no_knot(kind):
    knots = Knots(np.array([0.0, 2.0]), None, kind)
    assert knots.weights(0.5) == [(0, 0.75), (1, 0.25)]
    assert (knots.next_time(0), knots.next_time(2)) == (2, math.inf)


@given(STEPS, st.booleans(), KINDS, st.floats(0, 30))
def test_the_records_needed_include_all_that_count(steps, is_periodic, kind, end):
    knots = knots_of(steps, is_periodic, kind)
    used = {index for t in np.linspace(0, end, 100) for index, _ in knots.weights(t)}
    assert used <= set(knots.records_needed(end))
