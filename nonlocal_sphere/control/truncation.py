"""The check of a degree that the user chose, and of the grid that goes with it.

A large tail of u or of N only raises a suspicion. It is put to the test by the truncation residual on a finer
grid: a residual r(ℓ) that acts for a time s leaves an error of about r s/(1 + s|λ(ℓ)|) in each degree.
"""

import contextlib
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.blowup import Diagnosis
from nonlocal_sphere.control.check import Check, Notices
from nonlocal_sphere.control.family import Family
from nonlocal_sphere.control.fixed_steps import FixedStepCheck
from nonlocal_sphere.control.local_error import StepCheck
from nonlocal_sphere.control.nodal import is_too_weak
from nonlocal_sphere.control.resolution import beyond, tail_of, tail_start, tails, truncation_residual
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.symbol import MEAN
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import TINY, Ode, State, amplitudes, field_norms, rounding_of_rate

_MOST_DEALIAS = 8


class DegreeCheck(Check):
    """An unstable step fills the tail too, and a higher degree makes that worse. So `steps` is asked first.

    With `is_rough`, random data or noise goes on beyond the degree, and a large tail is proof enough.
    """

    name = "degree"

    def __init__(
        self,
        integrator: Integrator,
        family: Family,
        is_rough: bool,
        diagnosis: Diagnosis,
        notices: Notices,
        steps: StepCheck,
    ) -> None:
        self._integrator, self._ode = integrator, integrator.ode
        self._family, self._is_rough = family, is_rough
        self._diagnosis, self._notices, self._steps = diagnosis, notices, steps
        self._degree, self._names, self._is_the_step = self._ode.layout.degree, list(self._ode.parts), False

    def start(self, notes: Mapping[str, Any]) -> None:
        state = self._integrator.state
        self._peaks = np.array(notes.get("peaks", state.norms(self._ode, varying=True)))
        self._first_norms = np.array(notes.get("first_norms", state.norms(self._ode)))
        is_uniform = self._peaks <= policy.ONLY_ROUNDING * self._first_norms
        self._began_uniform = np.array(notes.get("began_uniform", is_uniform))
        self._diagnosis.unresolved, self._next = notes.get("unresolved"), 0
        self._examined = 0.0, np.zeros(len(self._names))
        """The time and the tails when they were last put to the test."""
        self._every = policy.STEPS_BETWEEN_SUMS * (
            1 + policy.SMALL_STATE * policy.MOST_THINNING // (state.u.size + 1000)
        )

    def stepped(self) -> None:
        integrator = self._integrator
        if (count := integrator.count) >= self._next:
            self._next = min(
                2 ** count.bit_length(), count + min(self._every, 1 + count // policy.CHECKS_BEFORE_THINNING)
            )
            is_power_of_four = count & (count - 1) == 0 and count.bit_length() % 2 == 1
            self._look(integrator.state, integrator.time, has_stepped=True, at_the_grid=is_power_of_four)

    def reached(self, state: State, time: float) -> None:
        """A tail is best looked at just after a step, which can then be examined."""
        self._next = 0
        if not time:
            self._look(state, time, has_stepped=False, at_the_grid=False)

    def finish(self, final: State, time: float) -> None:
        if not self._diagnosis.has_failed and time:
            self._look(final, time, has_stepped=False, at_the_grid=True)

    def notes(self) -> dict[str, Any]:
        return {
            "peaks": self._peaks,
            "unresolved": self._diagnosis.unresolved,
            "began_uniform": self._began_uniform,
            "first_norms": self._first_norms,
        }

    def _look(self, state: State, time: float, has_stepped: bool, at_the_grid: bool) -> None:
        if self._diagnosis.unresolved is not None:
            return
        ode = self._ode
        found, varying = np.array(tails(ode, state)), state.norms(ode, varying=True)
        self._peaks = np.maximum(self._peaks, varying)
        is_large = found > policy.LARGE_TAIL * varying
        if is_large.any():
            is_large &= found > self._tolerable(state, time)
            is_large &= ~self._may_be_uniform(state)
        has_grown = (found > 2 * self._examined[1]).any()
        if is_large.any() and (has_grown or time > 2 * self._examined[0] or not has_stepped):
            self._examined = time, found if has_grown and has_stepped else self._examined[1]
        else:
            is_large[:] = False
        if is_large.any() and has_stepped and has_grown and isinstance(self._steps, FixedStepCheck):
            is_in_tail = ode.layout.harmonics()[0].repeat(2) >= tail_start(self._degree)
            self._is_the_step = self._steps.has_filled_the_tail(is_in_tail, np.where(is_large, found, np.inf))
        if self._is_the_step:
            return
        if is_large.any() and (
            (is_ill_posed := self._is_ill_posed(state, time)) or self._is_borne_out(state, time)
        ):
            self._diagnosis.unresolved, field = time, int(is_large.argmax())
            where = {"time": time, "degree": self._degree, "field": self._names[field]}
            may_help = not is_ill_posed and self._family.suits_nodal(self._names[field])
            where["advises_nodal"] = may_help and is_too_weak(ode, self._family, state, time)
            self._notices.warn(
                Notice("unresolved", tail=found[field] / varying[field], is_ill_posed=is_ill_posed, **where)
            )
        elif at_the_grid and ode.cost() and not self._notices.has_warned("aliasing", "source_unresolved"):
            self._look_for_aliasing(state, time)

    def _may_be_uniform(self, state: State) -> Array:
        """Whether each field began uniform, and all that varies in it may be the error of the steps.

        On the way to a blow-up, relative errors grow as the field does, or as its square for u' = u³.
        """
        norms = state.norms(self._ode)
        gains = np.clip(
            norms / np.where(self._first_norms, self._first_norms, np.inf), 1, 1 / policy.ROUNDING
        )
        errors = np.minimum(self._steps.relative_errors() * gains**2, policy.LARGE_TAIL) * norms
        is_within = state.norms(self._ode, varying=True) <= policy.VARIATION_FROM_STEPS * errors
        return self._began_uniform & is_within

    def _tolerable(self, state: State, time: float) -> Array:
        """The error in each field that is not worth a word. An offset must not hide that of a pattern."""
        norms = state.norms(self._ode)
        sizes = np.minimum(norms, self._peaks / policy.PATTERN_BESIDE_A_MEAN)
        tolerable = np.maximum(policy.LARGE_TAIL * sizes, policy.ONLY_ROUNDING * norms) + TINY
        if (tolerable < policy.ONLY_ROUNDING * max(1.0, norms.max())).any():
            rounding = policy.ROUNDING_OF_A_STEP**2 * time * rounding_of_rate(self._ode, state.u, time)
            return np.maximum(tolerable, rounding)
        return tolerable

    def _is_borne_out(self, state: State, time: float) -> bool:
        """Whether the residual confirms a large tail. Where it cannot be had, the tail must do."""
        if self._is_rough:
            return True
        if not self._ode.cost():  # Λ makes no new degrees.
            return False
        errors = self._errors(state, time, time)
        return errors is None or not (beyond(errors, -1) <= self._tolerable(state, time)).all()

    def _look_for_aliasing(self, state: State, time: float) -> None:
        """Diffusion can keep the tail of u small while N has much beyond it, which the grid folds back."""
        ode, norms = self._ode, state.norms(self._ode)
        norms = np.where(norms > policy.ONLY_ROUNDING * max(1, norms.max()), norms, np.inf)
        suspected = policy.BEYOND_PER_TAIL * float((tail_of(amplitudes(ode, state.rate)) / norms).max())
        if not time * suspected > policy.ALIASING_ERROR or 2 * self._family.dealias > _MOST_DEALIAS:
            return
        # An error in N acts for the time so far, or for as long as N takes to renew the field.
        with np.errstate(all="ignore"):
            slope = (
                np.abs(ode.symbol.cases(ode.symbol.slopes(state.u, time)[[MEAN]], np.zeros(1, int)))
                .sum(-1)
                .max()
            )
            span = min(time, max(np.min(norms / field_norms(ode, state.rate)), min(1 / slope, time)))
        if (
            span * suspected > policy.ALIASING_ERROR
            and (errors := self._errors(state, time, span)) is not None
        ):
            shares = beyond(errors[:, : self._degree + 1], -1) / norms
            if shares.max() > policy.ALIASING_ERROR:
                found = {"time": time, "field": self._names[int(shares.argmax())], "error": shares.max()}
                self._notices.warn(
                    Notice("aliasing", advised_dealias=max(math.ceil(2 * self._family.dealias), 3), **found)
                )

    def _errors(self, state: State, time: float, span: float) -> Array | None:
        """The errors [field, ℓ] that the truncation residual leaves if it acts for this span."""
        if (finer := self._finer) is None:
            return None
        decay = np.abs(np.einsum("lii->il", dense(finer.blocks)))
        slowest = np.minimum.reduceat(decay, [parts[0] for parts in finer.parts.values()])
        return truncation_residual(self._ode, finer, state, time) * span / (1 + span * slowest)

    @cached_property
    def _finer(self) -> Ode | None:
        if self._degree <= policy.LARGEST_REGRIDDED:
            with contextlib.suppress(InputError, MemoryError):
                degree = math.ceil(policy.DEGREE_RATIO_AT_THE_LIMIT * (self._degree + 2))
                return self._family.regridded(degree, min(2 * self._family.dealias, _MOST_DEALIAS))
        return None

    def _is_ill_posed(self, state: State, time: float) -> bool:
        """Whether the highest degrees grow fastest, and ever faster."""
        symbol = self._ode.symbol
        growth = symbol.growth(symbol.slopes(state.u, time)[[MEAN]])
        return bool(
            self._degree > 3
            and growth[-1] > max(policy.RISING_GROWTH * growth[len(growth) // 2], 2 * growth[0], 0)
        )
