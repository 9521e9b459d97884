"""Stepping with one step size."""

from collections.abc import Callable

import numpy as np

from nonlocal_sphere.stepping.clock import Ticks
from nonlocal_sphere.stepping.dynamics import Dynamics, State
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.noise import Noise
from nonlocal_sphere.stepping.runge_kutta import RungeKutta
from nonlocal_sphere.stepping.schemes import Multistep, Scheme


class FixedSteps(Integrator):
    """Step k is at time k·h, never a running sum."""

    def __init__(self, dynamics: Dynamics, scheme: Scheme, h: float, noise: Noise | None = None) -> None:
        super().__init__(dynamics, h, len(scheme.multistep.states) if scheme.multistep else 1)
        self._ticks, self._noise = Ticks(h), noise
        self._runge_kutta = RungeKutta(dynamics, scheme.table, noise)
        self._multistep = _MultistepFormula(dynamics, scheme.multistep, h) if scheme.multistep else None

    def next_time(self) -> float:
        return self._ticks(self.count + 1)

    def advance(self, observe: bool) -> None:
        if self._multistep and self.count + 1 >= self.depth:
            self._multistep.step(tuple(self.states), self.time + self.h, observe)
        else:
            self._step(self.h, observe)
        self._accept(self.next_time())

    def side_step(self, time: float) -> State:
        self._step(time - self.time, True)
        return self._finite(self.states[-1])

    def _step(self, h: float, observe: bool) -> None:
        if self._noise:
            self._noise.draw(self.count)
        self._runge_kutta.step(self.states[0], self.states[-1], self.time, h, observe)

    def _time_before(self, steps: int) -> float:
        """As the step to that state rounded it, so that N comes out with the same bits."""
        return self._ticks(self.count - steps - 1) + self.h if steps < self.count else 0.0


class _MultistepFormula:
    def __init__(self, dynamics: Dynamics, formula: Multistep, h: float) -> None:
        self._dynamics, self._time = dynamics, np.zeros(1)
        with np.errstate(all="ignore"):
            inverse = 1 / (formula.implicit - h * dynamics.linear)
            factors = [*formula.states, *(h * factor for factor in formula.rates)]
            self._weights = [dynamics.weights(factor * inverse) for factor in factors]
        self._program_for = remembering(self._program)

    def step(self, states: tuple[State, ...], new_time: float, observe: bool) -> None:
        """From all the states but the last, into the last."""
        self._time[0] = new_time
        self._program_for(states, observe)()
        self._dynamics.transforms += self._dynamics.cost(observe)

    def _program(self, states: tuple[State, ...], observe: bool) -> Callable[[], None]:
        *history, target = states
        rows = [*(state.u for state in history), *(state.rate for state in history)]
        steps = self._dynamics.combine(target.u, list(zip(self._weights, rows, strict=True)))
        return self._dynamics.team.program(steps + self._dynamics.complete(target, self._time, observe))
