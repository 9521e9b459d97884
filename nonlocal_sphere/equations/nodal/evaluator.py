"""Nodal plans as compiled programs."""

from collections.abc import Sequence

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.equations.evaluator import Evaluator
from nonlocal_sphere.equations.graph import Row
from nonlocal_sphere.equations.linearization import Tangent
from nonlocal_sphere.equations.nodal.plans import Carried, NodalPlan
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.site import Grids, Site
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.native.program import Action
from nonlocal_sphere.transform.gauss.points import Nodes
from nonlocal_sphere.transform.nodal_layout import GRID, NODES, PROBES, NodalLayout


class NodalEvaluator:
    def __init__(
        self, plans: Sequence[NodalPlan], setting: Setting, nodes: Nodes, layout: NodalLayout
    ) -> None:
        self._layout, self.at_nodes = layout, Evaluator([plan.nodes for plan in plans], setting, nodes)
        self._renewed = layout.series.rows(max(plan.parts * plan.renews for plan in plans))
        self._sites: dict[str, Site] = {}
        for name, points in list(layout.points.items())[1:]:
            passes = [p for plan in plans for p in _carried(plan, name)]
            workspace = points.workspace(max(1, *(len(p.synthesized) for p in passes)))
            site = self._sites[name] = Site(passes, setting, points.grid, workspace)
            for fixed in (_carried(plan, name).fixed for plan in plans):
                if fixed.synthesized:
                    nodes.team.run(*site.actions(fixed, self._arrays, np.zeros(1)))
        probes = layout.points.get(PROBES)
        self.probed = aligned_zeros(*((probes.grid.shape[0], probes.size) if probes else (0, 0)))
        """The value of each probe's formula at each probe."""

    def actions(self, plan: NodalPlan, u: Array, targets: Array, time: Array) -> list[Action]:
        """Put the plan's results in the targets. Any parts whose values it stores become canonical.

        If u has fewer rows than there are parts, the plan must use no others.
        """
        layout, spare = self._layout, [u[0]] * (len(plan.graph.parts) - len(u))
        parts, stored = [*layout.a(u), *spare, *layout.b(u)], u[: plan.parts]

        def grids(name: str) -> Grids:
            stores = [*layout.g(targets, name), *layout.g(stored, name), *self.probed]
            return Grids(_held(plan.graph.held, layout, u, name), stores)

        renewed = list(self._renewed[: plan.parts * plan.renews])
        series = [*layout.a(targets), *layout.b(targets), *renewed]
        actions = self.at_nodes.actions(plan.nodes, parts, series, time, grids(NODES))
        for name, site in self._sites.items():
            live = _carried(plan, name).live
            actions += site.actions(live, lambda rows: self._arrays(rows, parts), time, grids(name))
        copies = [
            *zip(renewed, layout.a(stored), strict=False),
            *zip(layout.a(stored), layout.b(stored), strict=True),
        ]
        return actions + [layout.series.combine(b, [(layout.series.ones, a)]) for a, b in copies]

    def totals(self, plan: NodalPlan, results: Array) -> list[Action]:
        """After the plan's actions: the sum of the stored values over each set of carried points."""
        sites = enumerate(self._sites.items())
        return [site.reduction(_carried(plan, name).live, results[i:]) for i, (name, site) in sites]

    def _arrays(self, rows: list[Row], parts: Sequence[Array] = ()) -> list[Array]:
        return [self.at_nodes.row(row, parts) for row in rows]


class NodalSlopes:
    """The ranges of N's slopes over the nodes. Those of the series would ring."""

    def __init__(self, tangent: Tangent, setting: Setting, nodes: Nodes, layout: NodalLayout) -> None:
        self._tangent, self._setting, self._layout = tangent, setting, layout
        self._plan = tangent.slope_plan_in(tangent.system.graph)
        self._evaluator = Evaluator([self._plan], setting, nodes)

    def slopes(self, u: Array, time: float) -> Array:
        plan, layout, evaluator = self._plan, self._layout, self._evaluator
        grids = Grids(_held(self._tangent.system.graph.held, layout, u, NODES), ())
        actions = evaluator.actions(plan, [*layout.a(u), *layout.b(u)], [], np.array([time]), grids)
        reduced = np.zeros(len(plan.reductions))
        if actions := actions + evaluator.reduce(plan, reduced):
            evaluator.team.run(*actions)
        return self._tangent.slopes(reduced, self._setting)


def _held(symbols: Sequence[Node], layout: NodalLayout, u: Array, name: str) -> dict[Node, Array]:
    return dict(zip(symbols, layout.g(u, name), strict=False))


def _carried(plan: NodalPlan, name: str) -> Carried:
    return plan.grid if name == GRID else plan.probes
