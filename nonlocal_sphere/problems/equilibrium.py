"""Λu + N(u) = 0 as the solvers take it: a function F(x, p) of a vector and of the parameter that varies.

If C projects on the conserved quantities, F is (1 − C)(Λx + N(x)) − κ C (x − guess), with a rate κ. So its
zeros keep the guess's values, and its Jacobian is not singular on their account.
"""

import contextlib
import copy
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.monitor import in_tail
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.problems import invariance
from nonlocal_sphere.problems.base import setting_beyond
from nonlocal_sphere.problems.frame import Motion, fitted_motion
from nonlocal_sphere.problems.isotropy import Group, Isotropy, isotropy, projector
from nonlocal_sphere.problems.linearized import Instance
from nonlocal_sphere.problems.varied import Varied
from nonlocal_sphere.solvers.jacobian import Jacobian, Map, Undefined, by_degree, norm
from nonlocal_sphere.transform import coefficients

_NOISE = 1e-8
_MISSCALED = 100
_FINER = 1.5
_LEAST_BLUR, _MOST_BLUR = 1e-5, 1e-2
"""The share of a pattern that may break its symmetry unnoticed."""


class Imbalance(NamedTuple):
    """What is left of du/dt at a state, as 2-norms."""

    residual: float
    drift: float
    """The part that only turns the state, which the residual leaves out."""
    is_moving: bool
    """Whether that is more than rounding."""
    is_wave: bool
    """Whether it is also more than the grid's own lack of symmetry explains."""
    leak: float
    """The constant rate at which a quantity changes that the state has no say in, unless it is rounding."""

    @property
    def is_settled_wave(self) -> bool:
        """Newton's method nears a wave only slowly, if its Jacobian is that of a state at rest."""
        return self.is_wave and self.residual < 1e-4 * self.drift


