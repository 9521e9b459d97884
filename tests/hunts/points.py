"""References for solutions with jumps give values at points, since a series would ring there.

A method is a function of (times, resolution, s) that returns values as [time, field, point], where s is the
coordinate along the axis. Like those of `references`, it is run twice to find its uncertainty.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.integrate import solve_ivp

from tests.hunts.operators import eigenvalues
from tests.hunts.references import Resolution, formulas
from tests.hunts.zonal import gauss_rule, step_series

SMOOTH_KERNEL_DEGREE = 64
"""The eigenvalues of the hunt's Gaussian kernels have reached their limit here, to rounding."""


@dataclass(frozen=True)
class PointReference:
    """This is a method, with its one axis as a function of time and its two degrees."""

    method: Callable
    axes: Callable
    degrees: tuple[int, int] = (400, 800)

    def values(self, times, points, accuracy):
        """Return the values at unit vectors, and their uncertainty, both as [time, field, point]."""
        s, where = np.unique(points @ self.axes(0)[0], return_inverse=True)
        tolerance = 1e-5 * min(accuracy, 1e-2)
        rough = self.method(times, Resolution(self.degrees[0], 10 * tolerance, 0), s)
        fine = self.method(times, Resolution(self.degrees[1], tolerance, 0), s)
        return fine[..., where], (fine - rough)[..., where]

    @staticmethod
    def add_constant(values, constant):
        """Add a constant to the first field of what the method returns."""
        values[:, 0] += constant


def formula(fields):
    """Return the method for a function of (s, t) that gives the values of each field."""
    return lambda times, resolution, s: np.array([fields(s, t) for t in times])


def evolved_step(edge, floor, operator, parameters, factors):
    """Return the method for a linear problem from floor + H(s − edge).

    Each field multiplies the harmonics of eigenvalue λ by its entry of `factors(λ, t)`. With f for that entry
    and n for the degree, the jump is taken out of the series, and what is left converges:
    u = f(λₙ) u₀ + Σ (f(λₗ) − f(λₙ)) cₗ P̃ₗ(s).
    """

    def method(times, resolution, s):
        n = resolution.degree
        series = step_series(edge, n) + np.sqrt(2) * floor * (np.arange(n + 1) == 0)
        symbol = eigenvalues(operator, n, parameters)
        found = np.array([factors(symbol, t) for t in times])
        last = found[..., -1:]
        return last * (floor + (s > edge)) + ((found - last) * series) @ _basis(s, n).T

    return method


def quadrature(spec, edge):
    """Return Nyström's method for a bounded operator L, with Gauss's rule on each side of s = edge.

    So no rule crosses the jump. L u = λₙ u + ∫ k(s, s′) u(s′) ds′, where k = Σ (λₗ − λₙ) P̃ₗ(s) P̃ₗ(s′). The
    points that are asked for follow the same equations, and have no weight.
    """

    def method(times, resolution, s):
        rule, sides = gauss_rule(resolution.degree + 2, 0), list(pairwise((-1, edge, 1)))
        nodes = np.concatenate([(a + b + (b - a) * rule.nodes) / 2 for a, b in sides])
        weights = np.concatenate([(b - a) * rule.weights / 2 for a, b in sides])
        n = SMOOTH_KERNEL_DEGREE if "kernel" in spec["operator"] else resolution.degree
        symbol, everywhere = eigenvalues(spec["operator"], n, spec["parameters"]), np.append(nodes, s)
        basis, count = _basis(everywhere, n), len(nodes)

        def operator(u):
            series = (weights * u[:count]) @ basis[:count]
            return symbol[-1] * u + basis @ ((symbol - symbol[-1]) * series)

        start, rates = formulas(spec, everywhere, {"L": operator, "inside": 1.0 * (everywhere > edge)})

        def rate(t, y):
            return rates(t, y.reshape(start.shape)).ravel()

        options = {"rtol": resolution.tolerance, "atol": 1e-2 * resolution.tolerance}
        states = solve_ivp(rate, (0, times[-1]), start.ravel(), "DOP853", times, **options).y.T
        return states.reshape(len(times), *start.shape)[..., count:]

    return method


def _basis(s, degree):
    return legvander(s, degree) * np.sqrt(np.arange(degree + 1) + 0.5)
