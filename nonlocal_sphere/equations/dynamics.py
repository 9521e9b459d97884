"""A system with its numbers, on a transform: the linear blocks and the function that a stepper takes."""

import copy
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from nonlocal_sphere.arrays import Array, complex_from
from nonlocal_sphere.equations.evaluator import Evaluator
from nonlocal_sphere.equations.forcing import Forcing
from nonlocal_sphere.equations.linearization import Linearization, tangent_of
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.monitor import Monitor
from nonlocal_sphere.equations.roundoff import Roundoff
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.shift import Shift
from nonlocal_sphere.equations.symbol import Symbol
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.errors import about
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.transform.base import Transform
from nonlocal_sphere.transform.layout import Layout


class Dynamics:
    """du/dt = Λu + N(u, t), where u has a row for each part. See `stepping.ode.Ode`."""

    def __init__(self, system: System, measures: Measures, setting: Setting, transform: Transform) -> None:
        self._describe(system, measures, setting, transform, transform.layout)
        self._costs = system.plan.transforms(), measures.plan.transforms()
        self.symbol = Symbol(
            system, setting, self.blocks, partial(Linearization, setting=setting, transform=transform)
        )
        with about("equations"):
            self._evaluator = Evaluator(
                [system.plan, measures.plan, measures.output_plan], setting, transform
            )
        with about("energy"):
            self.monitor = Monitor(system, measures, setting, self._evaluator, measures.probes)

    def _describe(
        self, system: System, measures: Measures, setting: Setting, transform: Transform, layout: Layout
    ) -> None:
        self.system, self.measures, self.setting, self.transform = system, measures, setting, transform
        self.parts, self.layout, self.team = system.parts, layout, transform.team
        self.functions = measures.functions
        self.blocks, self._shift = system.blocks(setting), Shift(layout)

    @cached_property
    def forcing(self) -> Forcing | None:
        is_forced = any("t" in node.symbols for node in self.system.explicit)
        return Forcing(self.system.explicit, self.setting) if is_forced else None

    def roundoff(self, u: Array, time: float) -> Array:
        return self._roundoff(u, time)

    @cached_property
    def _roundoff(self) -> Roundoff:
        return Roundoff(self.system, self.setting)

    def shifted(self, matrices: Array) -> "Dynamics":
        """The same equations, with these matrices [ℓ, i, j] moved from N into Λ."""
        other = copy.copy(self)
        other.forcing, other._roundoff = self.forcing, self._roundoff
        other._shift = Shift(self.layout, matrices)
        other.blocks = other._shift.added_to(self.blocks)
        return other

    def linearization(self) -> Linearization:
        """A new one, of N without any shift."""
        return Linearization(tangent_of(self.system), self.setting, self.transform)

    def rows(self) -> Array:
        return self.layout.rows(len(self.system.symbols))

    def pack(self, fields: Mapping[str, Array], rows: Array) -> None:
        """Each field's coefficients U may have any degree."""
        rows[...] = 0
        for name, coefficients in fields.items():
            for part, take in zip(self.parts[name], (np.real, np.imag), strict=False):
                self.layout.pack(take(coefficients), rows[part])

    def unpack(self, rows: Array) -> dict[str, Array]:
        return {
            name: unpacked(self.layout, rows[parts[0] : parts.stop]) for name, parts in self.parts.items()
        }

    def canonical(self, rows: Array) -> Array:
        """A series has only one form."""
        return rows

    def cost(self, observe: bool = False) -> int:
        """The transforms in one evaluation of N."""
        return self._costs[observe]

    def explicit(self, u: Array, rate: Array, time: Array) -> list[Action]:
        """rate = N(u, time[0])."""
        return self._evaluator.actions(self.system.plan, u, rate, time) + self._shift.subtract(u, rate)

    def complete(self, u: Array, rate: Array, reading: Array, time: Array, observe: bool) -> list[Action]:
        """The same, with the monitor's reading."""
        plan = self.measures.plan if observe else self.system.plan
        actions = self._evaluator.actions(plan, u, rate, time) + self._shift.subtract(u, rate)
        return actions + self.monitor.actions(u, reading, observe, plan)

    def derived(self, u: Array, time: float) -> dict[str, Array]:
        """The coefficients of the expressions that are saved beside the fields."""
        plan, fields = self.measures.output_plan, {}
        if plan.mixes:
            rows = self.layout.rows(len(plan.mixes))
            self.team.run(*self._evaluator.actions(plan, u, rows, np.array([time])))
            for name, parts in self.measures.outputs.items():
                fields[name], rows = unpacked(self.layout, rows[: len(parts)]), rows[len(parts) :]
        return fields


def unpacked(layout: Layout, rows: Array) -> Array:
    """The array U of a real function's row, or of a complex function's two."""
    values = [layout.unpack(row) for row in rows]
    return values[0] if len(values) == 1 else complex_from(*values)
