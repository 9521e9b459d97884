"""The controller, which owns an adaptive integrator of any kind and vets each step that it proposes."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.degree import DegreeControl
from nonlocal_sphere.control.oscillations import Oscillations
from nonlocal_sphere.control.poles import crosses_a_pole
from nonlocal_sphere.control.sliding import is_at_a_switch
from nonlocal_sphere.control.sweeps import HISTORY, Sweeps
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator, Breakdown, Integrator, Restart
from nonlocal_sphere.stepping.ode import State


class Controller(Integrator):
    """A step is proposed again if it needs a higher degree, or if it sweeps over a narrow feature of N.

    Without `degrees`, the degree stays as it is.
    """

    def __init__(self, steps: AdaptiveIntegrator, degrees: DegreeControl | None = None) -> None:
        super().__init__(steps.h)
        self.steps, self.degrees, self.ode = steps, degrees, steps.ode
        self._sweeps, self._is_vetted = Sweeps(steps.ode), False
        self._oscillations: Oscillations | None = None
        self._steering = steps.tolerance, steps.gain
        self._times: list[float] = []
        self._extremes: list[Array] = []
        """Those of the last few states, as `Sweeps` takes them."""

    @property
    def state(self) -> State:
        return self.steps.state

    @property
    def needs_only_fields(self) -> bool:
        return self.steps.needs_only_fields and not self._sweeps and not self.degrees

    def next_time(self) -> float:
        try:
            vetoes = 0
            while not self._is_vetted:
                if self.degrees and self.degrees.raises(self.steps):
                    self._remember(is_afresh=True)
                elif vetoes < policy.MOST_VETOES and (time := self._hidden_time()):
                    self.steps.stop_at(time)
                    vetoes += 1
                elif self.degrees and self._is_collapsing and crosses_a_pole(self.steps, self._sweeps):
                    raise Breakdown("the next step crosses a pole")
                else:
                    self._is_vetted = True
            return self.steps.next_time()
        finally:
            self._keep_up()

    def advance(self, observe: bool) -> None:
        start = self.time
        is_instant = not before(start, self.next_time())
        self.steps.advance(observe)
        self._is_vetted = False
        self.steps.tolerance, self.steps.gain = self._steering
        self._remember(is_afresh=is_instant)
        if self.degrees:
            self.degrees.stepped(self.steps)
        self._keep_up()

    def side_step(self, time: float) -> State:
        state = self.steps.side_step(time)
        self._keep_up()
        return state

    def steer(self, tolerance: float | None = None, gain: float | None = None) -> None:
        """Change these of the integrator. A step that is already proposed stays, for a restart to find."""
        steps = self.steps
        self._steering = tolerance or self._steering[0], gain or self._steering[1]
        if not self._is_vetted:
            steps.tolerance, steps.gain = self._steering

    def review(self, growth: Array, gain: float) -> None:
        """Now and then, between steps, with the bound on growth by degree and the gain that it allows."""
        self.steer(gain=gain)
        if self.degrees and self.degrees.lowers(self.steps, growth):
            self._remember(is_afresh=True)
            self._is_vetted = False
        self._keep_up()

    def choices(self) -> Mapping[str, float]:
        return self.steps.choices()

    def restart(self) -> Restart:
        restart = self.steps.restart()
        notes = {
            "is_vetted": self._is_vetted and bool(restart.notes),
            "times": self._times,
            "extremes": self._extremes,
        }
        notes |= {"steering": [self._steering, (self.steps.tolerance, self.steps.gain)]}
        notes |= {"degrees": asdict(self.degrees.record)} if self.degrees else {}
        return restart._replace(notes={**restart.notes, "controller": notes})

    def restore(self, restart: Restart) -> None:
        """Whoever made the `DegreeControl` has given it the record."""
        self.steps.restore(restart)
        if notes := restart.notes.get("controller"):
            self._is_vetted, self._times = notes["is_vetted"], list(notes["times"])
            self._steering, (self.steps.tolerance, self.steps.gain) = notes["steering"]
            self._extremes = [*map(np.array, notes["extremes"])]
        else:
            self._remember(is_afresh=True)
        self._keep_up()

    def is_at_a_switch(self) -> bool:
        return self._sweeps.has_switches and is_at_a_switch(self.steps, self._sweeps)

    @property
    def _is_collapsing(self) -> bool:
        """A pole that the ripples of a negligible field cross is harmless, and does not shorten the steps."""
        steps = self.steps
        return (steps.next_time() - steps.time) * steps.count < policy.COLLAPSING_STEP * steps.time

    def _keep_up(self) -> None:
        steps = self.steps
        self.ode, self.count, self.time, self.h = steps.ode, steps.count, steps.time, steps.h
        self.transforms = steps.transforms

    def _remember(self, is_afresh: bool) -> None:
        """The past is forgotten where the extremes may have jumped: on another grid, or at a switch in t."""
        if self._sweeps:
            steps, kept = self.steps, np.s_[:0] if is_afresh else np.s_[1 - HISTORY :]
            self._times = [*self._times[kept], steps.time]
            self._extremes = [*self._extremes[kept], steps.ode.monitor.extremes(steps.state.reading).copy()]

    def _hidden_time(self) -> float | None:
        if not self._sweeps:
            return None
        steps, end = self.steps, self.steps.next_time()

        def is_within_the_step(time: float) -> bool:
            return before(steps.time, time) and before(time, end)

        if not self._oscillations or self._oscillations.ode is not steps.ode:
            self._oscillations = Oscillations(steps.ode)
        shorter = self._oscillations.shorter_step(steps.proposal(), end - steps.time, len(self._times))
        if shorter and is_within_the_step(steps.time + shorter):
            return steps.time + shorter
        extremes = np.array([*self._extremes, steps.ode.monitor.extremes(steps.proposal().reading)])
        time = self._sweeps.hidden_time(np.array([*self._times, end]), extremes)
        return time if time and is_within_the_step(time) else None
