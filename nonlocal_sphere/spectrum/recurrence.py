"""The whole spectrum of the paper's kernel in O(n) operations."""

from collections.abc import Iterator
from decimal import Decimal
from typing import TypeVar

Number = TypeVar("Number", float, Decimal)


def recurrence(alpha: Number, delta: Number, degree: int) -> Iterator[Number]:
    """(ℓ+α) λℓ = (ℓ−α) λℓ₋₁ + 2(1+α)(qℓ + qℓ₋₁), with qℓ = (Pℓ(1−s) − 1)/s and s = δ²/2.

    Yields λ₀, …, λ_degree in the arithmetic of the arguments. The identity comes from multiplying
    (1−t)(P′ℓ + P′ℓ₋₁) = ℓ(Pℓ₋₁ − Pℓ) by (1−t)^(α−1) and integrating by parts over [1−s, 1]. Its terms
    all have one sign. Both q and λ advance by their differences, so nothing cancels as δ → 0.
    """
    s = delta * delta / 2
    value = q = difference = type(alpha)(0)
    yield value
    for l in range(1, degree + 1):
        difference = ((l - 1) * difference - (2 * l - 1) * (1 + s * q)) / l
        previous, q = q, q + difference
        value += 2 * ((1 + alpha) * (q + previous) - alpha * value) / (l + alpha)
        yield value
