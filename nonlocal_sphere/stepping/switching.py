"""The choice between explicit and implicit steps, by their cost, as in LSODA.

While stability limits an explicit step, its errors say nothing of how long an implicit one could be. So
implicit steps are simply tried. They go on for as long as an explicit step of the same cost for each unit of
time would be unstable. Each trial that fails doubles the wait for the next.

Source: Petzold, Automatic selection of methods for solving stiff and nonstiff systems of ordinary
differential equations, SIAM J. Sci. Stat. Comput. 4 (1983).
"""

from dataclasses import dataclass

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.symbol import Symbol, eigenvalues
from nonlocal_sphere.stepping.adams.split import Shifting, better_shift, stiffness

_LIMITED = 0.2
"""From this stiffness on, it is stability that limits a step of exponential Adams."""
_STEPS_WORTH_SAVING = 150
"""With fewer explicit steps left, the implicit ones would hardly have grown to their length."""
_FIRST_WAIT, _TRIAL = 24, 16
"""In steps: of explicit ones after a first failure, and of implicit ones before they are judged."""
_OVERHEAD = 4
"""What an implicit step costs beside its products, in explicit steps."""
_WIDEST_ANGLE = 1.0
"""In radians from the negative axis. The formula of order 5 is unstable for a fast mode beyond 0.9."""


@dataclass
class Switch:
    """What a checkpoint keeps of the choice."""

    is_implicit: bool = False
    may_change: bool = True
    since: int = 0
    """The step of the last change."""
    wait: int = 0
    explicit_step: float = 0.0
    """The last one."""
    products: float = 0.0
    """A running mean of those in a step."""

    def turns_implicit(
        self, symbol: Symbol, slopes: Array, shift: Shifting | None, count: int, h: float, span: float
    ) -> bool:
        """After so many steps, of which the last was h, and with this span of time left."""
        is_due = self.may_change and count >= self.since + self.wait and span > _STEPS_WORTH_SAVING * h
        if (
            not is_due
            or not stiffness(symbol, slopes, shift, h) > _LIMITED
            or _has_fast_waves(symbol, slopes)
        ):
            return False
        self.is_implicit, self.since, self.explicit_step, self.products = True, count, h, 0.0
        return True

    def turns_explicit(
        self, symbol: Symbol, slopes: Array, count: int, h: float, is_growing: bool
    ) -> float | None:
        """The explicit step to go on with, if that is cheaper."""
        if not self.may_change or count < self.since + _TRIAL * (1 + 2 * is_growing):
            return None
        break_even = h / (_OVERHEAD + self.products / 2)
        shift = better_shift(symbol, slopes, None, break_even)
        was_in_vain = count < self.since + 4 * _TRIAL
        if stiffness(symbol, slopes, shift, break_even) > _LIMITED and not (
            was_in_vain and break_even < self.explicit_step
        ):
            return None
        self.is_implicit, self.since = False, count
        self.wait = max(2 * self.wait * was_in_vain, _FIRST_WAIT)
        return break_even


def _has_fast_waves(symbol: Symbol, slopes: Array) -> bool:
    l = symbol.sampled_degrees(symbol.blocks)[[0, -1]]
    values = eigenvalues(dense(symbol.blocks, l) + symbol.cases(slopes, l)).ravel()
    fastest = values[np.abs(values) >= np.abs(values).max() / 4]
    return bool((np.abs(np.angle(-fastest)) > _WIDEST_ANGLE).any())
