"""Stepping to a tolerance, by step doubling."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.stepping.integrator import (
    AdaptiveIntegrator,
    Breakdown,
    LocalError,
    Restart,
    RingIntegrator,
)
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.ode import TINY, Ode, State, field_norms, rounding_of_rate
from nonlocal_sphere.stepping.runge_kutta import RungeKutta
from nonlocal_sphere.stepping.schemes import Scheme

_SAFETY = 0.85
"""The next step is this share of the longest that the last error allows."""
_RUNGS = 8
"""Step sizes are 2^(j/_RUNGS), so that their weights can be used again."""
_SHARE_OF_CHANGE = 1e-3
"""See `_restrained`."""
_ROUNDING_AT_MOST = 1e-11
"""Errors above this, for each unit of time and of the largest field, are not put down to rounding."""
_INSTANT = 1e-12
"""A step that is this share of the time so far is as good as none."""


class Taken(NamedTuple):
    """An accepted step."""

    time: float
    next_h: float
    errors: Array
    """Each field's, as a norm."""
    sizes: Array
    roundoff: Array
    """That of N for each field whose error was excused by it, and otherwise 0."""


class DoubledSteps(RingIntegrator, AdaptiveIntegrator):
    """For a scheme of order p, (two half steps − one whole step)/(2ᵖ − 1) estimates the error.

    A step is accepted if that is within the tolerance for each field, relative to its own norm however small,
    or within what rounding in N accounts for. The estimate is then added to the result, which makes the final
    error proportional to the tolerance. Unlike an embedded pair, this serves every table, and also sees
    the error in a forcing term.

    Source: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I (1993).
    """

    def __init__(
        self, ode: Ode, scheme: Scheme, h: float, tolerance: float, end: float, max_step: float
    ) -> None:
        super().__init__(ode, h)
        self._order, self.tolerance, self._end, self._max_step = scheme.order, tolerance, end, max_step
        self._table, self._first_step, self._until = scheme.table, min(h, end), end
        self._time = np.zeros(1)
        self._adopt(ode)

    def _adopt(self, ode: Ode) -> None:
        self.ode, self._runge_kutta = ode, RungeKutta(ode, self._table)
        self._whole, self._middle, self._halves, *self._sides = (State.blank(ode) for _ in range(5))
        self._extrapolation = remembering(self._program)
        self._proposal: Taken | None = None
        """The step to the state that waits in the spare one."""

    def proposal(self) -> State:
        self.next_time()
        return self.states[-1]

    def stop_at(self, time: float) -> None:
        self._until, self._proposal = time, None

    def move_to(self, ode: Ode) -> None:
        restart = self.restart()
        self.states = [State.blank(ode) for _ in self.states]
        self._adopt(ode)
        self.restore(restart)

    def rounding(self) -> list[float]:
        return (min(self.h, self._end) * rounding_of_rate(self.ode, self.state.u, self.time)).tolist()

    def restart(self) -> Restart:
        return super().restart()._replace(notes={"until": self._until} if self._until < self._end else {})

    def restore(self, restart: Restart) -> None:
        super().restore(restart)
        self._until = restart.notes.get("until", self._end)

    def next_time(self) -> float:
        if self._proposal is None:
            self._proposal = self._search(self.state, self.states[-1], self.time, self.h, self._until)
        return self._proposal.time

    def advance(self, observe: bool) -> None:
        start = self.time
        self._accept(self.next_time())
        assert self._proposal is not None
        _, self.h, errors, sizes, roundoff = self._proposal
        self.local_error = LocalError(
            errors.tolist(), sizes.tolist(), (roundoff * (self.time - start)).tolist()
        )
        self._proposal, self._until = None, self._end

    def side_step(self, time: float) -> State:
        """One step nearly always does."""
        source, now, h = self.state, self.time, math.inf
        while now < time:
            target = self._sides[source is self._sides[0]]
            taken = self._search(source, target, now, h, time)
            source, now, h = target, taken.time, taken.next_h
        return source

    def _search(self, source: State, target: State, now: float, h: float, limit: float) -> Taken:
        """Take the first step from h down that is accepted."""
        growth, forcing = 4.0, self.ode.forcing
        h = min(h, self._max_step)
        if forcing and (reach := forcing.reach(now, min(now + h, limit))) < now + h:
            limit = reach
        is_jump = bool(forcing and limit - now <= 8 * math.ulp(now) and forcing.jumps(now, limit))
        while h > max(1e-14 * now, 1e-100):
            time, size = (now + h, h) if now + h < limit else (limit, limit - now)
            factor = 0.2
            if self._attempt(source, target, now, size, time):
                error, taken = self._judge(source, target, now, size)
                if is_jump or (error <= 1 and time == limit):
                    return taken._replace(time=time, next_h=h)
                factor = (
                    min(max(_SAFETY * error ** (-1 / (self._order + 1)), 0.2), growth) if error else growth
                )
                if error <= 1:
                    factor = self._restrained(factor, source, target, taken)
                    return taken._replace(time=time, next_h=_rung(size * factor))
            h, growth = _rung(size * factor), 1.0
        raise Breakdown("no step was small enough to meet the tolerance")

    def _attempt(self, source: State, target: State, now: float, h: float, new_time: float) -> bool:
        """Step into the target, and say whether it is finite."""
        step = self._runge_kutta.step
        self.transforms += step(source, self._whole, now, h, None, new_time)
        self.transforms += step(source, self._middle, now, h / 2, False, new_time)
        self.transforms += step(self._middle, self._halves, now + h / 2, h / 2, None, new_time)
        self._time[0] = new_time
        self._extrapolation(target)()
        self.transforms += self.ode.cost(True)
        return self.ode.monitor.is_finite(target.reading)

    def _judge(self, source: State, target: State, now: float, h: float) -> tuple[float, Taken]:
        """The error in units of what is allowed."""
        ode, earlier = self.ode, source.norms(self.ode)
        sizes = np.maximum(earlier, target.norms(ode))
        errors = field_norms(ode, ode.canonical(self._halves.u - self._whole.u)) / (2**self._order - 1)
        allowed, roundoff = self.tolerance * sizes + TINY, np.zeros_like(sizes)
        if h <= _INSTANT * max(now, self._first_step):
            # A field that sets out from nothing, as t⁷ does, has the same relative error at any step.
            allowed = np.where(earlier, self.tolerance * sizes.max() + TINY, np.inf)
        # Errors of rounding fall only as h does, so they would hold the step at whatever size it has.
        is_limiting = errors > _SAFETY ** (self._order + 1) / 2 * allowed
        if (is_limiting & (errors < _ROUNDING_AT_MOST * h * max(1.0, sizes.max()))).any():
            roundoff = np.where(is_limiting, rounding_of_rate(ode, source.u, now + h), 0)
        with np.errstate(all="ignore"):
            excused = errors <= h * roundoff
            error = float(np.max(np.where(excused, 0, errors / allowed)))
        return error if error == error else math.inf, Taken(now, h, errors, sizes, roundoff * excused)

    def _restrained(self, factor: float, source: State, target: State, taken: Taken) -> float:
        """A slight departure from a steady state is within any tolerance, yet must grow at its true rate.

        So the step grows only while its error is also a small share of the change that it makes.
        """
        if factor <= 1:
            return factor
        allowed = _SHARE_OF_CHANGE * field_norms(self.ode, target.u - source.u) + 1e-14 * taken.sizes + TINY
        share = float(np.max(np.where(taken.roundoff, 0, taken.errors / allowed)))
        return min(factor, max(1.0, share ** (-1 / self._order))) if share else factor

    def _program(self, target: State) -> Callable[[], None]:
        layout, share = self.ode.layout, 1 / (2**self._order - 1)
        actions: list[Action] = [
            layout.combine(row, [(layout.weights(1 + share), halves), (layout.weights(-share), whole)])
            for row, halves, whole in zip(target.u, self._halves.u, self._whole.u, strict=True)
        ]
        return self.ode.team.program(actions + target.completion(self.ode, self._time, True))


def _rung(h: float) -> float:
    return 2 ** (math.floor(_RUNGS * math.log2(h) + 1e-9) / _RUNGS)
