"""The plans of a nodal evaluation: one for the nodes, and a single pass for each set of carried points."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from nonlocal_sphere.equations.graph import FIXED, LIVE, Formula, Mix, Stage
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.nodal.graph import UNIT_OF_VALUES, NodalGraph
from nonlocal_sphere.equations.passes import Pass, Plan, Reduction
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.compiled import Pointwise


class Carried(NamedTuple):
    """Carried points are not analyzed, so they take all their rows from the evaluation at the nodes."""

    fixed: Pass
    live: Pass


class NodalPlan:
    """It finds the rows (a, b, g) of some mixes, and stores the values of the first so many parts.

    The stores are those g, then those values, and at the probes some more formulas. The carried points
    reduce the values to one number, which is finite if they all are. If it `renews`, the parts' series are
    then replaced by the analyses of those values.
    """

    def __init__(
        self,
        graph: NodalGraph,
        mixes: Sequence[Mix],
        parts: int = 0,
        reductions: Sequence[Reduction] = (),
        probed: Sequence[Formula] = (),
        renews: bool = False,
    ) -> None:
        self.graph, self.parts, rests = graph, parts, [graph.rest(mix) for mix in mixes]
        mixes = [*mixes, *(mix for mix, _ in rests), *(graph.analyses_of_the_parts() if renews else ())]
        self.renews = renews
        results, values = [formula for _, formula in rests], [*map(graph.formula, graph.parts[:parts])]
        rows = [found.row for formula in (*results, *values, *probed) for found in formula.inputs]
        first = Stage(LIVE, 0)
        stores = [_in_units(formula, max(formula.stage, first)) for formula in results]
        # The values overwrite what they are made of, so they wait for the last pass that reads it.
        passes = Plan(graph, mixes, reductions, rows, stores).formulas
        stores += [_in_units(f, max([first, *(formula.stage for formula in passes)])) for f in values]
        self.nodes = Plan(graph, mixes, reductions, rows, stores)
        total = tree.total(formula.node for formula in values)
        self.grid, self.probes = _carried(graph, stores, total), _carried(graph, [*stores, *probed], total)

    def transforms(self) -> int:
        return self.nodes.transforms() + len(self.grid.live.synthesized)


class NodalPlans(NamedTuple):
    stage: NodalPlan
    """N."""
    step: NodalPlan
    """N, with the state made canonical."""
    observed: NodalPlan
    """The same, with all that is measured."""
    output: NodalPlan
    canonical: NodalPlan
    """For any one row, in the place of the first part."""


@lru_cache(4)
def plans_of(system: System, measures: Measures) -> NodalPlans:
    """Each step renews the series. Its rounding errors need not decay as the values do, and may even grow."""
    graph, mixes, parts = system.graph, system.plan.mixes, len(system.symbols)
    assert isinstance(graph, NodalGraph)
    return NodalPlans(
        NodalPlan(graph, mixes),
        NodalPlan(graph, mixes, parts, renews=True),
        NodalPlan(graph, mixes, parts, measures.plan.reductions, list(measures.probes.values()), renews=True),
        NodalPlan(graph, measures.output_plan.mixes),
        NodalPlan(graph, [], 1),
    )


def _in_units(formula: Formula, stage: Stage) -> Formula:
    return Formula(tree.multiply(formula.node, tree.divide(tree.ONE, UNIT_OF_VALUES)), formula.inputs, stage)


def _carried(graph: NodalGraph, stores: Sequence[Formula], total: tree.Node) -> Carried:
    inputs = dict.fromkeys(found for formula in stores for found in formula.inputs)
    uniform, fixed, live = (
        [found for found in inputs if found.is_uniform],
        [found for found in inputs if not found.is_uniform and found.row.stage.level == FIXED],
        [found for found in inputs if not found.is_uniform and found.row.stage.level != FIXED],
    )
    kept = tuple(found.symbol for found in fixed)
    code = Pointwise(
        slots=tuple(found.symbol for found in live),
        outputs=(),
        position=graph.position,
        uniform=tuple(found.symbol for found in uniform),
        recalled=kept,
        reductions=(("sum", total),),
        held=graph.held_in(stores),
        stores=tuple(formula.node for formula in stores),
    )
    once, each_time, means = ([found.row for found in group] for group in (fixed, live, uniform))
    return Carried(
        Pass(FIXED, once, [], Pointwise(kept, (), graph.position, kept=kept), [], [], []),
        Pass(LIVE, each_time, means, code, [], [0], [*range(len(stores))]),
    )
