"""The choice of step and order, from the error estimates of a step.

The strategy follows DE/STEP in Shampine and Gordon, Computer Solution of Ordinary Differential Equations
(1975): start at order 1 and raise order and step together, then change the order by one at a time, and
fall back to order 1 after repeated failures.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from nonlocal_sphere.stepping.adams.tables import (
    CROSS,
    HIGHER,
    ITERATION,
    LOWER,
    MAX_ORDER,
    OWN,
    RATE,
    RESIDUAL,
)

_AIM = 0.3
"""The share of the tolerance that a step is chosen to use."""
_STARTING_ORDERS = 5
"""Beyond this, an order is taken only on the evidence of its own error."""
_STARTING_GROWTH, _GROWTH = 4.0, 2.0
"""The most by which one step exceeds the last. Interpolation on a more uneven past is unstable."""
_LEAST_CUT, _DEEPEST_CUT, _DEEPEST_FIRST_CUT = 0.7, 0.1, 1e-3
"""The factors on a rejected step. Order 1 has no past to disturb, so it may be cut to what its error says."""
_FAILURES_AT_A_KINK = 4
_NOT_FALLING, _CLEARLY_FALLING = 0.8, 0.5
"""Ratios of the errors of successive orders, at which the order is lowered and may be raised."""
_DAMPING = 0.3
"""The share of a possible growth of the step that is forgone, and the least factor after a success."""
_FIRST_CAUTION = 10.0
"""A first step has only N at its two ends to go by."""
_NOISE_RATIO, _LARGEST_RATIO, _RATIO_MARGIN = 0.4, 0.95, 1.1
"""See `_remainder`."""
_LEAST_ERROR = 1e-100
"""It stands for 0, so that errors can be divided."""


class OrderErrors(NamedTuple):
    """The errors of a step at the orders k − 1, k and k + 1, in units of what is allowed."""

    lower: float
    own: float
    higher: float


NOT_FINITE = OrderErrors(math.inf, math.inf, math.inf)


class Course(NamedTuple):
    """What to try next."""

    h: float
    order: int = 1
    is_starting: bool = True
    calm: int = 0
    """The steps since the last rejection or change of order."""


def errors_of(
    sums: Sequence[Sequence[float]], allowed: Sequence[float], h: float, order: int, earlier: Sequence[float]
) -> OrderErrors:
    """From each field's sums and what it is allowed. `earlier` has the past steps, newest first."""
    lower = own = higher = iteration = _LEAST_ERROR
    worst = sums[0]
    for field, limit in zip(sums, allowed, strict=True):
        mine, change = math.sqrt(field[OWN]) / limit, math.sqrt(field[ITERATION]) / limit
        worst = field if max(mine, change) > max(own, iteration) else worst
        lower, higher = (
            max(lower, math.sqrt(field[LOWER]) / limit),
            max(higher, math.sqrt(field[HIGHER]) / limit),
        )
        own, iteration = max(own, mine), max(iteration, change)
    if not own < math.inf:
        return NOT_FINITE
    # After a sharp cut in the step, a high difference hardly sees a jump in N. Allow for that.
    caution = max(1.0, sum(earlier[: order - 1]) / (3 * order * h)) if earlier else _FIRST_CAUTION
    if order <= len(earlier):
        caution = max(caution, _remainder(worst, order) * min(higher / own, 1))
    factor = caution * math.hypot(1, iteration / own)
    return OrderErrors(lower * factor, own * factor, higher * factor)


def _remainder(sums: Sequence[float], order: int) -> float:
    """(Eₖ₊₁ + Eₖ₊₂ + ...)/Eₖ₊₁, for a geometric series.

    It is large if N grows by a great factor in one step. Then all its differences are alike, from the
    first on. If only the last ones are, they are noise, and their sum is no larger than one of them.
    """
    if not (sums[OWN] and sums[RATE]):
        return 1.0
    ratio, overall = _RATIO_MARGIN * sums[CROSS] / sums[OWN], (sums[RESIDUAL] / sums[RATE]) ** (0.5 / order)
    return 1 / max(1 - min(ratio, max(overall, _NOISE_RATIO), _LARGEST_RATIO), ratio - 1)


def after_rejection(course: Course, errors: OrderErrors, failures: int, is_first: bool) -> Course:
    """Repeated failures point to a kink, which only a low order can cross."""
    order = course.order
    deepest = _DEEPEST_FIRST_CUT if order == 1 and errors.own < math.inf else _DEEPEST_CUT
    h = course.h * min(max(gain(errors.own, order), deepest), _LEAST_CUT)
    order -= (errors.lower < 2 * errors.own) + 2 * (failures > 1)
    return Course(h, max(order, 1) if failures < _FAILURES_AT_A_KINK else 1, is_starting=is_first, calm=-1)


def after_success(course: Course, errors: OrderErrors, known: int) -> Course:
    """At the start the order and the step rise together. Later the order rises only while it clearly pays.

    Where stability limits the step, the differences of N stop falling, and a lower order is more stable.
    """
    h, order, is_starting, calm = course
    own, calm = gain(errors.own, order), calm + 1
    if is_starting and order < _STARTING_ORDERS and (order == 1 or errors.own < errors.lower):
        return Course(h * min(2 * own, _STARTING_GROWTH), order + 1)
    growth = _GROWTH if calm else 1.0
    lower, higher = gain(errors.lower, order - 1), gain(errors.higher, order + 1)
    may_rise = order < min(known, MAX_ORDER) and calm >= 2
    if order > 1 and (lower > own or errors.own > _NOT_FALLING * errors.lower):
        order, own, calm = order - 1, lower, 0
    elif may_rise and errors.higher < _CLEARLY_FALLING * errors.own and higher > min(own, growth):
        order, own, calm = order + 1, higher, 0
    factor = min(growth, own, _DAMPING + (1 - _DAMPING) * own)
    return Course(h * max(factor, _DAMPING), order, False, calm)


def gain(error: float, order: int) -> float:
    """The factor on the step that brings this error to the aim."""
    return (_AIM / error) ** (1 / (order + 1))


def on_the_ladder(h: float) -> float:
    """Rounded down to four bits, so that the φ's serve again and the times are exact."""
    mantissa, exponent = math.frexp(h)
    return math.ldexp(math.floor(16 * mantissa), exponent - 4)
