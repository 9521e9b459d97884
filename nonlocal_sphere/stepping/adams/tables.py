"""The arguments of the kernels in `kernels.py`, and the places of things in them."""

from typing import NamedTuple

from nonlocal_sphere.native.arguments import Doubles, Ints

MAX_ORDER = 12
PHIS = MAX_ORDER + 3
"""φ₀ and those that a polynomial of degree MAX_ORDER + 1 needs."""
RING = MAX_ORDER + 2
"""The past states that are kept, and a spare place."""

EXPONENTIAL, CORRECTOR, ERRORS, PREDICTOR = 0, 1, 2, 5
"""The places of the weights: three for the errors of neighbouring orders, and one for each past state."""

ORDER, KNOWN, TABLE, TARGET, PLACES = range(5)
"""Among the words of `Formula.control`. TARGET is the place in the ring that a step fills, or −1. From
PLACES on stand the places of the past states, newest first."""

LOWER, OWN, HIGHER, ITERATION, RATE, RESIDUAL, CROSS, SUMS = range(8)
"""What a step leaves for each part: the squared norms of Eₖ₋₁, Eₖ, Eₖ₊₁, D, N and the predictor's residual
N − Bₖ, and the inner product of Eₖ and Eₖ₊₁."""


class Formula(NamedTuple):
    control: Ints
    ages: Doubles
    """The step h, and then (t − tⱼ)/h for the past states."""
    mixtures: Doubles
    """[weight][φ]"""
    extrapolation: Doubles
    """[order k − 1, k, k + 1][past state]"""
    weights: Doubles
    """[weight][entry][size]"""
    entries: int
    size: int
    spans: Ints
    """[part][its first entry, its end of entries]"""
    columns: Ints
    """The part that each entry multiplies."""


class Rows(NamedTuple):
    """Each is [part][length], and the last three have one more axis in front."""

    parts: int
    length: int
    u: Doubles
    trial_rate: Doubles
    rate: Doubles
    extrapolated: Doubles
    past_u: Doubles
    past_rates: Doubles
