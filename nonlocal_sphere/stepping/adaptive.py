"""Stepping to a tolerance, by step doubling."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from nonlocal_sphere.stepping.dynamics import Dynamics, State
from nonlocal_sphere.stepping.integrator import Breakdown, Integrator
from nonlocal_sphere.stepping.runge_kutta import RungeKutta
from nonlocal_sphere.stepping.schemes import Scheme

_SAFETY = 0.85
_RUNGS = 8
"""Step sizes are 2^(j/_RUNGS), so that their weights can be used again."""


class AdaptiveSteps(Integrator):
    """For a scheme of order p, (two half steps − one whole step)/(2ᵖ − 1) estimates the error.

    A step is accepted if that is within the tolerance for each field, relative to its norm. The
    estimate is then added to the result, which makes the final error proportional to the tolerance.
    Unlike an embedded pair, this serves every table, and also sees the error in a forcing term.
    """

    def __init__(self, dynamics: Dynamics, scheme: Scheme, h: float, tolerance: float, end: float) -> None:
        super().__init__(dynamics, h)
        self._order, self._tolerance, self._end = scheme.order, tolerance, end
        self._runge_kutta = RungeKutta(dynamics, scheme.table)
        self._whole, self._middle, self._halves, self._side = (dynamics.state() for _ in range(4))
        self._time = np.zeros(1)
        self._extrapolation = cache(self._program)
        self._proposal: tuple[float, float] | None = None
        """The time of the accepted state that waits in the spare one, and the step to try after it."""

    def next_time(self) -> float:
        h, growth = self.h, 4.0
        while self._proposal is None:
            time = min(self.time + h, self._end)
            if h < 1e-14 * self.time or h < 1e-100:
                raise Breakdown("no step was small enough to meet the tolerance")
            size = h if time < self._end else time - self.time
            error = self._attempt(self.states[-1], size, time)
            factor = _SAFETY * error ** (-1 / (self._order + 1)) if error else growth
            h = 2 ** (math.floor(_RUNGS * math.log2(size * min(max(factor, 0.2), growth)) + 1e-9) / _RUNGS)
            if error <= 1:
                self._proposal = time, h if time < self._end else self.h
            growth = 1.0
        return self._proposal[0]

    def advance(self, observe: bool) -> None:
        self._accept(self.next_time())
        assert self._proposal is not None
        self.h, self._proposal = self._proposal[1], None

    def side_step(self, time: float) -> State:
        self._attempt(self._side, time - self.time, time)
        return self._finite(self._side)

    def _attempt(self, target: State, h: float, new_time: float) -> float:
        """Step into the target, and return the error in units of the tolerance."""
        step, monitor = self._runge_kutta.step, self.dynamics.monitor
        step(self.state, self._whole, self.time, h, None)
        step(self.state, self._middle, self.time, h / 2, False)
        step(self._middle, self._halves, self.time + h / 2, h / 2, None)
        self._time[0] = new_time
        self._extrapolation(target)()
        self.dynamics.transforms += self.dynamics.cost(True)
        if not monitor.is_finite(target.reading):
            return math.inf
        sizes = np.maximum(monitor.norms(self.state.reading), monitor.norms(target.reading))
        scales = np.maximum(sizes, max(1e-6 * sizes.max(), 1e-20))  # A field may start from nothing.
        errors = self._distances(self._halves, self._whole) / (2**self._order - 1)
        return float(np.max(errors / scales)) / self._tolerance

    def _program(self, target: State) -> Callable[[], None]:
        dynamics, share = self.dynamics, 1 / (2**self._order - 1)
        terms = [(dynamics.weights(1 + share), self._halves.u), (dynamics.weights(-share), self._whole.u)]
        return dynamics.team.program(
            dynamics.combine(target.u, terms) + dynamics.complete(target, self._time, True)
        )
