"""The paper's methods: one eigenvalue at a time, by modified Clenshaw–Curtis quadrature."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy.fft import dct

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.spectrum import METHODS
from nonlocal_sphere.spectrum.checks import check_alpha, check_choice, check_degree, check_delta
from nonlocal_sphere.spectrum.legendre import SERIES_LIMIT, quotient_series, quotients
from nonlocal_sphere.spectrum.recurrence import recurrence
from nonlocal_sphere.spectrum.szego import szego

HYBRID_SWITCH = 50
"""The last degree at which `hybrid` is `quadrature`. Up to here `asymptotic` is not accurate."""


def eigenvalue(alpha: float, delta: float, l: int, method: str) -> float:
    """λ(ℓ) = 2 ∫ qℓ(δ²(1−x)/4) (1−x)^α dx / ∫ (1−x)^α dx over [−1, 1], with qℓ(s) = (Pℓ(1−s) − 1)/s.

    The rule has ℓ+1 points, and so is exact. `quadrature` evaluates Pℓ by its recurrence, O(ℓ²) in all,
    `asymptotic` by Szegő's formula, O(ℓ log ℓ), and `hybrid` chooses by degree. For comparison,
    `recurrence` runs the default method up to ℓ, which needs no rule.
    """
    check_alpha(alpha)
    check_delta(delta)
    check_degree(l)
    check_choice("method", method, METHODS)
    alpha, delta, l = float(alpha), float(delta), int(l)
    if l == 0 or delta == 0:
        return float(-l * (l + 1))
    if method == "recurrence":
        return deque(recurrence(alpha, delta, l), maxlen=1).pop()

    asymptotic = method == "asymptotic" or (method == "hybrid" and l > HYBRID_SWITCH)
    values = _integrand(delta, l, _by_szego if asymptotic else _by_recurrence)
    return 2 * float(np.sum(clenshaw_curtis_weights(alpha, l) * values))


def clenshaw_curtis_weights(alpha: float, n: int) -> Array:
    """wⱼ = (μ₀ + (−1)ʲμₙ + 2 Σₖ₌₁ⁿ⁻¹ μₖ cos(πjk/n))/n, halved at both ends, for xⱼ = cos(πj/n).

    The μₖ are the Chebyshev moments of (1−x)^α, scaled so that the weights sum to 1. They obey
    (α+k+2) μₖ₊₁ + 2α μₖ + (α−k+2) μₖ₋₁ = 0.
    """
    moments = [1.0, -alpha / (alpha + 2)]
    for k in range(1, n):
        moments.append(-(2 * alpha * moments[k] + (alpha - k + 2) * moments[k - 1]) / (alpha + k + 2))
    weights: Array = dct(np.array(moments), type=1) / n
    weights[[0, -1]] /= 2
    return weights


def _integrand(delta: float, l: int, evaluate: Callable[[Array, int], Array]) -> Array:
    """qℓ at the rule's nodes, by Pℓ(−t) = (−1)^ℓ Pℓ(t) beyond θ = π/2 and by the series near both poles."""
    sines = np.sin(np.pi / (2 * l) * np.arange(l + 1))
    s = (delta * sines) ** 2 / 2
    far = s > 1
    from_antipode = ((2 - delta) * (2 + delta) + (delta * sines[::-1]) ** 2) / 2  # 2 − s, in full accuracy
    folded = np.where(far, from_antipode, s)

    polar = l * (l + 1) * folded < SERIES_LIMIT
    q = np.empty_like(s)
    q[polar] = quotient_series(folded[polar], l)
    q[~polar] = evaluate(folded[~polar], l)
    q[far] = ((-1) ** l * (1 + folded[far] * q[far]) - 1) / s[far]
    return q


def _by_recurrence(s: Array, l: int) -> Array:
    """In pieces, since large temporaries cost more to allocate than to compute with."""
    pieces = np.array_split(s, 1 + len(s) // 8192)
    return np.concatenate([deque(quotients(piece, l), maxlen=1).pop() for piece in pieces])


def _by_szego(s: Array, l: int) -> Array:
    return (szego(2 * np.arcsin(np.sqrt(s / 2)), l) - 1) / s
