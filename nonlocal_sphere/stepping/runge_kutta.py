"""One step of any exponential Runge–Kutta table, as one compiled program."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.stepping.linear import Linear
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.stepping.noise import Noise
from nonlocal_sphere.stepping.ode import Ode, State
from nonlocal_sphere.stepping.schemes import HIGHEST_PHI, Phi, Table


class RungeKutta:
    """Programs read their weights and times from arrays, so one program serves every step size."""

    def __init__(self, ode: Ode, table: Callable[[Phi], Table], noise: Noise | None = None) -> None:
        self._ode, self._table, self._noise = ode, table, noise
        self._linear = Linear(ode.blocks, ode.layout)
        self._pattern = table(lambda _k, _c: np.ones(1))
        self._rates = [ode.rows() for _ in self._pattern[2:]]
        self._times = np.zeros(len(self._pattern))
        self._weights_for = remembering(self._tabulate, most=16)
        self._program_for = remembering(self._program)
        self._h, self._weights = 0.0, self._tabulate(0.0)

    def step(
        self,
        source: State,
        target: State,
        time: float,
        h: float,
        observe: bool | None,
        latest: float | None = None,
        jump: float | None = None,
    ) -> int:
        """Step from a complete state at `time`, and return the count of transforms.

        The target is completed too, unless `observe` is None. Rounding takes no stage beyond `latest`.
        If N has a `jump` at the step's end, the stages see N before that time, and the target N after it.
        """
        if h != self._h:
            self._h, self._weights[...] = h, self._weights_for(h)
        self._times[:] = [time + c * h for c, _ in self._pattern]
        if latest is not None:
            np.minimum(self._times, latest, out=self._times)
        if jump is not None:
            np.minimum(self._times, math.nextafter(jump, 0), out=self._times)
            self._times[-1] = jump
        program, transforms = self._program_for(source, target, observe)
        program()
        return transforms

    def _tabulate(self, h: float) -> Array:
        """The weights in the order in which the program uses them."""
        phis_at = cache(lambda c: self._linear.phis(c * h, HIGHEST_PHI))
        values = []
        with np.errstate(all="ignore"):  # An overflow here shows as a blow-up.
            for c, row in self._table(lambda k, c: phis_at(c)[k]):
                values += [phis_at(c)[0], *(h * a for a in row if a is not None)]
        if self._noise:
            values.append(self._noise.deviation(h))
        return self._linear.weights(np.array(values))

    def _program(self, source: State, target: State, observe: bool | None) -> tuple[Callable[[], None], int]:
        """The target's rows hold the stages and the last stage's rate, before they hold the result."""
        ode, weights = self._ode, iter(self._weights)
        rates = [source.rate, *self._rates, target.rate]
        actions: list[Action] = []
        for stage, (_, row) in enumerate(self._pattern, 1):
            is_last, time = stage == len(self._pattern), self._times[stage - 1 : stage]
            terms = [source.u, *(rate for a, rate in zip(row, rates, strict=False) if a is not None)]
            if is_last and self._noise:
                terms.append(self._noise.draws)
            actions += self._linear.combine(target.u, [(next(weights), rows) for rows in terms])
            if is_last and self._noise and self._noise.kick is not None:
                ones, pairs = ode.layout.ones, zip(target.u, self._noise.kick, strict=True)
                actions += [ode.layout.combine(row, [(ones, row), (ones, kick)]) for row, kick in pairs]
            if not is_last:
                actions += ode.explicit(target.u, rates[stage], time)
            elif observe is not None:
                actions += target.completion(ode, time, observe)
        transforms = (len(self._pattern) - 1) * ode.cost() + (0 if observe is None else ode.cost(observe))
        return ode.team.program(actions), transforms
