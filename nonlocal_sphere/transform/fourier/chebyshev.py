"""The connections between Legendre functions of order 0 or 1 and cosine or sine series.

Coefficient k is that of P̃ₖ⁰ or cos kθ for order 0, and of P̃ₖ₊₁¹ or sin (k+1)θ for order 1. All four
matrices are cases of Gegenbauer's connection formula, in terms of Λ(z) = Γ(z + ½)/Γ(z + 1).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array

_EULER_NUMBERS = (-1, 5, -61, 1385, -50521, 2702765)
_LOG_SERIES = [0.0, *(euler / (k * 4 ** (2 * k + 1)) for k, euler in enumerate(_EULER_NUMBERS, 1))]
_SMALL = np.array([math.sqrt(math.pi) * math.comb(2 * z, z) / 4**z for z in range(16)])


class Connection(NamedTuple):
    """Aᵢₖ = left(i) toeplitz((k − i)/2) hankel((k + i)/2) right(k) where k − i is even and ≥ 0, else 0.

    The middle two factors are smooth for real arguments from 16 on.
    """

    left: Callable[[Array], Array]
    toeplitz: Callable[[Array], Array]
    hankel: Callable[[Array], Array]
    right: Callable[[Array], Array]


def gamma_ratio(z: Array) -> Array:
    """Λ(z) = exp(Σₖ E₂ₖ/(k 4²ᵏ⁺¹ x²ᵏ))/√x with x = z + ¼, for z ≥ 16. Below that, z must be whole."""
    x = np.maximum(z, len(_SMALL)) + 0.25
    series = np.exp(np.polyval(_LOG_SERIES[::-1], 1 / (x * x))) / np.sqrt(x)
    return np.where(z < len(_SMALL), _SMALL.take(z.astype(int), mode="clip"), series)


def _scale_0(k: Array) -> Array:
    """P̃ₖ⁰ / Pₖ."""
    return np.sqrt(k + 0.5)


def _scale_1(k: Array) -> Array:
    """P̃ₖ₊₁¹ / (sin θ P′ₖ₊₁)."""
    return np.sqrt((k + 1.5) / ((k + 1) * (k + 2)))


def _inverse_toeplitz(j: Array) -> Array:
    return gamma_ratio(j) / (1 - 2 * j)


TO_FOURIER = (
    Connection(lambda i: np.where(i, 2, 1) / np.pi, gamma_ratio, gamma_ratio, _scale_0),
    Connection(lambda i: 2 * (i + 1) / np.pi, gamma_ratio, lambda s: gamma_ratio(s + 1), _scale_1),
)
"""For the orders 0 and 1."""

TO_LEGENDRE = (
    # k/s is 0/0 in the first entry alone, where it stands for 2.
    Connection(
        lambda i: _scale_0(i) / 2,
        _inverse_toeplitz,
        lambda s: 1 / (gamma_ratio(s) * np.where(s, s, 1) * (s + 0.5)),
        lambda k: np.where(k, k, 2),
    ),
    Connection(
        lambda i: (i + 1.5) / (2 * _scale_1(i)),
        _inverse_toeplitz,
        lambda s: 1 / (gamma_ratio(s) * (s + 0.5) * (s + 1.5)),
        np.ones_like,
    ),
)
"""Their inverses."""
