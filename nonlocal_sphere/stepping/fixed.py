"""Stepping with one step size."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.clock import Ticks
from nonlocal_sphere.stepping.integrator import RingIntegrator
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.multistep import MultistepFormula
from nonlocal_sphere.stepping.noise import Noise
from nonlocal_sphere.stepping.ode import Ode, State
from nonlocal_sphere.stepping.runge_kutta import RungeKutta
from nonlocal_sphere.stepping.schemes import Scheme


class FixedSteps(RingIntegrator):
    """Step k is at time k·h, never a running sum."""

    def __init__(self, ode: Ode, scheme: Scheme, h: float, noise: Noise | None = None) -> None:
        super().__init__(ode, h, len(scheme.multistep.states) if scheme.multistep else 1)
        self.scheme, self.ticks, self.noise = scheme, Ticks(h), noise
        self._runge_kutta = RungeKutta(ode, scheme.table, noise)
        self._multistep = MultistepFormula(ode, scheme.multistep, h) if scheme.multistep else None
        self._observed_time, self._observing = np.zeros(1), remembering(self._completion, most=4)

    def next_time(self) -> float:
        return self.ticks(self.count + 1)

    def advance(self, observe: bool) -> None:
        jump = self._jump_at(end := self.time + self.h)
        if self._multistep and self.count + 1 >= self.depth:
            self.transforms += self._multistep.step(tuple(self.states), jump or end, observe)
        else:
            if self.noise:
                self.noise.draw(self.count, self.state, self.time, self.h)
            self.transforms += self._runge_kutta.step(
                self.state, self.states[-1], self.time, self.h, observe, jump=jump
            )
        self._accept(self.next_time())

    def side_step(self, time: float) -> State:
        h = time - self.time
        noise, kick = self.noise, None
        if noise:
            kick = noise.applied(noise.path(self.count, self.h, h / self.h), self.state, self.time, h)
        return self._finite(self.aside(self.state, self.time, h, True, kick, self.states[-1]))

    def aside(
        self,
        source: State,
        time: float,
        h: float,
        observe: bool | None = False,
        kick: Array | None = None,
        target: State | None = None,
        latest: float | None = None,
    ) -> State:
        """A Runge–Kutta step that leaves no trace, with `kick` in place of the noise.

        Without a target, the result is in one of two spare states, the one that is not the source.
        """
        target = target or self.spares[source is self.spares[0]]
        if self.noise:
            self.noise.clear()
        jump = self._jump_at(time + h) if latest is None else None
        self.transforms += self._runge_kutta.step(
            source, target, time, h, observe if kick is None else None, latest, jump
        )
        if kick is not None:
            target.u[...] += kick
            if observe is not None:
                self.observe(target, jump or time + h)
                self.transforms += self.ode.cost(True)
        return target

    def observe(self, state: State, time: float) -> None:
        self._observed_time[0] = time
        self._observing(state)()

    def _completion(self, state: State) -> Callable[[], None]:
        return self.ode.team.program(state.completion(self.ode, self._observed_time, True))

    @cached_property
    def spares(self) -> tuple[State, State]:
        return State.blank(self.ode), State.blank(self.ode)

    def _jump_at(self, time: float) -> float | None:
        """Maps of the noise's factor are read at the start of a step, so only those of N matter here."""
        return forcing.record_jump(time) if (forcing := self.ode.forcing) else None

    def _time_before(self, steps: int) -> float:
        """As the step to that state rounded it, so that N comes out with the same bits."""
        time = self.ticks(self.count - steps - 1) + self.h if steps < self.count else 0.0
        return self._jump_at(time) or time
