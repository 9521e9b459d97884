"""Seeing the state at the end of a step before the step is taken, at little more than the step's own cost."""

from collections.abc import Callable

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.pair import Pair
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import Ode, State


class Reader:
    """A reader takes whole readings of an integrator's states. It works on a copy, and leaves no trace."""

    def __init__(self, integrator: Integrator) -> None:
        self._integrator, self._time = integrator, np.zeros(1)
        self._made: tuple[Ode, State, Callable[[], None]] | None = None

    def reading(self, state: State, time: float) -> Array:
        """Return the reading, which is valid until the next call."""
        ode = self._integrator.ode
        if self._made is None or self._made[0] is not ode:
            blank = State.blank(ode)
            self._made = ode, blank, ode.team.program(blank.completion(ode, self._time, True))
        _, copy, observe = self._made
        copy.u[...], self._time[0] = state.u, time
        observe()
        return copy.reading


class Lookahead(Reader):
    """While it is in use, all steps and side steps must be taken through it.

    An adaptive integrator has proposed its next state anyway. A fixed step is taken and then undone, which
    leaves its result in the spare state. `advance` accepts that, unless a side step has written over it.
    """

    _is_waiting = False

    def next_reading(self) -> Array:
        """Return the whole reading at the integrator's `next_time`."""
        steps = self._integrator.run if isinstance(self._integrator, Pair) else self._integrator
        if isinstance(steps, Controller):
            return self.reading(steps.steps.proposal(), steps.next_time())
        assert isinstance(steps, FixedSteps)
        count, time = steps.count, steps.time
        steps.advance(True)
        steps.states.append(steps.states.pop(0))
        steps.count, steps.time, self._is_waiting = count, time, True
        return steps.states[-1].reading

    def forget(self) -> None:
        """Drop the state that waits."""
        self._is_waiting = False

    def side_step(self, time: float) -> State:
        self.forget()
        return self._integrator.side_step(time)

    def advance(self, observe: bool) -> None:
        steps = self._integrator
        if self._is_waiting and isinstance(steps, FixedSteps):
            steps.states.insert(0, steps.states.pop())
            steps.count, steps.time = steps.count + 1, steps.next_time()
            self.forget()
        else:
            steps.advance(observe)
