"""An adaptive rule for ∫ g(u) f(u) u^(c−1) du over [0, 1], where f may be rough and g is a known wave.

    0 | power law | panels that double in width | equal panels, bisected where f is rough | 1
      0         ~2⁻⁶⁴                        1/count

Only f is sampled, so one rule serves every g. Each panel has a Gauss–Lobatto rule. Since that includes
the panel's ends, no jump can hide between the last node and the edge. Sums use `np.sum` and never BLAS,
whose rounding depends on the number of threads.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from nonlocal_sphere.arrays import Array

Function = Callable[[Array], Array]

ORDER = 32
"""A panel has ORDER + 1 nodes, and is exact to degree 63: 24 for f and 39 for g."""
TAIL = 8
"""This many of the highest Legendre coefficients on a panel measure its error."""
RADIANS_PER_PANEL = 24
"""A wave with this much phase is a polynomial of degree 39, to rounding."""
FEWEST_PANELS = 256
HALVINGS = 56
MOST_BISECTIONS = 4096
NARROWEST = 2.0**-44
"""The least width of a panel relative to its position, at which its nodes are barely distinct."""
TOLERANCE = 1e-13
EPSILON = float(np.finfo(float).eps)


class Rule(NamedTuple):
    """The integral is Σ weights · g(nodes)."""

    nodes: Array
    weights: Array
    error: float
    """An estimate, relative to the integral of the envelope of g times |f| u^(c−1)."""
    roughest: float
    """The node near which most of the error arises. It is 0 for the power law."""


class NotIntegrableError(ArithmeticError):
    """The integral diverges at u = 0."""


def adaptive_rule(f: Function, c: float, frequency: float, envelope: Function) -> Rule:
    """The rule for waves g of up to `frequency` radians over [0, 1].

    `envelope` is the size of the g that decays fastest. The error is controlled for that one, and for
    a g of constant size. If f vanishes at every node, so do the weights, and the error is 1.
    """
    count = max(FEWEST_PANELS, math.ceil(frequency / RADIANS_PER_PANEL))
    edges = np.concatenate([2.0 ** np.arange(-HALVINGS, 0), np.arange(1, count + 1)]) / count
    origin_weight, origin_error = _power_law(f, c, float(edges[0]))
    most_edges = len(edges) + MOST_BISECTIONS

    while True:
        nodes, weights, errors = _sample(f, c, edges)
        nodes, weights = np.append(0.0, nodes), np.append(origin_weight, weights)
        if not weights.any():
            return Rule(nodes, weights, 1.0, 0.0)
        places, errors = np.append(0.0, edges[:-1]), np.append(origin_error, errors)
        shares = errors * np.maximum(
            1 / np.sum(np.abs(weights)), envelope(places) / np.sum(np.abs(weights) * envelope(nodes))
        )
        reducible = np.where(np.diff(edges) > NARROWEST * edges[1:], shares[1:], 0.0)
        # Stop also when the error that bisection cannot remove is the greater part.
        settled = not np.sum(reducible) > max(TOLERANCE, np.sum(shares) / 8)
        if settled or len(edges) >= most_edges:
            if not settled:
                shares[0] += _cancelled_mass(nodes, weights) / np.sum(np.abs(weights) * envelope(nodes))
            return Rule(nodes, weights, float(np.sum(shares)), float(places[np.argmax(shares)]))
        worst = np.flatnonzero(reducible >= reducible.max() / 16)
        edges = np.insert(edges, worst + 1, (edges[worst] + edges[worst + 1]) / 2)


def _sample(f: Function, c: float, edges: Array) -> tuple[Array, Array, Array]:
    """Nodes and weights, both (panels, ORDER + 1), and each panel's absolute error."""
    x, w, to_tail = _lobatto()
    half_widths = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half_widths * (1 + x)
    values = f(nodes.ravel()).reshape(nodes.shape) * nodes**c * (half_widths / nodes)
    errors = sum(np.abs(np.sum(values * row, axis=1)) for row in to_tail)
    return nodes, values * w, np.asarray(errors)


def _power_law(f: Function, c: float, end: float) -> tuple[float, float]:
    """∫ f u^(c−1) du over [0, end] = f(end) endᶜ/(c+p) if f ∝ uᵖ there, and the error of that.

    This is the weight of the one-point Gauss–Jacobi rule, which suffices where g is constant to
    rounding. Measuring p finds a singularity that c does not declare. Measuring it twice shows
    whether f is a power at all.
    """
    octaves = 8
    probes = end * 2.0 ** (-octaves * np.arange(3))
    values = f(probes)
    if not (np.all(values > 0) or np.all(values < 0)):
        return 0.0, HALVINGS * float(np.max(np.abs(values) * probes**c))
    outer, inner = (float(p) for p in np.log2(values[:-1] / values[1:]) / octaves)
    noise = 4 * EPSILON if outer or inner else 0.0
    exponent = c + outer
    if not min(exponent, c + inner) > noise:
        raise NotIntegrableError
    weight = float(values[0]) * end**c / exponent
    drift = max(abs(outer - inner) - noise, 0.0)
    return weight, abs(weight) * (noise + drift + drift / exponent) / exponent


def _cancelled_mass(nodes: Array, weights: Array) -> float:
    """What a noisy f has lost if it is exactly 0 below some small u, as (1 − cos u)/u² is below 10⁻⁸.

    The masses of the two bands above that u are continued downwards as a geometric series. The
    bands are noisy themselves, so the sum is doubled.
    """
    gap = nodes[np.flatnonzero(weights)[0]]
    if not 0 < gap < 1e-3:
        return 0.0
    lower, upper = (float(np.sum(np.abs(weights[(nodes >= a) & (nodes < 16 * a)]))) for a in (gap, 16 * gap))
    return 2 * lower**2 / (upper - lower) if upper > lower else math.inf


@cache
def _lobatto() -> tuple[Array, Array, Array]:
    """The roots x of (1−x²)P′ₙ, their weights, and rows that take values to the last coefficients."""
    n = ORDER
    x = -np.cos(np.pi * np.arange(n + 1) / n)
    for _ in range(8):  # Newton's method
        p = legvander(x, n).T
        x = x - (x * p[n] - p[n - 1]) / ((n + 1) * p[n])
    p = legvander(x, n).T
    w = 2 / (n * (n + 1) * p[n] ** 2)
    tail = p[-TAIL:]
    return x, w, tail * w / np.sum(tail**2 * w, axis=1, keepdims=True)
