"""Λu + N(u) = 0 as the solvers take it: a function F(x, p) of a vector and of the parameter that varies.

If C projects on the conserved quantities, F is (1 − C)(Λx + N(x)) − κ C (x − guess), with a rate κ. So its
zeros keep the guess's values, and its Jacobian is not singular on their account.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.monitor import in_tail
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions.tokens import names_in
from nonlocal_sphere.problems import invariance
from nonlocal_sphere.problems.base import Problem, setting_beyond
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.problems.linearized import Harmonics, Instance
from nonlocal_sphere.solvers.jacobian import Jacobian, Map, Undefined, by_degree, norm
from nonlocal_sphere.spec.schema import EquilibriumSpec
from nonlocal_sphere.spec.yaml_reader import Location
from nonlocal_sphere.transform import coefficients

_NO_SPECIAL_SHARES = 0.381966, 0.707107
_NOISE = 1e-8
_MISSCALED = 100


class Varied:
    """The spec's equations at any value of the parameter. What that does not reach is computed once."""

    def __init__(self, problem: FieldProblem) -> None:
        spec = problem.spec
        assert isinstance(spec, EquilibriumSpec)
        self.problem, self.spec, branch = problem, spec, spec.continuation
        self.name = branch.parameter if branch else ""
        self.start = spec.parameters[self.name] if branch else 0.0
        self.end = branch.to if branch else 0.0
        self.inside = [self.start + share * (self.end - self.start) for share in _NO_SPECIAL_SHARES]
        places = _reached_by(spec, self.name) if branch else set()
        keys = {place[0] for place in places}
        self._moves_spectra = bool(keys & {"radius", "operator", "operators"})
        self._moves_maps = "radius" in keys or any(
            ("definitions", data.definition) in places or (self._moves_spectra and data.expression)
            for data in spec.formulas.maps.values()
        )
        self.moves_only_the_guess = "initial" in keys and not self._moves_spectra and "equations" not in keys
        self._read_guess = lru_cache(4)(self._guess_at)
        self.transform = problem.transform(spec.degree, problem.has_vectors)
        self.harmonics = Harmonics(self.transform.layout)
        grid, maps = self.transform.grid, problem.setting(spec.degree).maps
        on_the_grid = cache(lambda name: maps[name](grid))
        self._maps = {name: lambda _, name=name: on_the_grid(name) for name in maps}
        if branch:  # A term that is 0 at the start may break the symmetry later.
            with about(f"with {self.name} = {self.inside[0]:g}"):
                FieldProblem(self.spec_at(self.inside[0]), 1, lambda _: None, True).dynamics(spec.degree)

    def spec_at(self, p: float) -> EquilibriumSpec:
        return self.spec if p == self.start else self.spec.with_parameters({self.name: p})

    def dynamics(self, p: float) -> Dynamics:
        problem, degree = self.problem, self.spec.degree
        moved = Problem(self.spec_at(p), 1, lambda _: None)
        spectra = (moved if self._moves_spectra else problem).spectra(degree)
        maps = moved.setting(degree).maps if self._moves_maps else self._maps
        setting = Setting(degree, moved.constants, spectra, moved.spec.radius, maps)
        return Dynamics(problem.system, problem.measures, setting, self.transform)

    def guess(self, p: float) -> dict[str, Array]:
        if not self._is_guess_affine:
            return self._read_guess(p)
        first, last = self._read_guess(self.start), self._read_guess(self.end)
        return {
            k: first[k] + (p - self.start) / (self.end - self.start) * (last[k] - first[k]) for k in first
        }

    @cached_property
    def _is_guess_affine(self) -> bool:
        """Reading it is slow beside a step, so the usual case is not read again."""
        first, last, *others = (
            np.array([*self._read_guess(p).values()]) for p in (self.start, self.end, *self.inside)
        )
        misses = (
            other - first - s * (last - first) for s, other in zip(_NO_SPECIAL_SHARES, others, strict=True)
        )
        return max(map(norm, misses)) <= 1e-14 * max(norm(first), norm(last))

    def _guess_at(self, p: float) -> dict[str, Array]:
        moved = Problem(spec := self.spec_at(p), 1, lambda _: None)
        return {
            name: moved.truncated(data, f"initial.{name}", name, name in spec.complex, self.transform)[0]
            for name, data in spec.initial.items()
        }

    def scales(self, fields: dict[str, Array]) -> Array:
        """For each part, a power of 2 near its field's norm, or if that is 0 near the largest and 1."""
        parts = self.problem.system.parts
        sizes = np.array([coefficients.norm(fields[name]) for name in parts for _ in parts[name]])
        return 2.0 ** np.round(np.log2(np.where(sizes > 1e-100, sizes, max(sizes.max(), 1))))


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


