"""What the frozen symbol says of a state: how fast errors grow, and which fixed steps are stable."""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.amplification import excess_growth
from nonlocal_sphere.equations.symbol import MEAN
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.linear import Linear, rate_of_change
from nonlocal_sphere.stepping.ode import Ode, State, field_norms
from nonlocal_sphere.stepping.schemes import Scheme
from nonlocal_sphere.stepping.switching import fastest_rate, has_fast_waves
from nonlocal_sphere.transform.nodal_layout import NodalLayout

_MOST_HALVINGS = 60


class ErrorGrowth:
    """The rate at which the equations have lately magnified small changes."""

    def __init__(self, ode: Ode, has_noise: bool) -> None:
        self._ode, self._is_driven = ode, has_noise or ode.forcing is not None
        self._seen: list[tuple[float, float]] = []

    def rate(self, state: State, time: float) -> float:
        """The fastest in the latter half of the run, so that a lull in a cycle misleads no one.

        Without forcing, a solution on the move never forgets that it is late, so the rate is at least 0.
        """
        if not self._seen or not self._seen[-1][0] <= time <= policy.A_LITTLE_LATER * self._seen[-1][0]:
            symbol = self._ode.symbol
            rate = float(symbol.growth(symbol.slopes(state.u, time)).max())
            if rate < 0 and not self._is_driven and self._is_on_the_move(state, time):
                rate = 0.0
            self._seen = [*(seen for seen in self._seen if seen[0] >= time / 2), (time, rate)]
        return max(rate for _, rate in self._seen)

    def _is_on_the_move(self, state: State, time: float) -> bool:
        paces = field_norms(self._ode, rate_of_change(self._ode, state))
        return bool(time * paces.max() > policy.ON_THE_MOVE * state.norms(self._ode).max())


class StepStability:
    """A step is unstable if the scheme amplifies some wave more than the frozen equations do."""

    def __init__(self, ode: Ode, scheme: Scheme, has_noise: bool = False) -> None:
        self._symbol, self._scheme, self._linear = ode.symbol, scheme, Linear(ode.blocks, ode.layout)
        self._has_noise = has_noise
        self._may_be_implicit = not (has_noise or isinstance(ode.layout, NodalLayout))
        self._degrees = np.arange(ode.layout.degree + 1)

    def jacobians(self, u: Array, time: float, only_mean: bool = False) -> Array:
        """J[case, ℓ, i, j] at this state."""
        slopes = self._symbol.slopes(u, time)
        return self._symbol.cases(slopes[MEAN : MEAN + 1] if only_mean else slopes, self._degrees)

    def excess(self, jacobians: Array | None, h: float) -> float:
        """The log of the excess in a step. Without Jacobians it is that for Λ alone."""
        cases = self._symbol.cases(np.zeros(0), self._degrees) if jacobians is None else jacobians
        return excess_growth(self._scheme, self._linear, cases, h)

    def is_unstable(self, jacobians: Array | None, h: float) -> bool:
        return self.excess(jacobians, h) > policy.UNSTABLE_EXCESS

    def stable_step(self, jacobians: Array, h: float) -> float:
        """h if it is stable, or else a step well within the limit."""
        for halvings in range(_MOST_HALVINGS):
            if not self.is_unstable(jacobians, h / 2**halvings):
                return h / 2 ** (halvings + bool(halvings))
        return h

    def remedies(self, u: Array, time: float, h: float) -> dict[str, bool]:
        """What a notice needs to advise other steps. Implicit ones help if N damps a mode well within h."""
        slopes = self._symbol.slopes(u, time)
        may_help = slopes.size and self._may_be_implicit and not has_fast_waves(self._symbol, slopes)
        is_stiff = may_help and h * fastest_rate(self._symbol, slopes) > policy.STIFF_STEP
        return {"is_stiff": bool(is_stiff), "has_noise": self._has_noise}

    def foreseen(self, u: Array, h: float, end: float) -> Notice | None:
        """An instability that the initial state shows."""
        jacobians, h = self.jacobians(u, 0.0), min(h, end)
        if not h or not self.is_unstable(jacobians, h) or self.unsuited(h, end):
            return None
        if (excess := self.excess(jacobians, h)) * end / h < math.log(policy.GAIN_OF_AN_UNSTABLE_RUN):
            return None
        advised = round_down(self.stable_step(jacobians, h))
        found = {"factor": _factor(excess), "advised_step": advised, **self.remedies(u, 0.0, h)}
        return Notice("unstable_step_foreseen", step=h, **found)

    def unsuited(self, h: float, end: float) -> Notice | None:
        """An instability for Λ alone, which an exponential scheme never has."""
        excess = self.excess(None, h) if h < end else 0
        if not excess > policy.ROUNDING_OF_AN_EXCESS or excess * end / h < math.log(1 + policy.GROSS_ERROR):
            return None
        return Notice("unsuited_scheme", step=h, factor=_factor(excess))


def round_down(step: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(step) + 1e-9)
    return max(value for digit in (1, 2, 5) if (value := float(f"{digit}e{power}")) <= step * (1 + 1e-8))


def _factor(excess: float) -> float:
    return math.exp(min(excess, math.log(np.finfo(float).max) - 1))
