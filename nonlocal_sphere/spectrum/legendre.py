"""The quotient qℓ(s) = (Pℓ(1−s) − 1)/s, where s = 1 − cos θ, without cancellation as s → 0."""

from collections.abc import Iterator

import numpy as np

from nonlocal_sphere.arrays import Array

SERIES_LIMIT = 4.0
"""The series serves where ℓ(ℓ+1)s is below this. Its k-th term is then about 2ᵏ/k!²."""

SERIES_TERMS = 14


def quotients(s: Array, degree: int) -> Iterator[Array]:
    """ℓ(qℓ − qℓ₋₁) = (ℓ−1)(qℓ₋₁ − qℓ₋₂) − (2ℓ−1)(1 + s qℓ₋₁), from q₀ = 0.

    Yields q₀, …, q_degree. This is Legendre's three-term recurrence, in differences.
    """
    q = difference = np.zeros_like(s)
    yield q
    for l in range(1, degree + 1):
        difference = ((l - 1) * difference - (2 * l - 1) * (1 + s * q)) / l
        q = q + difference
        yield q


def quotient_series(s: Array, l: int) -> Array:
    """qℓ = ½ Σₖ₌₁^ℓ (−1)ᵏ C(ℓ,k) C(ℓ+k,k) (s/2)^(k−1), for ℓ(ℓ+1)s < SERIES_LIMIT."""
    total = np.ones_like(s)
    for k in range(min(l, SERIES_TERMS) - 1, 0, -1):
        total = 1 - (l - k) * (l + k + 1) / (2 * (k + 1) ** 2) * s * total
    return -l * (l + 1) / 2 * total
