"""One step of the backward differentiation formula of order k, on any past steps.

The polynomial through the new state and k past ones must have the derivative Λu + N at the new time:

    u − γ (Λu + N(u, t)) = ψ,      1/γ = Σⱼ 1/(t − tⱼ).

With Pq the polynomial through q + 1 past states, the error of order q is about h (u − Pq)/(t − t_q).

Source: Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I (1993), section III.5.
"""

import math
from collections.abc import Sequence

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.expressions.rounding import EPSILON
from nonlocal_sphere.stepping.adams.control import NOT_FINITE, Course, OrderErrors, gain
from nonlocal_sphere.stepping.adams.formula import Past, Step, places
from nonlocal_sphere.stepping.adams.tables import RING
from nonlocal_sphere.stepping.adams.trial import Bounds
from nonlocal_sphere.stepping.bdf.newton import StepEquation
from nonlocal_sphere.stepping.integrator import LocalError
from nonlocal_sphere.stepping.linear import rate_of_change
from nonlocal_sphere.stepping.ode import TINY, Ode, State, by_field, field_norms

MAX_ORDER = 5
"""The sixth is stable only for nearly real eigenvalues."""
_GROWTH = 0, 4.0, 2.0, 1.7, 1.5, 1.35
"""By order, the most by which one step exceeds the last. On a more uneven past the formula is unstable."""
_BOLD = 1.1
_MAGNIFIED_ROUNDING = 50
"""The predictor of the highest order magnifies the rounding of the past states by about this."""


