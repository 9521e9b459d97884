"""The equations and the guess of `kind: equilibrium`, as the parameter of a branch changes."""

from functools import cache, cached_property, lru_cache

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.errors import about
from nonlocal_sphere.expressions.tokens import names_in
from nonlocal_sphere.problems.base import Problem
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.problems.harmonics import Harmonics
from nonlocal_sphere.solvers.jacobian import norm
from nonlocal_sphere.spec.schema import EquilibriumSpec
from nonlocal_sphere.spec.yaml_reader import Location
from nonlocal_sphere.transform import coefficients

_NO_SPECIAL_SHARES = 0.381966, 0.707107


class Varied:
    """The spec's equations at any value of the parameter. What that does not reach is computed once."""

    def __init__(self, problem: FieldProblem, degree: int) -> None:
        spec, self.degree = problem.spec, degree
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
        self.transform = problem.transform(degree, problem.has_vectors)
        self.harmonics = Harmonics(self.transform.layout)
        grid, maps = self.transform.grid, problem.setting(degree).maps
        on_the_grid = cache(lambda name: maps[name](grid))
        self._maps = {name: lambda _, name=name: on_the_grid(name) for name in maps}
        if branch:  # A term that is 0 at the start may break the symmetry later.
            with about(f"with {self.name} = {self.inside[0]:g}"):
                FieldProblem(self.spec_at(self.inside[0]), 1, lambda _: None, True).dynamics(degree)

    def spec_at(self, p: float) -> EquilibriumSpec:
        return self.spec if p == self.start else self.spec.with_parameters({self.name: p})

    def dynamics(self, p: float) -> Dynamics:
        problem, degree = self.problem, self.degree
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


def _reached_by(spec: EquilibriumSpec, parameter: str) -> set[Location]:
    """The entries of the spec that use the parameter, or use one that does."""
    names, found, texts = {parameter}, set[Location](), spec.formulas.texts
    while new := {place[:2] for place, text in texts.items() if names & {*names_in(text, names)}} - found:
        found |= new
        named = (place for place in new if place[0] in ("parameters", "definitions", "operators", "radius"))
        names |= {str(place[-1]) for place in named} | {"L" for place in new if place[0] == "operator"}
    return found
