"""Plans of passes as compiled programs, on one transform and with one setting."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.graph import FIXED, GIVEN, LIVE, PART, SUM, UNIT, Mix, Row, is_plain
from nonlocal_sphere.equations.passes import Pass, Plan
from nonlocal_sphere.equations.placement import placement
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.site import NO_GRIDS, Grids, Site
from nonlocal_sphere.expressions.real import constant
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.transform.base import Transform
from nonlocal_sphere.transform.coefficients import ROOT_AREA
from nonlocal_sphere.transform.derivatives import ADJOINT_SLOPE, SLOPE, Derivatives
from nonlocal_sphere.transform.layout import Product

Rows = Array | Sequence[Array]

_NO_PARTS = np.zeros((0, 0))


class Evaluator:
    """The plans, all of one graph, share their rows and grids. What never changes is computed here."""

    def __init__(
        self, plans: Sequence[Plan], setting: Setting, transform: Transform, given: Array = _NO_PARTS
    ) -> None:
        self.layout, self.team = transform.layout, transform.team
        self.layout.load_kernels()
        self._setting, self._given = setting, given
        workspace = transform.workspace(max(1, *(plan.slots for plan in plans)))
        self._site = Site([p for plan in plans for p in plan.passes], setting, transform.grid, workspace)
        self._derivatives = Derivatives(self.layout, self.team.threads)
        self._rows: dict[Row, Array] = {}
        self._spares: list[Array] = []
        self._eigenvalues = cache(setting.weights)
        for plan in plans:
            if actions := self._level(plan, FIXED, _NO_PARTS, {}, np.zeros(1)):
                self.team.run(*actions)

    def prepare(self, plan: Plan, time: Array) -> list[Action]:
        """What must run whenever the given rows or the time have changed."""
        return self._level(plan, GIVEN, _NO_PARTS, {}, time)

    def actions(
        self, plan: Plan, parts: Rows, targets: Rows, time: Array, grids: Grids = NO_GRIDS
    ) -> list[Action]:
        """Put the plan's mixes of these parts, at time[0], in the targets, which are other rows."""
        layout, (places, spares) = self.layout, placement(plan)
        self._spares += [layout.rows() for _ in range(len(self._spares), spares)]
        arrays = [*targets, *self._spares]
        placed = {row: arrays[place] for row, place in places.items()}
        actions = self._level(plan, LIVE, parts, placed, time, grids)
        for i, (mix, target) in enumerate(zip(plan.mixes, targets, strict=True)):
            if not (is_plain(mix) and places.get(mix[0].row) == i and layout.top == layout.degree):
                actions.append(layout.combine(target, self._products(mix, parts, placed)))
            if layout.symmetry.equator and not layout.is_even:
                actions.append(layout.keep_even(target))
        return actions

    def reduce(self, plan: Plan, results: Array) -> list[Action]:
        """After the plan's actions: its reductions, with each sum as an integral over the unit sphere."""
        return [self._site.reduction(p, results) for p in plan.passes if p.reductions]

    def row(self, row: Row, parts: Rows) -> Array:
        """A part, a row that seldom changes, or one that a plan was asked for."""
        if row.kind == PART:
            return (parts if row.stage.level == LIVE else self._given)[row.part]
        if row not in self._rows:
            self._rows[row] = self.layout.rows()
            self._rows[row][0] = ROOT_AREA * (row.kind == UNIT)
        return self._rows[row]

    def _level(
        self,
        plan: Plan,
        level: int,
        parts: Rows,
        placed: dict[Row, Array],
        time: Array,
        grids: Grids = NO_GRIDS,
    ) -> list[Action]:
        actions: list[Action] = []

        def arrays(rows: list[Row]) -> list[Array]:
            return [placed[row] if row in placed else self.row(row, parts) for row in rows]

        for step in plan.steps(level):
            if isinstance(step, Pass):
                actions += self._site.actions(step, arrays, time, grids)
            else:
                make = self.layout.combine if step.kind == SUM else partial(self._derivatives.task, step.kind)
                actions.append(make(arrays([step])[0], self._products(step.mix, parts, placed, step.kind)))
        return actions

    def _products(self, mix: Mix, parts: Rows, placed: dict[Row, Array], kind: str = SUM) -> list[Product]:
        """Only a slope, and what its adjoint takes, reach the degree n + 1. Their weights are numbers."""
        products = []
        for coefficient, operators, row in mix:
            if kind == ADJOINT_SLOPE or row.kind == SLOPE:
                weights = self.layout.weights(constant(coefficient, self._setting.constants), whole=True)
            else:
                weights = self.layout.weights(self._eigenvalues(coefficient, operators))
            products.append((weights, placed[row] if row in placed else self.row(row, parts)))
        return products