class BdfTrial:
    def __init__(self, ode: Ode, past: Past) -> None:
        self._ode, self._past, self.equation = ode, past, StepEquation(ode)
        self.working = self.equation.state
        self._counts = [len(parts) for parts in ode.parts.values()]

    @property
    def transforms(self) -> int:
        return self.equation.transforms

    @property
    def products(self) -> int:
        """With the Jacobian, in the last step."""
        return max(self.equation.products, 1)

    @staticmethod
    def kept(order: int) -> int:
        """The past steps that are needed, beside the last."""
        return MAX_ORDER

    def floors(self, h: float, roundoff: Array, sizes: list[float]) -> list[float]:
        """What rounding can add to each field's estimate: that of the states, and γ(1 − γσ)⁻¹ that of N."""
        (rows, columns), ode = self.equation.entries, self._ode
        with np.errstate(all="ignore"):
            damped = np.hypot.reduce(np.abs(self.equation.inverse(h)) * roundoff[columns], axis=1)
            floors = h * by_field(ode, np.bincount(rows, damped)) + EPSILON * np.array(sizes)
        return np.where(floors < np.inf, _MAGNIFIED_ROUNDING * floors, 0).tolist()

    def take(self, step: Step, bounds: Bounds, observe: bool) -> bool:
        """Into the working state. Returns whether Newton's method converged."""
        return self._solve(step, bounds, observe) is not None

    def _solve(self, step: Step, bounds: Bounds, observe: bool) -> Array | None:
        """Returns the errors of the orders k − 1, k and k + 1."""
        past, k, h, working = self._past, step.order, step.h, self.working
        known = places(step.count, min(len(step.earlier), k + 1) + 1)
        ages = np.cumsum([h, *step.earlier[: len(known) - 1]]).tolist()
        present, gamma = past.u[known[0]], 1 / sum(1 / age for age in ages[:k])
        mixtures = np.zeros((4, len(known)))
        for mixture, q in zip(mixtures, (k - 1, k, k + 1), strict=False):
            mixture[: q + 1] = _extrapolation(ages[: q + 1])
        mixtures[3, :k] = [
            gamma * weight / age for weight, age in zip(_extrapolation(ages[:k]), ages, strict=False)
        ]
        # Differences from the present state keep whatever the equations conserve, to the bit.
        *predictors, psi = np.einsum("qj,jpn->qpn", mixtures[:, 1:], past.u[known[1:]] - present) + present
        working.u[...] = predictors[1]
        if not self.equation.solve(
            psi, gamma, step.time, self._allowed(bounds, h, past.rates[known[0]]), observe
        ):
            return None
        spans = [ages[min(q, len(ages) - 1)] for q in (k - 1, k, k + 1)]
        return (working.u - np.array(predictors)) * (h / np.array(spans))[:, None, None]

    def attempt(self, step: Step, bounds: Bounds, observe: bool) -> tuple[OrderErrors, LocalError]:

        ode, working = self._ode, self.working
        if (differences := self._solve(step, bounds, observe)) is None:
            return NOT_FINITE, LocalError(bounds.sizes, bounds.sizes, bounds.floors)
        place = (step.count + 1) % RING
        self._past.u[place], self._past.rates[place] = working.u, working.rate
        if not step.earlier:
            differences[:] = self._first_error(step)
        errors = np.array([field_norms(ode, rows) for rows in differences])
        allowed = bounds.tolerance * np.maximum(bounds.weights, bounds.weigh(working)) + bounds.floors + TINY
        lower, own, higher = np.fmax((errors / allowed).max(axis=1), 1e-100).tolist()
        local_error = LocalError(
            errors[1].tolist(), [*map(max, bounds.sizes, working.sizes(ode))], bounds.floors
        )
        return OrderErrors(lower, own, higher if len(step.earlier) > step.order else math.inf), local_error

    @staticmethod
    def after_success(course: Course, errors: OrderErrors, known: int) -> Course:
        """The order that allows the longest step, once the last change has had time to settle."""
        h, order, _, calm = course
        choices = {order: 1.1 * gain(errors.own, order)}
        if order > 1:
            choices[order - 1] = gain(errors.lower, order - 1)
        if order < min(MAX_ORDER, known) and (calm >= order - 1 or course.is_starting):
            choices[order + 1] = gain(errors.higher, order + 1)
        best = max(choices, key=choices.__getitem__)
        factor = min(
            _BOLD * choices[best] / (1.1 if best == order else 1), _GROWTH[best] if calm >= 0 else 1.0
        )
        is_starting = course.is_starting and best >= order and factor > 1
        return Course(h * max(factor, 0.3), best, is_starting, (calm + 1) * (best == order))

    def settling(self, state: State, earlier_rate: Array, time: float, h: float, bounds: Bounds) -> Array:
        """How a state would differ if its last step had been taken at the present degree.

        Its stiff modes would otherwise jump there in the next step, and that would pass for an error.
        """
        slope = rate_of_change(self._ode, State(state.u, earlier_rate, state.reading))
        self.working.u[...], allowed = state.u, self._allowed(bounds, h, state.rate)
        is_solved = self.equation.solve(state.u - h / 2 * slope, h / 2, time, allowed, False)
        return self.working.u - state.u if is_solved else np.zeros_like(state.u)

    def _allowed(self, bounds: Bounds, h: float, rate: Array) -> Array:
        """By part. A field that sets out from nothing is measured by its change, or else by the others."""
        allowed = bounds.tolerance * np.array(bounds.weights) + bounds.floors
        if not allowed.all():
            change = bounds.tolerance * h * field_norms(self._ode, rate)
            allowed = np.where(
                allowed, allowed, np.where(change, change, bounds.tolerance * (allowed.max() or 1))
            )
        return np.repeat(allowed, self._counts)[:, None] + TINY

    def _first_error(self, step: Step) -> Array:
        """Half of the implicit Euler step's distance from the explicit one."""
        past, place = self._past, step.count % RING
        slope = rate_of_change(self._ode, State(past.u[place], past.rates[place], self.working.reading))
        return (self.working.u - past.u[place] - step.h * slope) / 2


def _extrapolation(ages: Sequence[float]) -> list[float]:
    """The weights of values of these ages in their polynomial's value now."""
    return [math.prod(other / (other - age) for other in ages if other != age) for age in ages]