class Balance:
    """A `solvers.jacobian.Family`. It has the symmetries of the start, or of the whole branch."""

    def __init__(
        self,
        varied: Varied,
        guess: dict[str, Array],
        scales: Array,
        pulse: Callable[[], None],
        is_branch: bool,
    ) -> None:
        self._varied, self.scales, self._pulse = varied, scales, pulse
        self.at, self._held = lru_cache(4)(self._instance), lru_cache(4)(self._holding)
        self._degrees, self._is_branch = varied.harmonics.degrees, is_branch
        self._last: tuple[Array, float, Jacobian] | None = None
        self._tail = np.tile(in_tail(varied.spec.degree)[self._degrees], len(scales))
        instance = self.at(varied.inside[0] if is_branch else varied.start)
        self.guess = instance.vector(guess)
        self._probes = self._probes_for(instance)
        typical = instance.jacobian(self._probes[0])
        self._kappa, traces = typical.rate, np.einsum("lii->l", typical.symbol)
        self._is_conservative = len(scales) > 1 and np.abs(traces).max() <= 1e-12 * typical.rate
        self._generators = invariance.symmetries(instance, varied.spec.formulas, self._probes[0])
        self._conserved, self._is_fixed = invariance.conserved(instance, self._probes), True
        if is_branch and self._conserved.any():  # The weights may move, as in a + τb.
            other = invariance.conserved(self.at(varied.inside[1]), self._probes)
            self._is_fixed = np.allclose(other, self._conserved, 0, 1e-11)

    def rate(self, x: Array, p: float) -> Array:
        (_, held, anchor), rate = self._held(p), self.at(p).rate(x)
        return rate - held(rate + self._kappa * (x - anchor))

    def jacobian(self, x: Array, p: float) -> Jacobian:
        """A point of a branch is asked for its tangent, its eigenvalues and its residual in turn."""
        if not (self._last and self._last[1] == p and np.array_equal(self._last[0], x)):
            self._last = x, p, self._linearized(x, p)
        return self._last[2]

    def _linearized(self, x: Array, p: float) -> Jacobian:
        (conserved, held, _), plain = self._held(p), self.at(p).jacobian(x)
        noise, tail = _NOISE * max(norm(x), 0.1), 10 * self._varied.spec.degree * norm(x[self._tail])
        turns = invariance.turns(self._generators, x, held, noise, tail)
        whole = replace(plain, turns=turns, is_conservative=self._is_conservative)
        if not conserved.any():
            return whole
        symbol = plain.symbol - conserved @ plain.symbol - self._kappa * conserved
        return replace(
            whole,
            product=lambda v: plain.product(v) - self._kappa * held(v),
            symbol=symbol,
            conserved=conserved,
        )

    def imbalance(self, x: Array, p: float) -> Imbalance:
        rate, jacobian, units = (
            self.at(p).rate(x),
            self.jacobian(x, p),
            self.scales.repeat(len(self._degrees)),
        )
        rest, leak = jacobian.balanced(rate), self._held(p)[1](rate)
        defects = [norm(jacobian.product(g @ x) - g @ rate) for g in self._generators]
        rounding = 1e-9 * jacobian.rate * norm(x)
        return Imbalance(
            residual=norm(rest * units),
            drift=norm((rate - rest) * units),
            is_moving=norm(rate - rest) > rounding,
            is_wave=norm(rate - rest) > max([rounding, *defects]),
            leak=norm(leak * units) * (norm(leak) > 1e-9 * jacobian.rate * max(norm(x), norm(self.guess))),
        )

    def better_scales(self, x: Array, p: float) -> Array | None:
        """If a field is far from the size of its guess, unless one more step would take it to 0."""
        scales = self._varied.scales(self.at(p).fields(x))
        if (np.abs(np.log(scales / self.scales)) > np.log(_MISSCALED)).any():
            step = self.jacobian(x, p).solver()(self.rate(x, p), 1e-6)
            for parts in self._varied.problem.system.parts.values():
                moved, size = (norm(v.reshape(len(scales), -1)[parts]) for v in (step, x))
                if not moved < 0.6 * size:
                    scales[parts] = self.scales[parts]
        return scales if (np.abs(np.log(scales / self.scales)) > np.log(_MISSCALED)).any() else None

    def hidden_growth(self, x: Array, p: float) -> Array:
        """The degrees above the truncation at which the Jacobian's symbol grows."""
        degree = self._varied.spec.degree
        try:
            setting = setting_beyond(self._varied.spec_at(p))
            symbol = self.at(p).symbol(x, setting)[degree + 1 :]
            values = np.linalg.eigvals(symbol)
        except (InputError, np.linalg.LinAlgError):  # An operator need not be known that far.
            return np.zeros(0, int)
        doubt = 1e-6 * (np.abs(values) + self.jacobian(x, p).rate)
        return degree + 1 + np.flatnonzero((values.real > doubt).any(axis=1))

    def tail_of(self, mode: Array, x: Array, p: float) -> float:
        """Its share in the top degrees, or 0 if the Jacobian couples no degrees and so the mode is exact."""
        jacobian = self.jacobian(x, p)
        return norm(mode[self._tail]) / norm(mode) * (jacobian.spread.max() > _NOISE * jacobian.rate)

    def is_uniform(self, x: Array) -> bool:
        return norm(x * np.tile(self._degrees > 0, len(self.scales))) < _NOISE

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


def _reached_by(spec: EquilibriumSpec, parameter: str) -> set[Location]:
    """The entries of the spec that use the parameter, or use one that does."""
    names, found, texts = {parameter}, set[Location](), spec.formulas.texts
    while new := {place[:2] for place, text in texts.items() if names & {*names_in(text, names)}} - found:
        found |= new
        named = (place for place in new if place[0] in ("parameters", "definitions", "operators", "radius"))
        names |= {str(place[-1]) for place in named} | {"L" for place in new if place[0] == "operator"}
    return found
