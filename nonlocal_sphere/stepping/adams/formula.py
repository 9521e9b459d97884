"""One step of exponential Adams, in the mode predict, evaluate, correct, evaluate.

N is interpolated through its k last values, and the polynomial is integrated exactly against exp(Λ(h − s)):

    u* = exp(hΛ) u + Σⱼ wⱼ Nⱼ,      u′ = u* + W (N(u*) − Bₖ).

Bq is the value at the new time of the polynomial through q past values, and W integrates the polynomial that
is 1 there and 0 at the k past times. The correctors through q and q − 1 past values differ by

    Eq = Wq (N(u′) − Bq).

Eₖ is held to the tolerance, and Eₖ₋₁ and Eₖ₊₁ choose the order. A second correction would change u′ by
D = W (N(u′) − N(u*)). That is large where N is stiff, so it counts toward the error.

The weights are functions of ℓ alone, so a new step or order costs O(n).

Sources: Hochbruck and Ostermann, Exponential integrators, Acta Numerica 19 (2010), for the formula;
Shampine and Gordon, Computer Solution of Ordinary Differential Equations (1975), for the mode.
"""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.equations.shift import Shift
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import ONCE, Action, Loop, Task, Team
from nonlocal_sphere.stepping.adams.tables import (
    MAX_ORDER,
    PHIS,
    PLACES,
    PREDICTOR,
    RING,
    SUMS,
    Formula,
    Rows,
)
from nonlocal_sphere.stepping.linear import Linear
from nonlocal_sphere.stepping.ode import Blocks
from nonlocal_sphere.transform.layout import Layout

_KERNELS = "stepping.adams.kernels"
_WEIGHTS = Loop(PREDICTOR + MAX_ORDER)


class Past(NamedTuple):
    """Rings of u and N. The state after step number c has the place c mod RING."""

    u: Array
    rates: Array

    @classmethod
    def blank(cls, layout: Layout, parts: int) -> "Past":
        return cls(layout.rows(RING, parts), layout.rows(RING, parts))

    def carried(self, old: Layout, new: Layout, known: Sequence[int], team: Team) -> "Past":
        """The states at these places, at another degree."""
        if new.degree == old.degree:
            return self
        other = Past.blank(new, self.u.shape[1])
        team.run(*(new.transfer(a[i], old, b[i]) for a, b in zip(other, self, strict=True) for i in known))
        return other

    def subtract(self, shift: Shift, known: Sequence[int], team: Team) -> None:
        """Take a linear term out of N at these places."""
        team.run(*(action for i in known for action in shift.subtract(self.u[i], self.rates[i])))


class Step(NamedTuple):
    time: float
    """At its end."""
    h: float
    order: int
    count: int  # type: ignore[assignment]
    """The steps before it."""
    earlier: Sequence[float]
    """The sizes of those between the known states, newest first."""
    is_kept: bool = True
    """Whether it goes into the ring."""
    is_jump: bool = False
    """Whether it is the few ulps across a jump in the forcing."""


def places(count: int, known: int) -> list[int]:
    """In the rings, of the known states, newest first."""
    return [(count - age) % RING for age in range(known)]


class Weights:
    """The weights of the step that is being tried, and the tables of φ from which they are mixed."""

    def __init__(self, blocks: Blocks, layout: Layout) -> None:
        linear = Linear(blocks, layout)
        self.entries = rows, columns = np.array(linear.entries).T.copy()
        spans = np.array([np.flatnonzero(rows == i)[[0, -1]] + [0, 1] for i in range(rows.max() + 1)])
        self._shape = len(rows), layout.weights(0.0).size, spans, columns
        self.formula = self._blank()
        self.table = lru_cache(32)(partial(_table, linear))

    def set(self, step: Step) -> None:
        _, h, order, count, earlier, is_kept, _ = step
        ages = [h, 0.0]
        for size in earlier:
            ages.append(ages[-1] + size / h)
        known, target = len(earlier) + 1, (count + 1) % RING if is_kept else -1
        self.formula.ages[: known + 1] = ages
        self.formula.control[: PLACES + known] = order, known, self.table(h)[1], target, *places(count, known)

    def actions(self) -> list[Action]:
        mix, weigh = (numba_kernel(_KERNELS, name) for name in ("mix", "weigh"))
        return [Task(mix, ONCE, self.formula), Task(weigh, _WEIGHTS, self.formula)]

    def _blank(self) -> Formula:
        control, mixtures = np.zeros(PLACES + RING, np.int64), np.zeros((_WEIGHTS.items, PHIS))
        weights = aligned_zeros(_WEIGHTS.items, *self._shape[:2])
        return Formula(control, np.zeros(RING + 1), mixtures, np.zeros((3, RING)), weights, *self._shape)


def _table(linear: Linear, h: float) -> tuple[Array, int]:
    """The φ's in the form of weights, and their address."""
    table = linear.weights(linear.phis(h, PHIS - 1))
    return table, table.ctypes.data


class Track:
    """One solution's rows. `scales` weighs each part and degree in the errors."""

    def __init__(self, layout: Layout, past: Past, weights: Weights) -> None:
        self.layout, self.past, self._formula = layout, past, weights.formula
        parts, length = past.u.shape[1:]
        self.u, self.trial_rate, self.rate = layout.rows(3, parts)
        working = self.u, self.trial_rate, self.rate, layout.rows(3, parts)
        self._rows = Rows(parts, length, *working, *past)
        self.scales = layout.weights(np.ones((parts, 1)))
        self._sums = aligned_zeros(layout.loop.items, parts, SUMS)

    def actions(self, trial: list[Action], final: list[Action]) -> list[Action]:
        """`trial` must put N(u) in `trial_rate`, and `final` in `rate`."""

        def task(name: str, *arguments: object) -> Task:
            common = self.layout.segments, self._formula, self._rows
            return Task(numba_kernel(_KERNELS, name), self.layout.loop, common, arguments)

        return [task("predict"), *trial, task("correct"), *final, task("assess", self.scales, self._sums)]

    @np.errstate(over="ignore", invalid="ignore")
    def sums(self, fields: Sequence[range]) -> list[list[float]]:
        """[field][LOWER, OWN, ...] of the last step, for fields that have these parts."""
        sums = np.add.reduce(self._sums)
        return (sums if len(sums) == len(fields) else np.add.reduceat(sums, [p[0] for p in fields])).tolist()
