"""Harmonics and bivariate Fourier series, against direct summation."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import sph_legendre_p

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.transform.coefficients import degrees, index, normal_draws
from nonlocal_sphere.transform.fourier.series import fourier_to_harmonics, harmonics_to_fourier
from tests.oracles import relative


def sum_series(series, theta, phi):
    k, total = np.arange(len(series)), 0
    for column, modes in enumerate(series.T):
        m = (column + 1) // 2
        profile = (np.sin(theta[..., None] * (k + 1)) if m % 2 else np.cos(theta[..., None] * k)) @ modes
        wave = np.sin(m * phi) if column % 2 else np.cos(m * phi)
        total = total + profile * wave / np.sqrt(np.pi if m else 2 * np.pi)
    return total


def harmonics(degree, theta, phi):
    """Each harmonic's place in U, and its values."""
    for l in range(degree + 1):
        for m in range(-l, l + 1):
            wave = np.sin(-m * phi) if m < 0 else np.cos(m * phi)
            profile = (-1.0) ** m * sph_legendre_p(l, abs(m), theta)[0]
            yield index(l, m), profile * wave * np.sqrt(2 if m else 1)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(degree=st.integers(0, 40), unit=st.sampled_from([1, 1j]), seed=st.integers(0, 1000))
def test_the_series_sums_to_the_same_function(degree, unit, seed):
    u = normal_draws(degree, seed, "u") + unit * normal_draws(degree, seed, "v")
    theta, phi = np.random.default_rng(seed).uniform(0, 1, (2, 20)) * [[np.pi], [2 * np.pi]]
    series = harmonics_to_fourier(u)
    assert (series.shape, series.dtype) == (u.shape, u.dtype)
    expected = sum(u[place] * values for place, values in harmonics(degree, theta, phi))
    assert relative(sum_series(series, theta, phi), expected) < 1e-13
    assert relative(fourier_to_harmonics(series), u) < 1e-14


@pytest.mark.parametrize("degree", [0, 1, 2, 7, 18])
def test_any_series_is_projected_orthogonally(degree):
    series = np.random.default_rng(degree).standard_normal((degree + 1, 2 * degree + 1))
    x, weights = np.polynomial.legendre.leggauss(degree + 2)
    theta, phi = np.arccos(x)[:, None], np.linspace(0, 2 * np.pi, 2 * degree + 1, endpoint=False)
    weighted = sum_series(series, theta, phi) * weights[:, None] * 2 * np.pi / len(phi)
    expected = np.zeros_like(series)
    for place, values in harmonics(degree, theta, phi):
        expected[place] = np.sum(weighted * values)
    assert relative(fourier_to_harmonics(series), expected) < 1e-13


def test_lists_integers_and_any_memory_order_are_taken():
    expected = [[0, 0, np.sqrt(3) / 2], [np.sqrt(1.5), 0, 0]]
    assert np.allclose(harmonics_to_fourier([[0, 0, 1], [1, 0, 0]]), expected, rtol=0, atol=1e-15)
    u = normal_draws(9, 0, "u")
    assert np.array_equal(harmonics_to_fourier(np.asfortranarray(u)), harmonics_to_fourier(u))


def test_the_unused_entries_are_not_read():
    u = normal_draws(20, 0, "u")
    assert np.array_equal(
        harmonics_to_fourier(np.where(degrees(20) > 20, np.nan, u)), harmonics_to_fourier(u)
    )


@pytest.mark.parametrize("convert", [harmonics_to_fourier, fourier_to_harmonics])
@pytest.mark.parametrize("shape", [(), (3,), (3, 4), (0, 0), (2, 3, 1)])
def test_other_shapes_are_refused(convert, shape):
    with pytest.raises(InputError, match="shape"):
        convert(np.zeros(shape))


def test_importing_loads_neither_scipy_nor_a_compiler():
    script = "import sys, nonlocal_sphere.transform.fourier.series; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "numba", "llvmlite"} & set(modules)
