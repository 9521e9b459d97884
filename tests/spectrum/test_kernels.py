"""Any kernel, against the recurrence, closed forms and mpmath's quadrature."""

import math
import os
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import eval_legendre, ive

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spectrum import eigenvalues
from nonlocal_sphere.spectrum.kernels import kernel_eigenvalues


def clean(*arguments, **options):
    """The values, which must come without a warning."""
    values, error, warning = kernel_eigenvalues(*arguments, **options)
    assert warning is None
    assert error < 1e-11
    return values


def by_mpmath(rho, l, breaks, distance="euclidean", form="diffusion"):
    """The unscaled eigenvalue, by tanh-sinh quadrature in r between the breaks."""

    def integrand(r):
        z, jacobian = (mp.sin(r / 2) ** 2, mp.sin(r)) if distance == "geodesic" else (r * r / 4, r)
        legendre_less_one = (
            -l * (l + 1) * z * mp.hyper([1 - l, l + 2, 1], [2, 2], z, zeroprec=200) if l else 0
        )
        return (legendre_less_one + (form == "convolution")) * rho(r) * jacobian

    with mp.workdps(20):
        return float(2 * mp.pi * mp.quad(integrand, breaks))


@pytest.mark.parametrize(("alpha", "delta"), [(-0.999, 1), (-0.5, 2), (0, 1e-3), (0.5, 1.5), (0.999, 2)])
def test_the_papers_kernel_declared_or_not(alpha, delta):
    expected = eigenvalues(alpha, delta, 2047)
    assert_allclose(clean(2047, delta, profile=np.ones_like, alpha=alpha), expected, rtol=1e-12)
    assert_allclose(clean(2047, delta, profile=lambda r: r ** (2 * alpha - 2)), expected, rtol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.floats(-1, 1, exclude_min=True, exclude_max=True), st.floats(1e-6, 2), st.integers(0, 60))
def test_the_papers_constant_needs_no_scaling(alpha, delta, degree):
    constant = 4 * (1 + alpha) / (math.pi * delta ** (2 + 2 * alpha))
    values = clean(degree, delta, profile=lambda r: constant, alpha=alpha, normalize=False)
    assert_allclose(values, eigenvalues(alpha, delta, degree), rtol=1e-12)


@pytest.mark.parametrize("alpha", [-0.9, -0.5, 0.25, 0.9])
def test_closed_form_on_the_whole_sphere(alpha):
    with mp.workdps(30):
        a = mp.mpf(alpha)
        expected = [float((1 + a) / a * (mp.rf(1 - a, l) / mp.rf(1 + a, l) - 1)) for l in range(301)]
    assert_allclose(clean(300, 2, alpha=alpha), expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("distance", "form", "delta", "alpha", "width"),
    [
        ("geodesic", "diffusion", math.pi, -0.5, math.inf),
        ("geodesic", "diffusion", 1, 0.3, math.inf),
        ("geodesic", "diffusion", 2.5, None, 0.7),
        ("geodesic", "convolution", 3, 0.5, 0.4),
        ("euclidean", "diffusion", 2, None, 0.3),
        ("euclidean", "diffusion", 0.8, -0.25, 0.5),
        ("euclidean", "convolution", 0.5, None, 0.3),
    ],
)
def test_geodesic_and_gaussian_kernels(distance, form, delta, alpha, width):
    options = {"distance": distance, "form": form}
    values = clean(
        25, delta, profile=lambda r: np.exp(-((r / width) ** 2)), alpha=alpha, normalize=False, **options
    )
    power = 0 if alpha is None else 2 * alpha - 2
    for l in (0, 1, 4, 25):
        expected = by_mpmath(
            lambda r: mp.exp(-((r / width) ** 2)) * r**power, l, np.linspace(0, delta, 3).tolist(), **options
        )
        assert_allclose(values[l], expected, rtol=1e-12)


@pytest.mark.parametrize("kappa", [3, 1e3, 1e8])
@pytest.mark.parametrize("sign", [1, -1])
def test_von_mises_fisher_at_either_pole(kappa, sign):
    """exp(±κt) averages degree ℓ by (±1)^ℓ I(ℓ+½, κ)/I(½, κ)."""
    kappa = kappa if sign > 0 else math.sqrt(kappa)
    half = np.sin if sign > 0 else np.cos
    l = np.arange(512)
    values = clean(
        511,
        math.pi,
        profile=lambda r: np.exp(-2 * kappa * half(r / 2) ** 2),
        distance="geodesic",
        form="convolution",
    )
    assert values[0] == 1
    assert_allclose(values, sign**l * ive(l + 0.5, kappa) / ive(0.5, kappa), rtol=0, atol=1e-12)


def test_cap_average():
    l, t = np.arange(1, 201), math.cos(0.9)
    expected = (eval_legendre(l - 1, t) - eval_legendre(l + 1, t)) / ((2 * l + 1) * (1 - t))
    assert_allclose(clean(200, 0.9, distance="geodesic", form="convolution")[1:], expected, atol=1e-14)


