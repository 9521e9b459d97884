"""A system with its numbers, on nodes and carried points: what a stepper takes."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial

import numpy as np

from nonlocal_sphere.arrays import Array, complex_from
from nonlocal_sphere.equations.dynamics import Dynamics, unpacked
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.nodal.evaluator import NodalEvaluator, NodalSlopes
from nonlocal_sphere.equations.nodal.graph import UNIT_OF_VALUES
from nonlocal_sphere.equations.nodal.monitor import NodalMonitor
from nonlocal_sphere.equations.nodal.plans import plans_of
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.symbol import Symbol
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.errors import about
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.transform.gauss.points import Nodes, OutputGrid, Points, Probes
from nonlocal_sphere.transform.grids import Scattered
from nonlocal_sphere.transform.nodal_layout import AT, GRID, NODES, PROBES, NodalLayout

_OFF_THE_POLE = 1e-8
"""East and north have no meaning at a pole, so a probe of equations with vectors stays this far from it."""


class NodalDynamics(Dynamics):
    """`shape` is that of the output grid. Every complete state is canonical."""

    layout: NodalLayout
    monitor: NodalMonitor

    def __init__(
        self, system: System, measures: Measures, setting: Setting, nodes: Nodes, shape: tuple[int, int]
    ) -> None:
        points: dict[str, Points] = {NODES: nodes, GRID: OutputGrid(nodes.layout, shape, nodes.team)}
        if measures.probes:
            has_vectors = nodes.layout.top > nodes.degree
            points[PROBES] = Probes(nodes.layout, _places(measures, has_vectors), nodes.team)
        layout = NodalLayout(nodes.layout, points)
        self._describe(system, measures, setting, nodes, layout)
        setting.constants[UNIT_OF_VALUES.head] = layout.unit
        self.symbol = Symbol(
            system, setting, self.blocks, partial(NodalSlopes, setting=setting, nodes=nodes, layout=layout)
        )
        with about("equations"):
            self._plans = plans = plans_of(system, measures)
            self._nodal = NodalEvaluator(plans, setting, nodes, layout)
        self._costs = plans.step.transforms(), plans.observed.transforms()
        with about("energy"):
            self.monitor = NodalMonitor(system, measures, setting, self._nodal, layout)

    def roundoff(self, u: Array, time: float) -> Array:
        return super().roundoff(np.array(self.layout.a(u)), time)

    def pack(self, fields: Mapping[str, Array], rows: Array) -> None:
        """A field that comes without values is taken as its series."""
        layout = self.layout
        super().pack({name: values for name, values in fields.items() if AT not in name}, rows)
        for key, values in fields.items():
            name, _, points = key.partition(AT)
            for part, take in zip(self.parts[name] if points else (), (np.real, np.imag), strict=False):
                layout.set_values(rows[part], points, take(values))
                layout.b(rows)[part][...] = layout.a(rows)[part]

    def unpack(self, rows: Array) -> dict[str, Array]:
        return self._fields(self.canonical(rows), {name: len(parts) for name, parts in self.parts.items()})

    def canonical(self, rows: Array) -> Array:
        result, program = self._canonical
        result[...] = rows
        program()
        return result

    def explicit(self, u: Array, rate: Array, time: Array) -> list[Action]:
        """A shift acts on the row as it stands, so u is made canonical for it. N then has only one form."""
        plan = self._plans.step if self._shift else self._plans.stage
        return self._nodal.actions(plan, u, rate, time) + self._shift.subtract(u, rate)

    def complete(self, u: Array, rate: Array, reading: Array, time: Array, observe: bool) -> list[Action]:
        plan = self._plans.observed if observe else self._plans.step
        actions = self._nodal.actions(plan, u, rate, time) + self.monitor.after(plan, u, reading, observe)
        return actions + self._shift.subtract(u, rate)

    def derived(self, u: Array, time: float) -> dict[str, Array]:
        counts = {name: len(parts) for name, parts in self.measures.outputs.items()}
        if not counts:
            return {}
        rows = self.layout.rows(sum(counts.values()))
        self.team.run(
            *self._nodal.actions(self._plans.output, u, rows, np.array([time])), *self._settle(rows)
        )
        return self._fields(rows, counts)

    @cached_property
    def _canonical(self) -> tuple[Array, Callable[[], None]]:
        rows = self.rows()
        return rows, self.team.program(self._settle(rows))

    def _settle(self, rows: Array) -> list[Action]:
        """The actions that make any rows canonical."""
        plan, time = self._plans.canonical, np.zeros(1)
        return [action for row in rows for action in self._nodal.actions(plan, row[None], rows[:0], time)]

    def _fields(self, rows: Array, counts: Mapping[str, int]) -> dict[str, Array]:
        """From canonical rows, of which each field has so many."""
        layout, fields = self.layout, {}
        for name, count in counts.items():
            own, rows = rows[:count], rows[count:]
            fields[name] = unpacked(layout, own)
            for points in layout.points:
                values = [layout.values(row, points) for row in own]
                fields[f"{name}{AT}{points}"] = values[0] if count == 1 else complex_from(*values)
        return fields


def _places(measures: Measures, has_vectors: bool) -> Scattered:
    lat, lon = np.transpose([measures.diagnostics[name].at or (0, 0) for name in measures.probes])
    margin = _OFF_THE_POLE * has_vectors
    return Scattered.at(np.radians(90 - lat).clip(margin, math.pi - margin), np.radians(lon % 360))
