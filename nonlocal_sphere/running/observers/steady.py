"""The observer that ends a run once it is steady."""

from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import amplitudes, field_norms, rounding_of_rate
from nonlocal_sphere.storage.checkpoint import Checkpoint
from nonlocal_sphere.transform.layout import Layout

_NEAR = 4
"""Within this factor of the limit, the rate is watched for growth."""
_ROUNDING_EVERY = 16
_EXTINCT = 1e-160
"""A field that dies out has a steady relative rate, so it is let go at this one."""


class Steady(Observer):
    """A state is steady if ‖Λu + N‖ < limit × ‖u‖ for each field, and du/dt is growing in no degree.

    The degrees are judged one by one, since a large part that dies away may hide a small one that grows.
    A decaying oscillation grows at times too, so each comparison that fails is followed by a longer one.
    """

    def __init__(self, integrator: Integrator, limit: float, earliest: float, end: float) -> None:
        self._integrator, self._limit = integrator, limit
        self._earliest, self._end = earliest, end
        self._layout: Layout | None = None
        self._mark: tuple[float, float, Array] | None = None
        """A time, the least time to wait from then, and the size of du/dt then by field and degree."""

    def start(self, checkpoint: Checkpoint) -> None:
        self.has_seen_enough = checkpoint.is_steady
        if mark := checkpoint.restart.notes.get("steady_mark"):
            self._mark = mark[0], mark[1], np.array(mark[2])
        else:
            self._judge()

    def stepped(self) -> None:
        self.has_seen_enough = self._judge() and not before(self._integrator.time, self._earliest)

    def reached(self, output: Output) -> None:
        if self.has_seen_enough and output.state is self._integrator.state:
            output.attributes["steady"] = 1

    def notes(self) -> dict[str, Any]:
        return {"steady_mark": [*self._mark[:2], self._mark[2].tolist()]} if self._mark else {}

    def _judge(self) -> bool:
        integrator, rows = self._integrator, self._rate_of_change()
        ode, state, now = integrator.ode, integrator.state, integrator.time
        rates, allowed = field_norms(ode, rows), self._limit * state.norms(ode) + _EXTINCT
        may_be_rounding = (
            0 < np.max(rates, where=rates >= allowed, initial=0) < 1e-9 * max(1, allowed.max() / self._limit)
        )
        if may_be_rounding and integrator.count % _ROUNDING_EVERY == 0:
            allowed = np.maximum(allowed, self._rounding().max(axis=1))
        if not (rates < _NEAR * allowed).all():
            self._mark = self._mark if may_be_rounding else None
            return False
        if self._mark is None:
            self._mark = now, 0.0, amplitudes(ode, rows)
            return False
        then, wait, earlier = self._mark
        if not (rates < allowed).all() or now - then < wait:
            return False
        present, count = amplitudes(ode, rows), min(earlier.shape[1], ode.layout.degree + 1)
        # Growth by less than a tenth in all the time that is left is a drift, and the limit judges that.
        slack = 1 + 0.1 * (now - then) / max(self._end - now, now - then)
        is_growing = (present[:, :count] > slack * earlier[:, :count]) & (present > self._rounding())[
            :, :count
        ]
        if not is_growing.any() and self._has_moved(allowed):
            return False
        self._mark = now, 1.25 * (now - then), present
        return not is_growing.any()

    def _has_moved(self, allowed: Array) -> bool:
        """Whether the last fixed step's own ‖uₖ − uₖ₋₁‖/h was above what is allowed."""
        if not isinstance(steps := self._integrator, FixedSteps):
            return False
        change = field_norms(steps.ode, steps.state.u - steps.states[1].u)
        return bool((change >= steps.h * allowed + 1e-15 * steps.state.norms(steps.ode)).any())

    def _rate_of_change(self) -> Array:
        ode, state = self._integrator.ode, self._integrator.state
        if ode.layout is not self._layout:
            self._layout = ode.layout
            self._degrees = np.minimum(ode.layout.harmonics()[0], ode.layout.degree).repeat(2)
        rows = state.rate.copy()
        with np.errstate(all="ignore"):
            for parts, matrices in ode.blocks:
                for a, b in zip(*np.nonzero(matrices.any(axis=0)), strict=True):
                    rows[parts[a]] += matrices[:, a, b].take(self._degrees) * state.u[parts[b]]
        return ode.canonical(rows)

    def _rounding(self) -> Array:
        """What rounding alone could make of du/dt, by field and degree, or what no step could add to u."""
        ode, u = self._integrator.ode, self._integrator.state.u
        firsts = [parts[0] for parts in ode.parts.values()]
        linear = np.abs(dense(ode.blocks))
        between = np.add.reduceat(np.add.reduceat(linear, firsts, axis=1), firsts, axis=2)
        sizes = amplitudes(ode, u)
        terms = np.einsum("lij,jl->il", between, sizes) + sizes / self._integrator.h
        return 1e-15 * terms + rounding_of_rate(ode, u, self._integrator.time)[:, None]