@pytest.mark.parametrize("distance", ["euclidean", "geodesic"])
@pytest.mark.parametrize("delta", [0, 5e-324, 1e-200, 1e-8, 1e-3])
@pytest.mark.parametrize("kernel", [{}, {"alpha": 0.2}, {"profile": np.exp, "alpha": 0.9}])
def test_local_limit(distance, delta, kernel):
    l, tolerance = np.arange(21), 1e-14 + 100 * delta**2
    values = clean(20, delta, distance=distance, **kernel)
    assert_allclose(values, -l * (l + 1), rtol=tolerance)
    assert values[1] == -2
    assert not np.signbit(values[0])
    assert_allclose(clean(20, delta, distance=distance, form="convolution", **kernel), 1, rtol=tolerance)


def test_degree_zero():
    assert clean(0, 1).tolist() == [0]
    assert clean(0, 1, form="convolution").tolist() == [1]


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(1e-9, 1.99), st.floats(-0.99, 0.99))
def test_a_jump_anywhere_is_resolved(edge, alpha):
    values = clean(40, 2, profile=lambda r: r < edge, alpha=alpha)
    assert_allclose(values, eigenvalues(alpha, edge, 40), rtol=1e-12)


@pytest.mark.parametrize(
    "rho",
    [
        lambda r, m: abs(r - 0.3),
        lambda r, m: m.sqrt(1 - r),
        lambda r, m: -m.log(r) / r**3,
        lambda r, m: m.exp(-1 / (1 - r * r)) if m is np or r < 1 else 0,
        lambda r, m: 1 + 1e3 * m.exp(-(((r - 0.3) / 1e-3) ** 2)),
    ],
    ids=["kink", "root", "logarithm", "bump", "ring"],
)
def test_rough_kernels_are_resolved(rho):
    expected = by_mpmath(lambda r: rho(r, mp), 6, [0, 0.29, 0.3, 0.31, 1])
    assert_allclose(clean(6, 1, profile=lambda r: rho(r, np), normalize=False)[6], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("profile", "alpha", "first"),
    [
        (lambda r: 1 / np.sqrt(1 - r), None, -math.pi * 32 / 35),
        (lambda r: (np.sqrt(1 + r * r) - 1) * (np.sqrt(1 + r * r) + 1) / r**2, -0.5, -math.pi),
    ],
    ids=["singular at delta", "cancellation"],
)
def test_a_warning_comes_with_an_honest_estimate(profile, alpha, first):
    values, error, warning = kernel_eigenvalues(1, 1, profile=profile, alpha=alpha, normalize=False)
    assert "may be off" in warning
    assert abs(values[1] / first - 1) < error < 1e-5


def test_warnings_about_sign_and_emptiness():
    assert "sign" in kernel_eigenvalues(4, 1, profile=lambda r: 1 - 3 * r * r).warning
    assert "nearly cancel" in kernel_eigenvalues(4, 1, profile=lambda r: 1 + 1e-7 - 1.5 * r * r).warning
    assert "zero wherever" in kernel_eigenvalues(4, 1, profile=np.zeros_like, normalize=False).warning


def test_a_balanced_kernel_is_fine_unscaled():
    values = clean(1, 1, profile=lambda r: 1 - 2 * r * r, form="convolution", normalize=False)
    assert_allclose(values, [0, math.pi / 12], atol=1e-15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": 2.1}, "delta"),
        ({"delta": 3.2, "distance": "geodesic"}, "pi"),
        ({"delta": math.nan}, "delta"),
        ({"delta": 0, "normalize": False}, "vanishes"),
        ({"delta": 1e-100, "normalize": False}, "range"),
        ({"degree": -1}, "degree"),
        ({"alpha": math.nan}, "alpha"),
        ({"distance": "geodesik"}, "Did you mean"),
        ({"form": "average"}, "form"),
        ({"form": "convolution", "alpha": 0}, "not integrable"),
        ({"form": "convolution", "profile": lambda r: r**-2}, "not integrable"),
        ({"profile": lambda r: r**-4}, "not integrable"),
        ({"profile": lambda r: 1 / r, "alpha": -0.5}, "not integrable"),
        ({"profile": lambda r: -(r**-4) / np.log(r / 2)}, "too singular"),
        ({"profile": lambda r: (1 - np.exp(-r)) / r, "alpha": -0.99}, "cancellation"),
        ({"profile": lambda r: 1 / (1 - r)}, "near r = 1"),
        ({"profile": lambda r: 1 / (r * r - 0.3)}, "r = 0.54"),
        ({"profile": lambda r: np.sin(1e6 * r)}, "too rough"),
        ({"profile": lambda r: np.sqrt(0.5 - r)}, "not finite"),
        ({"profile": lambda r: 1j * r}, "complex"),
        ({"profile": lambda r: r[:3]}, "one number"),
        ({"profile": lambda r: np.exp(-((r / 1e-30) ** 2))}, "narrow"),
        ({"profile": lambda r: 1 - 1.5 * r * r}, "normalize: false"),
        ({"profile": lambda r: 1 - 2 * r * r, "form": "convolution"}, "normalize: false"),
    ],
)
def test_meaningless_kernels_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        kernel_eigenvalues(**{"degree": 4, "delta": 1} | options)


def test_bits_do_not_depend_on_blas_threads():
    script = (
        "from nonlocal_sphere.spectrum.kernels import kernel_eigenvalues as k;"
        "print(k(50, 2, profile=lambda r: abs(r - 0.3), alpha=0.1).values.tobytes().hex())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": n, "OMP_NUM_THREADS": n}
        )
        for n in "12"
    }
    assert len(outputs) == 1
