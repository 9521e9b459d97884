"""The derivative of N at a state u, exactly: v ↦ N′(u) v, by differentiating its expressions."""

from functools import cached_property, lru_cache

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.evaluator import Evaluator
from nonlocal_sphere.equations.frozen import Frozen
from nonlocal_sphere.equations.graph import GIVEN, Graph
from nonlocal_sphere.equations.passes import Plan
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import constant, derivative
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.transform.base import Transform


class Tangent:
    """The plans of N′(u) v, and of the ranges of N's slopes. Like a system, it holds no numbers."""

    def __init__(self, system: System) -> None:
        self.system, self.frozen = system, Frozen(system)
        changes = {symbol: tree.symbol(f"δ {symbol.head}") for symbol in system.symbols}
        graph = Graph(list(changes.values()), system.maps, given=system.symbols)
        self.plan = Plan(graph, graph.mixes([derivative(node, changes) for node in system.explicit]))
        self.varying = [slope for slope in self.frozen.slopes if not system.algebra.is_constant(slope)]
        self.slope_plan = self.slope_plan_in(graph)

    def slope_plan_in(self, graph: Graph) -> Plan:
        formulas = map(graph.formula, self.varying)
        return Plan(graph, [], [(how, formula) for formula in formulas for how in ("min", "sum", "max")])

    def slopes(self, reduced: Array, setting: Setting) -> Array:
        """The least, mean and greatest value of each of `Frozen.slopes`, from that plan's reductions."""
        found = dict(zip(self.varying, reduced.reshape(-1, 3) / [1, 4 * np.pi, 1], strict=True))
        table = [found[s] if s in found else [constant(s, setting.constants)] * 3 for s in self.frozen.slopes]
        return np.reshape(table, (-1, 3)).T


tangent_of = lru_cache(4)(Tangent)
"""All the degrees of a run share one."""


class Linearization:
    """A tangent on a transform. Put u in `base`, run `prepare` once, and then `product` for any v."""

    def __init__(self, tangent: Tangent, setting: Setting, transform: Transform) -> None:
        self._tangent, self._setting, self._transform = tangent, setting, transform
        self.layout, self.base = transform.layout, transform.layout.rows(len(tangent.system.symbols))
        self.costs = tangent.plan.transforms(GIVEN), tangent.plan.transforms()
        """The transforms in `prepare`, and in a product."""

    def prepare(self, time: Array) -> list[Action]:
        return self._evaluator.prepare(self._tangent.plan, time)

    def product(self, v: Array, result: Array, time: Array) -> list[Action]:
        """result = N′(base) v."""
        return self._evaluator.actions(self._tangent.plan, v, result, time)

    def slopes(self, u: Array, time: float) -> Array:
        """`Tangent.slopes` at u, which becomes the base."""
        plan, evaluator = self._tangent.slope_plan, self._slope_evaluator
        self.base[...], reduced = u, np.zeros(len(plan.reductions))
        if actions := evaluator.prepare(plan, np.array([time])) + evaluator.reduce(plan, reduced):
            self._transform.team.run(*actions)
        return self._tangent.slopes(reduced, self._setting)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator([self._tangent.plan], self._setting, self._transform, self.base)

    @cached_property
    def _slope_evaluator(self) -> Evaluator:
        return Evaluator([self._tangent.slope_plan], self._setting, self._transform, self.base)
