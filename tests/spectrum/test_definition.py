"""The operator's defining integral over the sphere, against its action through the eigenvalues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre, roots_jacobi, spherical_in

from nonlocal_sphere.spectrum import eigenvalues
from nonlocal_sphere.spectrum.kernels import kernel_eigenvalues

DEGREE = 40
POLES = np.array([[1.0, -2.0, 0.5], [0.0, 0.7, 3.0]])
POINTS = np.array([[0, 0, 1], [0.6, 0, -0.8], [2 / 7, -6 / 7, 3 / 7], [-1 / 3, 2 / 3, 2 / 3]])


def spectral(values, x):
    """The operator on u = Σₐ exp(a·x), from exp(a·x) = Σ (2ℓ+1) iℓ(|a|) Pℓ(a·x/|a|)."""
    l = np.arange(DEGREE + 1)
    return sum(
        np.sum(values * (2 * l + 1) * spherical_in(l, k) * eval_legendre(l, a @ x / k))
        for a, k in zip(POLES, np.linalg.norm(POLES, axis=1), strict=True)
    )


def direct(rho, alpha, delta, x, distance):
    """∫ ρ (u(y) − u(x)) dΩ(y), in polar coordinates about x. ρ must behave as r^(2α−2)."""
    east = np.cross(x, [1, 2, 3])
    east /= np.linalg.norm(east)
    north = np.cross(x, east)
    cap = delta if distance == "geodesic" else 2 * np.arcsin(delta / 2)
    nodes, weights = roots_jacobi(30, 0, 2 * alpha + 1)
    theta, phi = cap * (1 + nodes) / 2, 2 * np.pi * np.arange(48) / 48
    tangents = np.outer(np.cos(phi), east) + np.outer(np.sin(phi), north)
    steps = np.multiply.outer(np.sin(theta), tangents) - np.outer(2 * np.sin(theta / 2) ** 2, x)[:, None]
    r = theta[:, None] if distance == "geodesic" else np.linalg.norm(steps, axis=-1)
    differences = sum(np.exp(a @ x) * np.expm1(steps @ a) for a in POLES)
    circles = 2 * np.pi * np.sin(theta) * np.mean(rho(r) * differences, axis=1)
    return cap / 2 * np.sum(weights * circles / (1 + nodes) ** (2 * alpha + 1))


@pytest.mark.parametrize(("alpha", "delta"), [(-0.5, 1), (0, 1.5), (0.5, 0.1), (-0.8, 2), (0.9, 2)])
def test_the_papers_operator(alpha, delta):
    def rho(r):  # as the paper prints it, with 1 − t = r²/2
        return (
            (1 + alpha) * 2 ** (1 + alpha) / (np.pi * delta ** (2 + 2 * alpha) * (r * r / 2) ** (1 - alpha))
        )

    values = eigenvalues(alpha, delta, DEGREE)
    for x in POINTS:
        assert_allclose(spectral(values, x), direct(rho, alpha, delta, x, "euclidean"), rtol=1e-11)


@pytest.mark.parametrize("distance", ["euclidean", "geodesic"])
def test_a_users_operator(distance):
    values, _, _ = kernel_eigenvalues(
        DEGREE, 1.9, profile=np.cos, alpha=0.25, distance=distance, normalize=False
    )
    for x in POINTS:
        expected = direct(lambda r: np.cos(r) * r**-1.5, 0.25, 1.9, x, distance)
        assert_allclose(spectral(values, x), expected, rtol=1e-11)
