"""The derivative of N at a state u, exactly: v ↦ N′(u) v, by differentiating its expressions."""

from functools import cached_property, lru_cache

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.evaluator import Evaluator
from nonlocal_sphere.equations.frozen import Frozen
from nonlocal_sphere.equations.graph import Graph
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
        reductions = [(how, graph.formula(slope)) for slope in self.varying for how in ("min", "sum", "max")]
        self.slope_plan = Plan(graph, [], reductions)


tangent_of = lru_cache(4)(Tangent)
"""All the degrees of a run share one."""


class Linearization:
    """A tangent on a transform. Put u in `base`, run `prepare` once, and then `product` for any v."""

    def __init__(self, tangent: Tangent, setting: Setting, transform: Transform) -> None:
        self._tangent, self._setting, self._transform = tangent, setting, transform
        self.layout, self.base = transform.layout, transform.layout.rows(len(tangent.system.symbols))

    def prepare(self, time: Array) -> list[Action]:
        return self._evaluator.prepare(self._tangent.plan, time)

    def product(self, v: Array, result: Array, time: Array) -> list[Action]:
        """result = N′(base) v."""
        return self._evaluator.actions(self._tangent.plan, v, result, time)

    def slopes(self, time: float) -> Array:
        """The least, mean and greatest value over the sphere of each of `Frozen.slopes`, at the base."""
        tangent, plan, evaluator = self._tangent, self._tangent.slope_plan, self._slope_evaluator
        ranges = np.zeros((len(tangent.varying), 3))
        if actions := evaluator.prepare(plan, np.array([time])) + evaluator.reduce(plan, ranges):
            self._transform.team.run(*actions)
        found = dict(zip(tangent.varying, ranges / [1, 4 * np.pi, 1], strict=True))
        constants = self._setting.constants
        table = [found[s] if s in found else [constant(s, constants)] * 3 for s in tangent.frozen.slopes]
        return np.reshape(table, (-1, 3)).T

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator([self._tangent.plan], self._setting, self._transform, self.base)

    @cached_property
    def _slope_evaluator(self) -> Evaluator:
        return Evaluator([self._tangent.slope_plan], self._setting, self._transform, self.base)
