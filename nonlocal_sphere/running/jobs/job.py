"""What every kind of experiment offers."""

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from nonlocal_sphere.equations.graph import PART
from nonlocal_sphere.equations.placement import placement
from nonlocal_sphere.equations.wording import describe_passes, worded
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.base import Problem
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs, grid_warnings
from nonlocal_sphere.running.wording import words
from nonlocal_sphere.spec.schema import EquationsSpec, GridSpec, Spec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import stored_bytes
from nonlocal_sphere.storage.files import Variable, write_table
from nonlocal_sphere.storage.snapshots import SnapshotWriter

_TYPICAL_DEGREE = 255
_COARSEST_SNAPSHOT = 31
_ZONAL_ARRAYS, _PAGE = 512, 4096


def _add_once(notices: list[Notice], notice: Notice) -> None:
    notices += [notice] * (words(notice) not in map(words, notices))


class Job(ABC):
    """Making one is cheap. Nothing is written before `execute`, and all bad input is found before it."""

    def __init__(self, spec: Spec, options: Options) -> None:
        self.spec, self.options = spec, options
        self.notices = [Notice("needless_grid", text) for text in grid_warnings(spec)]
        self.warn = partial(_add_once, self.notices)
        """Not a method, since a problem keeps it, and the cycle would hold a finished member's arrays."""

    @property
    def warnings(self) -> list[str]:
        """The words of the notices so far."""
        return [words(notice) for notice in self.notices]

    @abstractmethod
    def needs(self) -> Needs:
        """An estimate of the memory and disk."""

    @abstractmethod
    def describe(self) -> list[tuple[str, str]]:
        """Labelled lines for `nlsphere check`."""

    def prepare(self, resumed: RunDirectory | None) -> None:  # noqa: B027
        """Read the data and make the plans."""

    @abstractmethod
    def execute(self, journal: Journal) -> str:
        """Do the work, and say in a sentence what was done."""


class GridJob(Job):
    """A job with operators, a transform and snapshots."""

    spec: GridSpec
    problem: Problem

    @property
    def planned_degree(self) -> int:
        """The degree, or what we reckon with where the solver is to choose it."""
        return min(self.spec.degree, _TYPICAL_DEGREE) if self.spec.accuracy else self.spec.degree

    def output_grid(self, degree: int) -> tuple[int, int]:
        degree = max(degree, _COARSEST_SNAPSHOT) if self.spec.accuracy else degree
        return self.spec.output.grid or (degree + 1, 2 * degree + 1)

    def writer(self, degree: int, grows: bool = False) -> SnapshotWriter:
        return SnapshotWriter(self.output_grid(degree), self.spec.output.cesaro, self.options.threads, grows)

    def describe(self) -> list[tuple[str, str]]:
        spec, degree = self.spec, self.planned_degree
        nlat, nlon = self.problem.grid(degree, self.problem.has_vectors).shape
        how = (
            f"chosen by the solver, up to {spec.degree},"
            if spec.accuracy
            else f"{degree}, on a {nlat} x {nlon} grid"
        )
        lines = [("degree", f"{how} with the {spec.transform} transform")]
        if spec.is_nodal:
            lines.append(
                (
                    "nodal",
                    "values at those nodes, and on the {} x {} output grid".format(*self.output_grid(degree)),
                )
            )
        lines += [("accuracy", f"{spec.accuracy:g}")] if spec.accuracy else []
        lines += [("radius", f"{spec.radius:.12g}")] if spec.radius != 1 else []
        for name, values in self.problem.spectra(degree).items():
            lines.append(
                (name, f"eigenvalues from {values[0]:.6g} at degree 0 to {values[-1]:.6g} at degree {degree}")
            )
        return lines

    def write_spectrum(self, directory: RunDirectory, degree: int) -> None:
        variables = {name: Variable(("degree",), v) for name, v in self.problem.spectra(degree).items()}
        write_table(directory.spectrum, {"degree": np.arange(degree + 1)}, variables)

    def grid_needs(
        self, parts: int, rows: float, slots: int, snapshots: int, degree: int | None = None
    ) -> Needs:
        """For so many real fields, rows of coefficients, functions on the grid at once, and snapshots."""
        spec, degree = self.spec, self.planned_degree if degree is None else degree
        square, (nlat, nlon) = 8 * (degree + 1) ** 2, self.output_grid(degree)
        kept, values = square // spec.symmetry.longitude, 8 * nlat * nlon
        series = stored_bytes(degree, spec.symmetry.longitude)
        snapshot = parts * (series + values * (1 + (spec.output.cesaro is not None))) + 20_000
        if spec.symmetry.longitude > degree >= _ZONAL_ARRAYS and spec.transform == "gauss":
            square = (
                _PAGE * (degree + 1) // 2
            )  # One page of each row of a series is in memory, and few are copied.
            kept = 16 * 8 * (degree + 1)
        if spec.transform == "gauss":
            transform = kept * (2 + spec.dealias * (1 + 2 * slots))
        else:
            butterfly = 35e6 * (spec.dealias * (degree + 1) / 1024) ** 2.6 * (spec.transform == "butterfly")
            transform = square * (1 + spec.dealias**2 * (8 + 2 * slots)) + butterfly
        sampler = 2 * square + 3 * 8 * nlat * (degree + 1)
        passing = max(snapshot + 2 * square * parts + sampler + values, square * (4 + 6 * spec.dealias**2))
        return Needs(int(130e6 + rows * kept + transform + passing), int(snapshots * snapshot))