class Balance:
    """A `solvers.jacobian.Family`. It has the symmetries of the start, or of the whole branch.

    If it `is_rotating`, F is that in the frame which moves with the state.
    """

    group: Group | None = None
    """The branch's own symmetry, if it is to keep to that."""
    confine: Map | None = None

    def __init__(
        self,
        varied: Varied,
        guess: dict[str, Array],
        scales: Array,
        pulse: Callable[[], None],
        is_branch: bool,
        is_rotating: bool,
    ) -> None:
        self.is_rotating, self.harmonics, self._given = is_rotating, varied.harmonics, guess
        self._varied, self.scales, self._pulse = varied, scales, pulse
        self.at, self._held = lru_cache(4)(self._instance), lru_cache(4)(self._holding)
        self._degrees, self._is_branch = varied.harmonics.degrees, is_branch
        self._last: tuple[Array, float, Jacobian] | None = None
        self._tail = np.tile(in_tail(varied.degree)[self._degrees], len(scales))
        instance = self.at(varied.inside[0] if is_branch else varied.start)
        self.guess = instance.vector(guess)
        self._probes = self._probes_for(instance)
        typical = instance.jacobian(self._probes[0])
        self._kappa, traces = typical.slowest, np.einsum("lii->l", typical.symbol)
        self._is_conservative = len(scales) > 1 and np.abs(traces).max() <= 1e-12 * typical.fastest
        self.plain = invariance.Plain.of(varied.spec.formulas)
        self.generators = invariance.symmetries(instance, self.plain, self._smooth_probes(instance))
        self._conserved, self._is_fixed = invariance.conserved(instance, self._probes), True
        if is_branch and self._conserved.any():  # The weights may move, as in a + τb.
            other = invariance.conserved(self.at(varied.inside[1]), self._probes)
            self._is_fixed = np.allclose(other, self._conserved, 0, 1e-11)

    def within(self, group: Group | None, is_rotating: bool) -> "Balance":
        """The same equations, for the states that this group fixes."""
        other = copy.copy(self)
        other.group, other.is_rotating, other._last = group, is_rotating, None
        other.confine = projector(self.harmonics, group) if group else None
        return other

    def finer(self) -> "Balance":
        """The same at a higher degree."""
        varied = Varied(self._varied.problem, int(_FINER * self._varied.degree) + 2)
        guess = {name: coefficients.resize(u, varied.degree) for name, u in self._given.items()}
        found = Balance(varied, guess, self.scales, self._pulse, self._is_branch, self.is_rotating)
        return found.within(self.group, self.is_rotating)

    def rescaled(self, factors: Array) -> "Balance":
        """With each part in a unit that is larger by its factor."""
        found = Balance(self._varied, self._given, self.scales * factors, self._pulse, self._is_branch, False)
        return found.within(self.group, self.is_rotating)

    def lifted(self, x: Array, coarser: "Balance") -> Array:
        """A vector of the coarser problem, as one of this."""
        ours, theirs = (h.degrees * (h.degrees + 1) + h.orders for h in (self.harmonics, coarser.harmonics))
        order, found = np.argsort(ours), np.zeros((len(self.scales), len(ours)))
        found[:, order[np.searchsorted(ours, theirs, sorter=order)]] = x.reshape(len(found), -1)
        return found.ravel()

    def blur(self, x: Array) -> float:
        """By how much the grid and rounding may break the symmetry of this state."""
        pattern = self.pattern(x)
        return float(
            np.clip(norm(x[self._tail]), _LEAST_BLUR * pattern, _MOST_BLUR * pattern)
        ) + _NOISE / 10 * max(norm(x), 0.1)

    def isotropy(self, x: Array, at_least: float = 0) -> Isotropy:
        phases = [g.matrix @ x for g in self.generators if not g.axis.any()]
        return isotropy(self.harmonics, x, max(self.blur(x), at_least), phases)

    def rate(self, x: Array, p: float) -> Array:
        (_, held, anchor), rate = self._held(p), self._in_the_frame(x, p)
        rate = rate - held(rate + self._kappa * (x - anchor))
        return self.confine(rate) if self.confine else rate

    def motion(self, x: Array, p: float) -> Motion:
        """That which best accounts for du/dt."""
        self.jacobian(x, p)
        return self._motion

    def _in_the_frame(self, x: Array, p: float) -> Array:
        rate = self.at(p).rate(x)
        return rate - self._moved(self.motion(x, p), x) if self.is_rotating else rate

    def _moved(self, motion: Motion, v: Array) -> Array:
        turned = 0 * v if motion.rotation is None else motion.rotation @ v
        return (
            turned + (motion.mixing @ v.reshape(len(self.scales), -1)).ravel()
            if motion.mixing.any()
            else turned
        )

    def jacobian(self, x: Array, p: float) -> Jacobian:
        """A point of a branch is asked for its tangent, its eigenvalues and its residual in turn."""
        if not (self._last and self._last[1] == p and np.array_equal(self._last[0], x)):
            self._last = x, p, self._linearized(x, p)
        return self._last[2]

    def _linearized(self, x: Array, p: float) -> Jacobian:
        (conserved, held, _), plain = self._held(p), self.at(p).jacobian(x)
        noise, tail = _NOISE * max(norm(x), 0.1), 10 * self._varied.degree * norm(x[self._tail])
        turns = invariance.turns(self.generators, x, held, noise, tail)
        whole = replace(plain, turns=turns, is_conservative=self._is_conservative, confine=self.confine)
        if self.confine:
            whole = replace(whole, splitting=min(10 * norm(x[self._tail]) / max(norm(x), 0.1), 1e-3))
        if self.is_rotating:
            self._motion = fitted_motion(self.generators, x, self.at(p).rate(x), plain.sizes, len(turns))
            whole = self._turning(whole, self._motion)
        if not conserved.any():
            return whole
        return replace(
            whole,
            product=lambda v: whole.product(v) - self._kappa * held(v),
            symbol=whole.symbol - conserved @ whole.symbol - self._kappa * conserved,
            terms=whole.terms + self._kappa * np.abs(conserved),
            conserved=conserved,
        )

    def _turning(self, still: Jacobian, motion: Motion) -> Jacobian:
        rotation = still.rotation
        if motion.rotation is not None:
            rotation = -motion.rotation if rotation is None else rotation - motion.rotation
        return replace(
            still,
            product=lambda v: still.product(v) - self._moved(motion, v),
            symbol=still.symbol - motion.mixing,
            terms=still.terms + np.abs(motion.mixing),
            rotation=rotation,
        )

    def imbalance(self, x: Array, p: float) -> Imbalance:
        rate, jacobian = self._in_the_frame(x, p), self.jacobian(x, p)
        units = self.scales.repeat(len(self._degrees))
        rest, leak = jacobian.balanced(rate), self._held(p)[1](rate)
        defects = [norm(jacobian.product(g.matrix @ x) - g.matrix @ rate) for g in self.generators]
        least_rate = 1e-9 * jacobian.slowest + 1e-15 * jacobian.fastest
        rounding = least_rate * norm(x)
        return Imbalance(
            residual=norm(rest * units),
            drift=norm((rate - rest) * units),
            is_moving=norm(rate - rest) > rounding,
            is_wave=norm(rate - rest) > max([rounding, *defects]),
            leak=norm(leak * units) * (norm(leak) > least_rate * max(norm(x), norm(self.guess))),
        )

    def better_scales(self, x: Array, p: float) -> Array | None:
        """If a field is far from the size of its guess, unless one more step would take it to 0."""
        scales = self._varied.scales(self.at(p).fields(x))
        if (np.abs(np.log(scales / self.scales)) > np.log(_MISSCALED)).any():
            try:
                step = self.jacobian(x, p).solver()(self.rate(x, p), 1e-6)
            except Undefined:
                return None
            for parts in self._varied.problem.system.parts.values():
                moved, size = (norm(v.reshape(len(scales), -1)[parts]) for v in (step, x))
                if not moved < 0.6 * size:
                    scales[parts] = self.scales[parts]
        return scales if (np.abs(np.log(scales / self.scales)) > np.log(_MISSCALED)).any() else None

    def hidden_growth(self, x: Array, p: float) -> Array:
        """The degrees above the truncation at which the Jacobian's symbol grows."""
        degree = self._varied.degree
        try:
            setting = setting_beyond(self._varied.spec_at(p))
            symbol = self.at(p).symbol(x, setting)[degree + 1 :]
            values = np.linalg.eigvals(symbol)
        except (InputError, np.linalg.LinAlgError):  # An operator need not be known that far.
            return np.zeros(0, int)
        doubt = 1e-6 * (np.abs(values) + self.jacobian(x, p).slowest)
        return degree + 1 + np.flatnonzero((values.real > doubt).any(axis=1))

    def tail_of(self, mode: Array, x: Array, p: float) -> float:
        """Its share in the top degrees, or 0 if the Jacobian couples no degrees and so the mode is exact."""
        return norm(mode[self._tail]) / norm(mode) * self._couples_degrees(x, p)

    def is_exact(self, x: Array, p: float) -> bool:
        """Whether the state and its modes are the same at any higher degree."""
        return self.is_uniform(x) and not self._couples_degrees(x, p)

    def _couples_degrees(self, x: Array, p: float) -> bool:
        jacobian = self.jacobian(x, p)
        return bool(jacobian.spread.max() > _NOISE * jacobian.slowest)

    def has_jump(self, x: Array, p: float) -> bool:
        return self.at(p).has_jump(x)

    def is_uniform(self, x: Array) -> bool:
        return self.pattern(x) < _NOISE

    def has_vanished(self, x: Array, field: str) -> bool:
        """Whether all that is left of it is rounding error."""
        return norm(x.reshape(len(self.scales), -1)[self._varied.problem.system.parts[field]]) < _NOISE

    def _instance(self, p: float) -> Instance:
        varied = self._varied
        try:
            return Instance(
                varied.dynamics(p), varied.problem.tangent, varied.harmonics, self.scales, self._pulse
            )
        except InputError:
            if p == varied.start:
                raise
            raise Undefined from None

    def _holding(self, p: float) -> tuple[Array, Map, Array]:
        """C, as matrices and as a map, and the state whose conserved quantities are kept."""
        conserved = self._conserved if self._is_fixed else invariance.conserved(self.at(p), self._probes)
        moves = self._is_branch and self._varied.moves_only_the_guess
        anchor = self.at(p).vector(self._varied.guess(p)) if moves else self.guess
        return conserved, by_degree(conserved, self._degrees), anchor

    def _smooth_probes(self, instance: Instance) -> list[Array]:
        """A large pattern could drown a weak term, if a field's size is mostly an offset such as 273 K."""
        found, is_mean = self._probes[:1], np.tile(self._degrees == 0, len(self.scales))
        with contextlib.suppress(Undefined):
            faint = np.where(is_mean, self.guess, 0) + (found[0] - self.guess * is_mean) * 1e-3
            instance.jacobian(faint).product(instance.rate(faint))
            found.append(faint)
        return found

    def pattern(self, x: Array) -> float:
        """The norm of all but the means."""
        return norm(x * np.tile(self._degrees > 0, len(self.scales)))

    def _probes_for(self, instance: Instance) -> list[Array]:
        """States with nothing special about them, at which the equations are finite. The first is smooth."""
        degrees, found = np.tile(self._degrees, len(self.scales)), []
        is_low = degrees <= self._varied.problem.symmetry.longitude + 1
        draws = np.random.default_rng(0).standard_normal(len(degrees)) * is_low
        draws *= np.sqrt(len(self.scales)) / norm(draws)
        mean = self.guess * (degrees == 0)
        for probes in (
            [mean + draws / 4, mean + draws / 100],
            [self.guess + draws / k for k in (1, 1e2, 1e6)],
        ):
            for probe in probes:
                with contextlib.suppress(Undefined):
                    instance.jacobian(probe).product(instance.rate(probe))
                    found.append(probe)
                    break
        return found or [self.guess]
