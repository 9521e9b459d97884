import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.stepping.phi import phi


def exact(k, z):
    with mpmath.workdps(50):
        return complex(mpmath.hyp1f1(1, k + 1, z) / mpmath.factorial(k))


@pytest.mark.parametrize("k", [0, 1, 2, 3])
@pytest.mark.parametrize(
    "z",
    [
        0.0,
        1e-300,
        -1e-9,
        1e-4,
        -0.99,
        1.999,
        -1.999,
        2.0,
        -2.001,
        30.0,
        705.0,
        -700.0,
        -1e8,
        3j,
        1e-7j,
        1e6j,
        -5 + 40j,
    ],
)
def test_against_mpmath(k, z):
    assert phi(k, np.array([z]))[0] == pytest.approx(exact(k, z), rel=2e-15, abs=0)


def test_beyond_the_range_of_exp():
    assert phi(3, np.array([720.0]))[0] == pytest.approx(exact(3, 720), rel=2e-15)
    assert phi(2, np.array([-1e300]))[0] == pytest.approx(1e-300, rel=2e-15, abs=0)


@given(st.integers(1, 3), st.complex_numbers(max_magnitude=6))
@settings(max_examples=200)
def test_against_the_contour_integral(k, z):
    """Cauchy's formula, on a circle that stays away from 0."""
    circle = z + (abs(z) + 2 if abs(z) < 2 else 1) * np.exp(2j * np.pi * np.arange(64) / 64)
    formula = (np.exp(circle) - sum(circle**j / [1, 1, 2][j] for j in range(k))) / circle**k
    assert phi(k, np.array([z]))[0] == pytest.approx(formula.mean(), rel=1e-13, abs=1e-14)