class FieldJob(GridJob):
    """A job with equations. `is_full` is the split to take unless the spec names one."""

    spec: EquationsSpec
    problem: FieldProblem

    def __init__(self, spec: EquationsSpec, options: Options, is_full: bool) -> None:
        super().__init__(spec, options)
        self.problem = FieldProblem(spec, options.threads, self.warn, is_full)

    def describe(self) -> list[tuple[str, str]]:
        lines, system, parameters = super().describe(), self.problem.system, self.spec.parameters
        for name, split in system.splits.items():
            for part, node in split._asdict().items():
                lines.append((f"d{name}/dt, {part}", worded(node, self.spec.formulas.definitions)))
        lines += describe_passes(system.plan, self.problem.measures.plan)
        if parameters:
            lines.append(("parameters", ", ".join(f"{name} = {x:.12g}" for name, x in parameters.items())))
        return lines

    def field_needs(
        self, copies: float, snapshots: int, degree: int | None = None, checkpointed: int = 1
    ) -> Needs:
        """With so many copies of the state in memory, and so many in a checkpoint.

        Of a checkpoint, only the values at points are counted here, and twice, since a new one is written
        before the old one goes.
        """
        measures, parts = self.problem.measures, len(self.problem.system.symbols)
        plans = measures.plan, measures.output_plan
        placed = [(plan, placement(plan)) for plan in plans]
        lasting = {r for plan, found in placed for r in plan.rows if r.kind != PART and r not in found.places}
        grids = {node for plan in plans for p in plan.passes for node in p.code.grids()}
        places = ((measures.diagnostics[name].at, formula) for name, formula in measures.probes.items())
        probes = {(at, found.is_component) for at, formula in places for found in formula.inputs}
        rows = copies * parts + len(lasting) + max(found.spares for _, found in placed) + len(probes)
        rows += 2 * self.spec.dealias**2 * len(grids)
        saved, slots = parts + len(measures.output_plan.mixes), max(plan.slots for plan in plans)
        if not self.spec.is_nodal:
            return self.grid_needs(saved, rows, slots, snapshots, degree)
        # A row then has a second series, and values at the nodes and on the output grid.
        spec, n = self.spec, self.planned_degree if degree is None else degree
        nodes, carried = 8 * math.prod(self.problem.grid(n).shape), 8 * math.prod(self.output_grid(n))
        sectors = math.gcd(self.output_grid(n)[1], spec.symmetry.longitude)
        more = (8 * (n + 1) ** 2 + nodes) / spec.symmetry.longitude + carried / sectors
        memory, disk = self.grid_needs(saved, rows, slots, snapshots, degree)
        memory += int(more * (copies + 1) * parts + carried * (len(grids) + 2 * slots) + saved * nodes)
        return Needs(memory, disk + snapshots * saved * nodes + 2 * checkpointed * parts * (nodes + carried))
