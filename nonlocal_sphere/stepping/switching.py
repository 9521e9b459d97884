"""The choice between explicit and implicit steps, by their cost, as in LSODA.

While stability limits an explicit step, its errors say nothing of how long an implicit one could be. So if
the solution hardly changes in a step, implicit steps are simply tried. They go on for as long as explicit
steps of the same cost would be too stiff. Each trial that fails doubles the wait for the next.

Source: Petzold, Automatic selection of methods for solving stiff and nonstiff systems of ordinary
differential equations, SIAM J. Sci. Stat. Comput. 4 (1983).
"""

import math
from dataclasses import dataclass

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.symbol import Symbol, eigenvalues
from nonlocal_sphere.stepping.adams.split import Shifting, better_shift, stiffness

_LIMITED = 0.2
"""From this stiffness on, it is stability that limits a step of exponential Adams."""
_LEAST_ROOM, _SLOW = 10, 0.03
"""Implicit steps must be free to be so many times as long. And the relative change in an explicit one must be
below this share of the sixth root of the tolerance, which is about the change in one of order 5."""
_STEPS_WORTH_SAVING = 150
"""With fewer explicit steps left, the implicit ones would hardly have grown to their length."""
_ENDLESS = 1e5
"""With so many explicit steps left, implicit ones are worth a trial whatever the slopes."""
_FIRST_WAIT, _TRIAL = 24, 16
"""In steps: of explicit ones after a first failure, and of implicit ones before they are judged."""
_OVERHEAD = 4
"""What an implicit step costs beside its products, in explicit steps."""
_GROWTH_IN_A_STEP = 2.0
"""The log of the growth, over the tenth root of the tolerance. So a run and its companion differ in it."""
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
    reach: float = 0.0
    """The last explicit step, times the fastest rate of N then."""
    products: float = 0.0
    """A running mean of those in a step."""

    @classmethod
    def always_implicit(cls) -> "Switch":
        return cls(is_implicit=True, may_change=False)

    def is_promising(
        self, count: int, h: float, longest: float, span: float, change: float, tolerance: float
    ) -> bool:
        """After so many steps, of which the last was h and made this relative change, with this span left."""
        is_due = self.may_change and count >= self.since + self.wait and span > _STEPS_WORTH_SAVING * h
        return is_due and longest > _LEAST_ROOM * h and change < _SLOW * tolerance ** (1 / 6)

    def turns_implicit(
        self,
        symbol: Symbol,
        slopes: Array,
        shift: Shifting | None,
        count: int,
        h: float,
        tolerance: float,
        span: float,
    ) -> bool:
        """A solution may bounce off a stiff wall, which its slopes after each step do not show."""
        is_limited = span > _ENDLESS * h or stiffness(symbol, slopes, shift, h) > _LIMITED
        if not is_limited or has_fast_waves(symbol, slopes):
            return False
        if longest_implicit_step(symbol, slopes, tolerance) < _LEAST_ROOM * h:
            return False
        self.is_implicit, self.since, self.products = True, count, 0.0
        self.reach = h * fastest_rate(symbol, slopes)
        return True

    def turns_explicit(
        self, symbol: Symbol, slopes: Array, count: int, h: float, is_growing: bool
    ) -> float | None:
        """The explicit step to go on with, if that is cheaper."""
        if not self.may_change or count < self.since + _TRIAL * (1 + 2 * is_growing):
            return None
        break_even = h / (_OVERHEAD + self.products / 2)
        if break_even * fastest_rate(symbol, slopes) > self.reach:
            shift = better_shift(symbol, slopes, None, break_even)
            if stiffness(symbol, slopes, shift, break_even) > _LIMITED:
                return None
        was_in_vain = count < self.since + 4 * _TRIAL
        self.is_implicit, self.since = False, count
        self.wait = max(2 * self.wait * was_in_vain, _FIRST_WAIT)
        return break_even


def longest_implicit_step(symbol: Symbol, slopes: Array, tolerance: float) -> float:
    """A longer one would damp a mode that should grow, and no error would show it while the mode is small."""
    growth = float(symbol.growth(slopes).max())
    return _GROWTH_IN_A_STEP * tolerance**0.1 / growth if growth > 0 else math.inf


def fastest_rate(symbol: Symbol, slopes: Array) -> float:
    """That of N, in any direction."""
    return float(np.abs(eigenvalues(symbol.cases(slopes, np.array([0, symbol.setting.degree])))).max())


def has_fast_waves(symbol: Symbol, slopes: Array) -> bool:
    """Whether one of the fastest modes oscillates more than it decays."""
    l = symbol.sampled_degrees(symbol.blocks)[[0, -1]]
    values = eigenvalues(dense(symbol.blocks, l) + symbol.cases(slopes, l)).ravel()
    fastest = values[np.abs(values) >= np.abs(values).max() / 4]
    return bool((np.abs(np.angle(-fastest[fastest != 0])) > _WIDEST_ANGLE).any())
