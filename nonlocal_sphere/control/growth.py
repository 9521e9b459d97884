"""Growth at degrees that a solution does not hold.

Two solutions differ by what the coarser lacks, so they show any growth that begins in the tail. They cannot
show an unstable band that lies beyond both, as that of Swift–Hohenberg does for smooth data. So the bound on
growth of `equations/symbol.py` is followed there too. A band is *hidden* if it grows faster than the tail.
"""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.resolution import tail_start


def horizon(degree: int) -> int:
    """The degree up to which we look for growth that this degree would hide."""
    return max(min(4 * degree + 3, degree + policy.FURTHEST_BEYOND), policy.LEAST_HORIZON)


def gain(rate: float, span: float) -> float:
    """The factor by which this rate of growth, if it is positive, magnifies in this time."""
    return math.exp(min(max(rate, 0.0) * span, policy.LARGEST_EXPONENT))


def hidden_rates(growth: Array, degree: int) -> Array:
    """By how much each degree outgrows the tail of a solution, or the solution itself if that decays.

    Growth that still rises at the horizon is no band. It is an ill-posed problem, which the tail shows, or
    else slopes that do not really occur together.
    """
    held = growth[: degree + 1]
    reference = max(held[tail_start(degree) :].max(initial=held[-1]), min(held.max(), 0.0))
    rates = growth - reference
    rates[: degree + 1] = 0
    is_band = rates.argmax() < len(rates) - 1
    return rates if is_band else np.minimum(rates, 0)


def accumulated(exponents: Array, rates: Array, span: float) -> Array:
    """The log of how much each hidden degree has gained, from when it was least, after so much more time."""
    total = np.pad(exponents, (0, max(len(rates) - len(exponents), 0)))
    total[: len(rates)] += span * rates
    return total.clip(0, policy.LARGEST_EXPONENT)


def top_of_band(exponents: Array) -> int:
    """The highest degree of the bands that have gained enough to matter, or 0."""
    if not exponents.max(initial=0) > math.log(policy.HIDDEN_GAIN):
        return 0
    return int(np.flatnonzero(exponents > exponents.max() * policy.EDGE_OF_A_BAND)[-1])
