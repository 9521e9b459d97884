"""Zonal functions are the form that every reference solution takes.

A zonal function about the axis a is f(s) = Σ cₗ P̃ₗ(s), where s = a·x and P̃ₗ has norm 1 on [−1, 1]. By the
addition theorem its harmonic coefficients are √(2π) cₗ Sₗᵐ(a), with Schmidt's harmonics Sₗᵐ. So a run is
compared with it in all orders, and no grid is needed.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import eval_legendre, roots_legendre


class Rule(NamedTuple):
    """This is a Gauss–Legendre rule, with P̃ₗ and √(1 − s²) P̃ₗ′ at its nodes as [node, ℓ]."""

    nodes: np.ndarray
    weights: np.ndarray
    basis: np.ndarray
    slopes: np.ndarray

    def analyze(self, values):
        """Return the coefficients of values whose last axis runs over the nodes."""
        return (values * self.weights) @ self.basis


@cache
def gauss_rule(count, degree):
    """Return the rule with so many nodes, refined by Newton's method in extended precision."""
    s = roots_legendre(count)[0].astype(np.longdouble)
    for _ in range(2):
        p = np.polynomial.legendre.legvander(s, count)
        derivative = count * (p[:, -2] - s * p[:, -1]) / (1 - s * s)
        s = s - p[:, -1] / derivative
    l, sine = np.arange(degree + 1), np.sqrt(1 - s * s)
    slopes = l * (p[:, l - 1] - s[:, None] * p[:, l]) / sine[:, None]
    parts = s, 2 / (sine * derivative) ** 2, p[:, l] * np.sqrt(l + 0.5), slopes * np.sqrt(l + 0.5)
    return Rule(*(np.ascontiguousarray(part, dtype=float) for part in parts))


def norm(values):
    """Return the 2-norm, scaled so that the squares neither underflow nor overflow."""
    largest = np.abs(values).max(initial=0)
    return float(largest * np.linalg.norm(values / largest)) if largest else 0.0


def padded(series, degree):
    """Return the series cut off at the degree, or filled up to it with zeros."""
    series = series[..., : degree + 1]
    return np.pad(series, [(0, 0)] * (series.ndim - 1) + [(0, degree + 1 - series.shape[-1])])


def step_series(edge, degree):
    """Return the series of heaviside(s − edge), by (2ℓ + 1)Pₗ = P′ₗ₊₁ − P′ₗ₋₁."""
    p = [1.0, edge]
    for l in range(1, degree + 1):
        p.append(((2 * l + 1) * edge * p[l] - l * p[l - 1]) / (l + 1))
    return (np.array([1, *p[:-2]]) - p[1:]) / np.sqrt(4 * np.arange(degree + 1) + 2)


def tail_norm(axes, series, first=0):
    """Return the norm of the degrees from `first` on, in a sum of zonal functions given as [term, ℓ]."""
    l = np.arange(first, series.shape[-1])
    if not (size := norm(series[:, first:])) or len(axes) == 1:
        return size
    tail = series[:, first:] / size
    overlaps = eval_legendre(l, np.clip(axes @ axes.T, -1, 1)[..., None])
    return size * float(np.sqrt(abs(np.einsum("il,ijl,jl->", tail, overlaps, tail.conj()))))


def harmonic_coefficients(axis, series, degree):
    """Return cₗ Sₗᵐ(axis) up to the degree, in the layout of the package's array U."""
    m, series = np.arange(degree + 1), padded(padded(series, degree), 2 * degree)
    factors = np.hypot(*axis[:2]) * np.sqrt(1 - 0.5 / m[1:])
    previous, current = np.zeros(degree + 1), np.append(1, np.sqrt(2) * np.cumprod(factors))
    table = np.zeros((degree + 1, degree + 1), series.dtype)
    for row in range(degree + 1):
        l = m + row
        table[row] = series[l] * current
        following = (2 * l + 1) * axis[2] * current - np.sqrt(l * l - m * m) * previous
        previous, current = current, following / np.sqrt((l + 1) ** 2 - m * m)
    angles = m * np.arctan2(axis[1], axis[0])
    coefficients = np.empty((degree + 1, 2 * degree + 1), series.dtype)
    coefficients[:, 0::2] = table * np.cos(angles)
    coefficients[:, 1::2] = (table * np.sin(angles))[:, 1:]
    return coefficients


def distance(coefficients, axes, series):
    """Return the norm of a run's array U less a sum of zonal functions, on the scale of `tail_norm`."""
    degree = len(coefficients) - 1
    exact = sum(harmonic_coefficients(axis, term, degree) for axis, term in zip(axes, series, strict=True))
    held = norm(coefficients / np.sqrt(2 * np.pi) - exact)
    return float(np.hypot(held, tail_norm(axes, series, degree + 1)))
