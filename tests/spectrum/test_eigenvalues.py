"""The paper's kernel, by every method, against exact values."""

import math
import subprocess
import sys
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spectrum import METHODS, eigenvalues
from nonlocal_sphere.spectrum.extended import extended_eigenvalues, relative_errors
from nonlocal_sphere.spectrum.quadrature import clenshaw_curtis_weights, eigenvalue

TABLE = np.loadtxt(Path(__file__).parents[1] / "data" / "eigenvalues.csv", delimiter=",", skiprows=1)


def exact(alpha, delta, l):
    """The terminating series, in rational arithmetic."""
    a, z = Fraction(alpha), Fraction(delta) ** 2 / 4
    return (1 + a) * sum(
        (-1) ** k * math.comb(l, k) * math.comb(l + k, k) * z ** (k - 1) / (k + a) for k in range(1, l + 1)
    )


def test_recurrence_matches_the_table():
    values = [eigenvalues(alpha, delta, int(l))[-1] for alpha, delta, l, _ in TABLE]
    assert_allclose(values, TABLE[:, 3], rtol=1e-13)


@pytest.mark.parametrize(("method", "lowest"), [("quadrature", 1), ("hybrid", 1), ("asymptotic", 51)])
def test_the_papers_methods_match_the_table(method, lowest):
    rows = TABLE[(TABLE[:, 2] >= lowest) & (TABLE[:, 2] <= 1000)]
    values = [eigenvalue(alpha, delta, int(l), method) for alpha, delta, l, _ in rows]
    assert_allclose(values, rows[:, 3], rtol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.floats(-0.999999, 0.999999).map(lambda alpha: round(alpha, 9)),
    st.floats(1e-9, 2),
    st.integers(1, 70),
    st.sampled_from(["recurrence", "quadrature", "hybrid"]),
)
def test_methods_match_the_series(alpha, delta, l, method):
    assert_allclose(eigenvalue(alpha, delta, l, method), float(exact(alpha, delta, l)), rtol=2e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("delta", [0, 5e-324, 1e-160, 1e-12])
def test_local_limit(method, delta):
    l = np.arange(61)
    values = eigenvalues(0.3, delta, 60, method)
    assert_allclose(values, -l * (l + 1), rtol=1e-14 if delta else 0)
    assert not np.signbit(values[0])
    assert eigenvalues(0.3, delta, 0, method).tolist() == [0]


@pytest.mark.parametrize("method", ["recurrence", "quadrature", "hybrid"])
@pytest.mark.parametrize("delta", [2, math.nextafter(2, 0), 2 - 1e-13])
def test_whole_sphere(method, delta):
    assert_allclose(eigenvalues(-0.5, delta, 80, method), -2 * np.arange(81), rtol=1e-12)


def test_hybrid_switches_above_degree_50():
    hybrid, quadrature, asymptotic = (eigenvalues(0.5, 1, 60, m) for m in ("hybrid", *METHODS[1:3]))
    assert hybrid.tolist() == [*quadrature[:51], *asymptotic[51:]]
    assert 1e-9 < relative_errors(asymptotic, 0.5, 1).max() < 1e-4


@pytest.mark.parametrize("alpha", [-0.99, 0, 0.7])
@pytest.mark.parametrize("n", [1, 2, 9])
def test_weights_integrate_polynomials(alpha, n):
    y = (1 - np.cos(np.pi * np.arange(n + 1) / n)) / 2
    k = np.arange(n + 1)
    sums = (clenshaw_curtis_weights(alpha, n) * y ** k[:, None]).sum(axis=1)
    assert_allclose(sums, (alpha + 1) / (alpha + 1 + k), atol=1e-15, rtol=0)


@pytest.mark.parametrize(("alpha", "delta"), [(-0.999, 1e-6), (-0.5, 1), (0, 0), (0.3, 0.1), (0.999999, 2)])
def test_extended_values_have_77_digits(alpha, delta):
    with localcontext(prec=5):  # the caller's precision must not matter
        values = extended_eigenvalues(alpha, delta, 120)
    assert values[0] == Decimal(0)
    for l in (1, 2, 17, 120):
        assert abs(Fraction(values[l]) / exact(alpha, delta, l) - 1) < 1e-77


def test_relative_errors_see_below_rounding_and_keep_nan():
    values = np.array([0, -2.5, float(exact(0.3, 0.7, 2)), np.nan])
    rounding = float(abs(Fraction(values[2]) / exact(0.3, 0.7, 2) - 1))
    assert rounding > 0
    assert_allclose(relative_errors(values, 0.3, 0.7), [0, 0.25, rounding, np.nan], rtol=1e-15)


@pytest.mark.parametrize("function", [eigenvalues, eigenvalue])
@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("alpha", [-1, 1, math.nan, math.inf, "0", 1j]),
        ("delta", [-1e-300, 2.0000001, math.nan, math.inf, None]),
        ("degree", [-1, 2.5, math.nan, math.inf, True]),
        ("method", ["hybird", ""]),
    ],
)
def test_bad_arguments_are_named(function, name, bad):
    for value in bad:
        arguments = {"alpha": 0, "delta": 1, "degree": 3, "method": "hybrid"} | {name: value}
        with pytest.raises(InputError, match=name):
            function(*arguments.values())


def test_the_default_method_does_not_import_scipy():
    script = (
        "import sys; from nonlocal_sphere.spectrum import eigenvalues, extended, kernels;"
        "eigenvalues(0, 1, 9); kernels.kernel_eigenvalues(9, 1); assert 'scipy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
