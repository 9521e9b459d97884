"""Reference eigenvalues in extended precision, and errors measured against them."""

from decimal import Context, Decimal, localcontext

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spectrum.checks import check_alpha, check_degree, check_delta
from nonlocal_sphere.spectrum.recurrence import recurrence

WORKING_DIGITS = 100
"""The paper's 256 bits are 77 digits. The rest guard against rounding."""


def extended_eigenvalues(alpha: float, delta: float, degree: int) -> list[Decimal]:
    """λ(0), …, λ(degree) to at least 77 digits, for the exact values of the doubles α and δ."""
    check_alpha(alpha)
    check_delta(delta)
    check_degree(degree)
    with localcontext(Context(prec=WORKING_DIGITS, traps=[])):
        return list(recurrence(Decimal(float(alpha)), Decimal(float(delta)), int(degree)))


def relative_errors(values: Array, alpha: float, delta: float) -> Array:
    """|values[ℓ] − λ(ℓ)| / |λ(ℓ)| for ℓ = 1, …, n, after a 0 for ℓ = 0. Only the result is rounded."""
    if np.ndim(values) != 1 or len(values) == 0:
        raise InputError(f"The eigenvalues have shape {np.shape(values)}. Give one for each degree from 0.")
    exact = extended_eigenvalues(alpha, delta, len(values) - 1)
    with localcontext(Context(prec=WORKING_DIGITS, traps=[])):
        errors = [abs(Decimal(float(v)) / e - 1) for v, e in zip(values[1:], exact[1:], strict=True)]
    return np.array([0.0, *map(float, errors)])
