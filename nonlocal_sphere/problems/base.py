"""What every problem on a grid has: transforms and numbers at any degree, and its data."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.growth import horizon
from nonlocal_sphere.equations.dynamics import unpacked
from nonlocal_sphere.equations.evaluator import Evaluator
from nonlocal_sphere.equations.passes import Plan
from nonlocal_sphere.equations.setting import MovingMap, Setting, Weighted
from nonlocal_sphere.equations.system import Equations, System
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import RADIUS, ZONAL, constant, sample
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.notices import Notice, Warn
from nonlocal_sphere.problems.narrow import Narrow, search
from nonlocal_sphere.problems.sources import Piece, Sources, resized
from nonlocal_sphere.problems.symmetry import SymmetryCheck, check_coefficients, check_values
from nonlocal_sphere.spec.data import DataSpec, MapSpec
from nonlocal_sphere.spec.schema import GridSpec
from nonlocal_sphere.storage.nodal import nodal_field
from nonlocal_sphere.transform import coefficients as harmonics
from nonlocal_sphere.transform.base import Transform
from nonlocal_sphere.transform.choices import transform_class
from nonlocal_sphere.transform.evaluate import RingSampler
from nonlocal_sphere.transform.grids import Grid, Scattered, smooth_length, uniform_grid
from nonlocal_sphere.transform.layout import NO_SYMMETRY, Symmetry

_LOSS_WORTH_A_WARNING = 1e-6
_FINEST_SERIES = 1023
"""At points, data with an operator in it is the series of at most this degree."""
_LARGEST_NORM = 1e150
"""The solver squares the coefficients for its diagnostics."""


class Problem:
    has_vectors = False

    def __init__(self, spec: GridSpec, threads: int, warn: Warn) -> None:
        self.spec, self.team, self.warn = spec, Team(threads), warn
        self.symmetry = Symmetry(spec.symmetry.longitude, spec.symmetry.equator)
        self.constants = {**spec.formulas.constants, RADIUS: spec.radius}
        self.sources = Sources(spec, self.constants, warn)
        self._spectra: dict[int, dict[str, Array]] = {}
        self._without_snapshots: dict[int, DataSpec] = {}
        self._searched: dict[Node, Narrow] = {}
        self._series: dict[Node, Piece] = {}
        self.map_names = [
            *spec.formulas.maps,
            *(name + tree.OF_TIME for name in sorted(spec.formulas.moving)),
        ]
        for warning in spec.formulas.warnings:
            warn(Notice("doubtful_formula", warning))

    def grid(self, degree: int, vectors: bool = False) -> Grid:
        return transform_class(self.spec.transform).grid_for(
            degree, self.spec.dealias, self.symmetry, vectors
        )

    def transform(
        self,
        degree: int,
        vectors: bool = False,
        dealias: float | None = None,
        symmetry: Symmetry | None = None,
    ) -> Transform:
        return transform_class(self.spec.transform)(
            degree,
            dealias=dealias or self.spec.dealias,
            threads=self.team,
            symmetry=symmetry or self.symmetry,
            vectors=vectors,
        )

    def spectra(self, degree: int) -> dict[str, Array]:
        """The user's operators. Their bits do not depend on which degrees were asked for before."""
        spec = self.spec
        highest = min(max(2 ** degree.bit_length() - 1, 255), spec.degree) if spec.accuracy else spec.degree
        if (highest := max(highest, degree)) not in self._spectra:
            self._spectra[highest], warnings = spec.spectra(highest)
            for warning in warnings:
                self.warn(Notice("doubtful_eigenvalues", warning))
        return {name: values[: degree + 1] for name, values in self._spectra[highest].items()}

    def setting(self, degree: int) -> Setting:
        maps = {name: partial(self._map, name) for name in self.map_names}
        setting = Setting(degree, self.constants, self.spectra(degree), self.spec.radius, maps)
        setting.moving = {name + tree.OF_TIME: self._moving_map(name) for name in self.spec.formulas.moving}
        return setting

    def read(
        self, data: DataSpec, key: str, field: str, is_complex: bool | None, transform: Transform
    ) -> Array:
        """`truncated`, with a warning if much is lost."""
        coefficients, lost = self.truncated(data, key, field, is_complex, transform)
        if lost > _LOSS_WORTH_A_WARNING * (size := harmonics.norm(coefficients)):
            gridded = self.sources.gridded(data)
            share = lost / math.hypot(size, lost)
            text = (
                f"{key}: degree {transform.degree} is too low for this data, and a fraction "
                f"{share:.2g} of its norm is lost. "
                + (gridded.remedy if gridded else "Raise the degree, or smooth the data.")
            )
            self.warn(Notice("data_truncated", text, key=key, degree=transform.degree, lost=share))
        self.sources.forget(data)
        return coefficients

    def truncated(
        self, data: DataSpec, key: str, field: str, is_complex: bool | None, transform: Transform
    ) -> Piece:
        """The sum of the entries, which `key` names in messages. None lets the data be complex or real."""
        degree = transform.degree
        with about(key):
            pieces = [] if data.expression is None else [self.sampled(self.parse(data.expression), transform)]
            pieces += self.sources.series(data, field, bool(is_complex), degree)
            if gridded := self.sources.gridded(data):
                pieces.append(Piece(*gridded.coefficients(degree)))
            return self.summed(pieces, degree, field, is_complex)

    def summed(self, pieces: list[Piece], degree: int, field: str, is_complex: bool | None) -> Piece:
        terms = [harmonics.used(harmonics.resize(piece.coefficients, degree)) for piece in pieces]
        total = harmonics.zeros(
            degree, np.result_type(float, *terms), max((t.shape[1] for t in terms), default=1)
        )
        for term in terms:
            total[:, : term.shape[1]] += term
        total = checked(total, field, is_complex)
        check_coefficients(total, self.symmetry)
        return Piece(total, math.hypot(*(piece.lost for piece in pieces)))

    def parse(self, text: str) -> Node:
        return self.spec.formulas.parse(text)

    def narrow(self, node: Node) -> Narrow:
        """The narrow features of a formula, at any time of the run."""
        if node not in self._searched:
            self._searched[node] = search(node, self.constants, self.spec.end or 0)
            if not self._searched[node].is_complete:
                self.warn(Notice("search_incomplete", formula=tree.show(node, 60)[:63]))
        return self._searched[node]

    def sampled(self, node: Node, transform: Transform) -> Piece:
        """On the solver's grid, as in the paper. What is lost is found on another grid and by enclosures."""
        degree = transform.degree
        if node.depends_only_on(self.constants):
            return resized(np.array([[constant(node, self.constants) * harmonics.ROOT_AREA]]), degree)
        if node.operators:
            return self._with_operators(node, degree)
        SymmetryCheck(self.symmetry, self.constants).expression(node)
        if node.depends_only_on({*self.constants, *ZONAL}):
            theta, shape = transform.grid.theta[:, None], transform.grid.shape
            values = np.broadcast_to(sample(node, {**self.constants, "t": 0.0}, theta, np.zeros(1)), shape)
        else:
            values = self.values(node, transform.grid)
        coefficients = transform.analyze(values)
        nlat = 2 * min(max(degree + 2, 128 if self.spec.accuracy else 32), 256)
        grid = uniform_grid(nlat, smooth_length(2 * nlat + 3))
        held, lost = self._on_grid(coefficients, grid), self.narrow(node).unseen(max(degree, nlat // 2))
        with contextlib.suppress(InputError), np.errstate(all="ignore"):  # It need be finite only where used.
            missed = np.abs(self.values(node, grid) - held) * np.sqrt(
                grid.weights[:, None] * 2 * np.pi / grid.nlon
            )
            lost = max(lost, harmonics.norm(missed))
        return Piece(coefficients, lost)

    def _with_operators(self, node: Node, degree: int) -> Piece:
        coefficients, finer = self._evaluated(node, degree), max(degree + degree // 2 + 1, 63)
        finer = min(finer, harmonics.MAX_DEGREE)
        missed = self._evaluated(node, finer) - harmonics.resize(coefficients, finer)
        return Piece(coefficients, max(harmonics.norm(missed), self.narrow(node).unseen(finer)))

    def values(self, node: Node, grid: Grid, time: float = 0.0) -> Array:
        """Of an expression in position, without operators."""
        maps = {name: self._map(name, grid, time) for name in node.symbols & {*self.map_names}}
        return sample(node, {**self.constants, "t": time}, grid.theta[:, None], grid.phi, maps)

    def _evaluated(self, node: Node, degree: int) -> Array:
        """The coefficients of an expression in position, by the solver's own passes."""
        system = System(Equations({}, maps=self.spec.formulas.maps))
        plan = Plan(system.graph, system.graph.mixes(system.nonzero_parts(node)))
        setting, transform = self.setting(degree), self.transform(degree, plan.has_vectors)
        SymmetryCheck(self.symmetry, setting.constants).plan(plan)
        rows = transform.layout.rows(len(plan.mixes))
        self.team.run(*Evaluator([plan], setting, transform).actions(plan, rows[:0], rows, np.zeros(1)))
        if not np.isfinite(rows).all():
            raise InputError("it is not finite everywhere. Give a formula that holds on the whole sphere.")
        return unpacked(transform.layout, rows)

    def at_points(
        self,
        data: DataSpec,
        field: str,
        is_complex: bool,
        grid: Grid,
        has_file: bool = True,
        has_formula: bool = True,
    ) -> Array:
        """The sum of the entries on a grid. Only what is given as a series goes through one."""
        values, is_nodal = np.zeros(grid.shape), self.spec.is_nodal
        if has_formula and data.expression is not None:
            if not (node := self.parse(data.expression)).operators:
                values = self.values(node, grid)
            elif is_nodal:
                key = f"definitions.{field}" if isinstance(data, MapSpec) else f"initial.{field}"
                values = self._on_grid(self._series_for_points(node, key), grid)
            else:
                values = self._on_grid(self._evaluated(node, len(grid.theta) - 1), grid)
        degree = self.sources.degree_of(data, field)
        if (
            is_nodal
            and data.snapshot
            and (held := nodal_field(Path(data.snapshot), str(data.variable or field)))
        ):
            values = values + held.at(grid.lat[:, None], grid.lon)
            data = self._without_snapshots.setdefault(id(data), data.model_copy(update={"snapshot": None}))
        for piece in self.sources.series(data, field, is_complex, degree):
            values = values + self._on_grid(piece.coefficients, grid)
        if has_file and (gridded := self.sources.gridded(data)):
            values = values + gridded.on_grid(self._asking(grid))
        return values

    def _series_for_points(self, node: Node, key: str) -> Array:
        """The user of nodal expects no oscillations, so any are warned of."""
        degree = min(self.spec.degree, _FINEST_SERIES)
        if node not in self._series:
            self._series[node] = self._with_operators(node, degree)
        coefficients, lost = self._series[node]
        size = math.hypot(harmonics.norm(coefficients), lost)
        if lost > min(self.spec.accuracy or 1, policy.LARGE_TAIL) * size:
            self.warn(Notice("data_through_a_series", key=key, degree=degree, lost=lost / size))
        return coefficients

    def _asking(self, grid: Grid) -> Grid:
        return replace(grid, is_pointwise=self.spec.is_nodal)

    def _moving_map(self, name: str) -> MovingMap:
        """Its other entries are constant in time, and are found once for each grid."""
        data, records = self.spec.formulas.maps[name], self.sources.records(name)
        assert records is not None

        def on_grid(grid: Grid) -> Callable[[float], Iterator[Weighted]]:
            still, asking = self.at_points(data, name, False, grid, has_file=False), self._asking(grid)

            def terms(time: float) -> Iterator[Weighted]:
                if still.any():
                    yield Weighted(-1, 1.0, lambda: still)
                for index, weight in records.weights(min(time, self.spec.end or 0)):
                    yield Weighted(index, weight, partial(records.on_grid, index, asking))

            return terms

        return MovingMap(on_grid, records.next_knot, records.is_continuous)

    def _map(self, name: str, grid: Grid, time: float = 0.0) -> Array:
        """A definition that is given as data."""
        if name.endswith(tree.OF_TIME):
            terms = self._moving_map(name.removesuffix(tree.OF_TIME)).on_grid(grid)(time)
            return sum((weight * values() for _, weight, values in terms), np.zeros(grid.shape))
        is_checked = self.symmetry != NO_SYMMETRY and not isinstance(grid, Scattered)
        with about(f"definitions.{name}"):
            values = self.at_points(self.spec.formulas.maps[name], name, False, grid)
            if np.iscomplexobj(values):
                raise InputError("it is complex. Give its real and imaginary parts a definition each.")
            if is_checked and not (spare := -grid.nlon % self.symmetry.longitude):
                check_values(values, self.symmetry)
        if is_checked and spare:  # Check it on a grid that has the symmetry.
            self._map(name, Grid(grid.theta, grid.weights, grid.nlon + spare))
        return values

    def _on_grid(self, coefficients: Array, grid: Grid) -> Array:
        sampler = RingSampler(harmonics.degree_of(coefficients), grid.lat, self.team.threads)
        return sampler.at_longitudes_of(coefficients, grid)


def checked(data: Array, field: str, is_complex: bool | None) -> Array:
    """Coefficients or values that are real if they must be, and not too large."""
    if np.iscomplexobj(data) and is_complex is False:
        if data.imag.any():
            raise InputError(
                f"it is complex, but {field} is real. List {field} under 'complex', or take real(...)."
            )
        data = data.real
    if not (size := harmonics.norm(data)) < _LARGEST_NORM:
        raise InputError(f"its norm is {size:g}, and the limit is {_LARGEST_NORM:g}. Rescale it.")
    return data


def setting_beyond(spec: GridSpec) -> Setting:
    """Up to where we look for growth that the spec's degree would hide. It warns of nothing."""
    return Problem(spec, 1, lambda _: None).setting(horizon(spec.degree))
