"""Newton's method for F(x) = 0, from a guess that may be far off.

A step δ = −t (J − s)⁻¹ F is judged by Deuflhard's test: the correction that its nonlinear remainder calls
for must be small beside δ. Unlike the norm of F, that does not mind a curved valley of slow states.

Three attempts start from the guess in turn. The first damps by t, and finds a state nearby, stable or not.
The second shifts by s, which makes each step one of the implicit Euler method, of length 1/s: it goes where
a run would (pseudo-transient continuation). The last is the first with far more patience.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.solvers.jacobian import Family, Jacobian, Undefined, Unsolved, norm

TOLERANCE = 1e-10
"""A step this small beside the state is the last."""
ROUNDING = 1e-15
_SETTLED = 1e-4
"""A step this small beside the state shows that the iterates are not running off."""
_SHIFTED = 1
_MOST_STEPS = 60, 1000, 100
_LEAST_DAMPING = 0.1, 0, 1e-6
_CONTRACTION = 0.5


def is_solved(jacobian: Jacobian, rate: Array, earlier: float, step: float, size: float) -> bool:
    """From F, the backward error before the last step, and that step. Near a singular J it never gets small.

    A residual proves nothing if it is small only because all its terms are, as that of exp(u) = 0 becomes.
    """
    error = jacobian.backward_error(rate)
    if _SETTLED * size < step < np.inf and not jacobian.error_beside_its_terms(rate) <= _SETTLED**2 * size:
        return False
    if error <= ROUNDING * size or earlier / 2 <= error <= 1e3 * ROUNDING * size:
        return True
    return step <= TOLERANCE * size and error <= TOLERANCE * size


@dataclass
class Search:
    """All that the next step depends on. Call `advance` until `is_over`."""

    guess: Array
    x: Array
    best: Array
    """The solution, or else the iterate with the least ‖F‖."""
    least: float = np.inf
    first: float = np.inf
    """‖F‖ there, and at the guess."""
    attempt: int = 0
    count: int = 0
    damping: float = 1.0
    shift: float = 0.0
    error: float = np.inf
    step: float = np.inf
    has_converged: bool = False
    unsolved: int = 0
    """The attempts that ended because a linear system could not be solved."""

    @classmethod
    def starting(cls, guess: Array) -> "Search":
        return cls(guess, guess, guess)

    @property
    def is_over(self) -> bool:
        return self.has_converged or self.attempt == len(_MOST_STEPS)

    def advance(self, family: Family, p: float) -> None:
        self.count += 1
        try:
            if self._has_advanced(family, p) and self.count < _MOST_STEPS[self.attempt]:
                return
        except Undefined as error:
            self.unsolved += isinstance(error, Unsolved)
        self.give_up_the_attempt()

    def give_up_the_attempt(self) -> None:
        self.x, self.attempt, self.count, self.damping, self.shift = self.guess, self.attempt + 1, 0, 1.0, 0.0
        self.error = self.step = np.inf

    def _has_advanced(self, family: Family, p: float) -> bool:
        x, rate, jacobian = self.x, family.rate(self.x, p), family.jacobian(self.x, p)
        size, residual = max(norm(x), norm(self.guess)), norm(jacobian.balanced(rate))
        self.first = residual if self.first == np.inf else self.first
        if residual < self.least:
            self.best, self.least = x, residual
        earlier, self.error = self.error, jacobian.backward_error(rate)
        # A state that runs away makes any F look small beside it.
        has_run_away = residual > 1e-3 * self.first and norm(x - self.guess) > 1e-3 * size
        if is_solved(jacobian, rate, earlier, self.step, size) and not has_run_away:
            self.best, self.least, self.has_converged = x, residual, True
            return True
        if (
            residual < ROUNDING * self.first
            and self.step > _SETTLED * size
            and norm(x) > 2 * norm(self.guess)
        ):
            return False  # F has faded away on the way to infinity.
        if self.attempt == _SHIFTED and self.count == 1:
            self.shift = jacobian.fastest / 10
        solve, shift = None, None
        while self.damping >= _LEAST_DAMPING[self.attempt] and self.shift <= 1e8 * jacobian.fastest:
            if solve is None or shift != self.shift:
                solve = jacobian.solver(shift := self.shift)
                direction = solve(-rate, 3e-2 if shift and self.step > 1e-3 * size else 1e-3)
            step = self.damping * direction
            correction, contraction = 0 * step, np.inf
            with contextlib.suppress(Undefined):
                remainder = rate + jacobian.product(step) - family.rate(x + step, p)
                is_rounding = norm(step) <= TOLERANCE * size or self.error <= 1e3 * ROUNDING * size
                if not is_rounding and jacobian.backward_error(remainder) > 1e-3 * self.error:
                    correction = solve(remainder, 0.1)
                    family.rate(x + step + correction, p)
                contraction = norm(correction) / max(norm(step), 1e-300)
            factor = float(np.clip(_CONTRACTION / 2 / max(contraction, 1e-9), 0.1, 100))
            if self.attempt == _SHIFTED:
                self.shift /= np.sqrt(factor)
            else:
                self.damping = min(self.damping * factor, 1.0)
            if contraction <= _CONTRACTION:
                self.x, self.step = x + step + correction, norm(direction)
                return True
        return False
