"""The interface that a run drives, whatever chooses the steps.

A run asks for `next_time`, looks at any output times before it with `side_step`, and then calls
`advance`. Side steps leave no trace, so the output schedule cannot change the steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.ode import Fields, Ode, State


class Breakdown(Exception):
    """No finite next state was found. The integrator still holds the last one."""


class Restart(NamedTuple):
    """All that an integrator needs to carry on to the same bits."""

    count: int  # type: ignore[assignment]
    time: float
    h: float
    fields: Sequence[Fields]
    """The present state first, then the earlier ones that a multistep scheme uses."""
    notes: Mapping[str, Any] = MappingProxyType({})
    """Anything else that JSON can hold, infinities and NaN too. Tuples come back as lists."""
    arrays: Mapping[str, Array] = MappingProxyType({})
    """Arrays of any shape and numeric type."""


class Integrator(ABC):
    """`state` is at `time`, after `count` steps, and `h` is the step to try next."""

    ode: Ode
    """The one that the states belong to. It changes if the degree does."""

    def __init__(self, h: float) -> None:
        self.count, self.time, self.h = 0, 0.0, h
        self.transforms = 0
        """How many this process has done."""

    @property
    @abstractmethod
    def state(self) -> State: ...

    @property
    @abstractmethod
    def needs_only_fields(self) -> bool:
        """Whether the present state's fields are enough to carry on from."""

    @abstractmethod
    def next_time(self) -> float:
        """Where `advance` will go."""

    @abstractmethod
    def advance(self, observe: bool) -> None:
        """Take one step. With `observe`, the new state's reading is whole."""

    @abstractmethod
    def side_step(self, time: float) -> State:
        """The observed state at a time short of `next_time`, valid until the next call."""

    @abstractmethod
    def restart(self) -> Restart: ...

    @abstractmethod
    def restore(self, restart: Restart) -> None: ...

    def choices(self) -> Mapping[str, float]:
        """What it chose for the last step, as columns of the diagnostics."""
        return {}

    def observe(self, state: State, time: float) -> None:
        """Complete a state from its u, with a whole reading."""
        self.ode.team.run(*state.completion(self.ode, np.array([time]), True))

    def _finite(self, state: State) -> State:
        if not self.ode.monitor.is_finite(state.reading):
            raise Breakdown("the next step left the finite numbers")
        return state


class LocalError(NamedTuple):
    """What an adaptive step measured of itself. Each entry has a norm for each field."""

    errors: Sequence[float]
    sizes: Sequence[float]
    """The larger of the field's norms at the step's two ends."""
    rounding: Sequence[float]
    """The error that rounding in N could account for, and that was therefore allowed."""


class AdaptiveIntegrator(Integrator):
    """An integrator that keeps each step's error within a tolerance, and that a controller may steer.

    A step is first proposed. Whoever looks at the proposal may accept it with `advance`, or have another
    made with `stop_at` or `move_to`. After a restart, the same step is proposed again.
    """

    tolerance: float
    local_error: LocalError
    """That of the last step."""
    gain = 1.0
    """How much a departure from a uniform state could still grow. See `error_weights`."""

    @abstractmethod
    def proposal(self) -> State:
        """The state at `next_time`, with the extremes of the state's functions in its reading."""

    @abstractmethod
    def stop_at(self, time: float) -> None:
        """Drop the proposal, and let the next step end by this time."""

    @abstractmethod
    def move_to(self, ode: Ode) -> None:
        """Go on from the present state with the same equations at another degree."""

    @abstractmethod
    def rounding(self) -> Sequence[float]:
        """What the rounding of N can add to each field in a step of the present size."""

    def error_weights(self, state: State) -> list[float]:
        """What each field's errors are relative to.

        Where a uniform state is unstable, a pattern that is small beside the mean will not stay so. Errors
        are then relative to the pattern, or to the size from which it could grow as large as the mean.
        """
        sizes = state.sizes(self.ode)
        if self.gain == 1:
            return sizes
        pairs = zip(state.sizes(self.ode, varying=True), sizes, strict=True)
        return [max(varying, whole / self.gain) for varying, whole in pairs]


class RingIntegrator(Integrator):
    """One that holds `depth` states at one degree. `states` is a ring: present, earlier ones, spare."""

    def __init__(self, ode: Ode, h: float, depth: int = 1) -> None:
        super().__init__(h)
        self.ode, self.depth = ode, depth
        self.states = [State.blank(ode) for _ in range(depth + 1)]

    @property
    def state(self) -> State:
        return self.states[0]

    @property
    def needs_only_fields(self) -> bool:
        return self.depth == 1 or self.count == 0

    def restart(self) -> Restart:
        held = self.states[: min(self.depth, self.count + 1)]
        return Restart(self.count, self.time, self.h, [self.ode.unpack(state.u) for state in held])

    def restore(self, restart: Restart) -> None:
        self.count, self.time, self.h = restart.count, restart.time, restart.h
        for age, (state, fields) in enumerate(zip(self.states, restart.fields, strict=False)):
            self.ode.pack(fields, state.u)
            self.observe(state, self._time_before(age))

    def _time_before(self, steps: int) -> float:
        return self.time

    def _accept(self, time: float) -> None:
        """Make the spare state the present one."""
        self.states.insert(0, self._finite(self.states[-1]))
        self.states.pop()
        self.count, self.time = self.count + 1, time
