"""The order in which a graph is evaluated. A *pass* synthesizes rows, works pointwise, and analyzes.

Each formula is in the first pass that has its inputs. No row is synthesized twice: if a later pass needs
its values too, they are kept on a grid. Passes of the level FIXED run once, before the first step.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from nonlocal_sphere.equations.graph import ANALYSIS, LIVE, PART, UNIT, Formula, Graph, Input, Mix, Row, Stage
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions.compiled import Pointwise
from nonlocal_sphere.transform.derivatives import ADJOINT_SLOPE, SLOPE

MAX_TRANSFORMS = 512
MAX_FUNCTIONS = 5000
"""Such as sin, at each point. A thousand of them take about a second to compile."""

Reduction = tuple[str, Formula]
"""The sum, min or max of a formula over the grid."""


class Pass(NamedTuple):
    level: int
    synthesized: list[Row]
    uniform: list[Row]
    code: Pointwise
    analyzed: list[Row]
    reductions: list[int]
    stores: list[int]
    """Which of the plan's."""


class Plan:
    """All that it takes to find some mixes, reductions and rows of a graph, and to store some formulas."""

    def __init__(
        self,
        graph: Graph,
        mixes: Sequence[Mix],
        reductions: Sequence[Reduction] = (),
        rows: Sequence[Row] = (),
        stores: Sequence[Formula] = (),
    ) -> None:
        self.mixes, self.reductions, self.wanted, self.stores = mixes, reductions, frozenset(rows), stores
        self._results = [*(formula for _, formula in reductions), *stores]
        self.rows: list[Row] = []
        """Each comes after those that it needs."""
        self.uses: Counter[Row] = Counter()
        read = [found.row for formula in self._results for found in formula.inputs]
        self._reach([*(share.row for mix in mixes for share in mix), *read, *rows])
        self.formulas = [*(row.formula for row in self.rows if row.formula), *self._results]
        self.passes = self._schedule(graph)
        if (count := sum(map(self.transforms, range(LIVE + 1)))) > MAX_TRANSFORMS:
            raise InputError(f"it takes {count} transforms, and the limit is {MAX_TRANSFORMS}. Simplify it.")
        calls = (n for p in self.passes for n in p.code.nodes() if n.arguments and not p.code.is_fixed(n))
        if (count := sum(not node.calls("+", "-", "*", "/", "neg") for node in calls)) > MAX_FUNCTIONS:
            raise InputError(
                f"it takes {count} functions at each point, and the limit is {MAX_FUNCTIONS}. Simplify it."
            )

    @property
    def has_vectors(self) -> bool:
        return any(row.kind in (SLOPE, ADJOINT_SLOPE) for row in self.rows)

    @property
    def slots(self) -> int:
        """The most functions that are on the grid at once."""
        return max((max(len(p.synthesized), len(p.analyzed)) for p in self.passes), default=0)

    def transforms(self, level: int = LIVE) -> int:
        return sum(len(p.synthesized) + len(p.analyzed) for p in self.passes if p.level == level)

    def steps(self, level: int) -> list[Row | Pass]:
        """The passes in their order, and the sums and derivatives as soon as the passes allow them."""
        waiting = [r for r in self.rows if r.stage.level == level and r.kind not in (PART, UNIT, ANALYSIS)]
        steps, done = list[Row | Pass](), 0
        for p in filter(lambda p: p.level == level, self.passes):
            steps += [*(row for row in waiting if row.stage.passes <= done), p]
            waiting = [row for row in waiting if row.stage.passes > done]
            done = max([done, *(row.stage.passes for row in p.analyzed)])
        return [*steps, *waiting]

    def _reach(self, wanted: Sequence[Row]) -> None:
        stack = [(row, False) for row in reversed(wanted)]
        while stack:
            row, is_ready = stack.pop()
            if is_ready:
                self.rows.append(row)
                continue
            self.uses[row] += 1
            if self.uses[row] == 1:
                needed = [one.row for one in (row.formula.inputs if row.formula else row.mix)]
                stack += [(row, True), *((other, False) for other in reversed(needed))]

    def _schedule(self, graph: Graph) -> list[Pass]:
        analyzed = [(row, row.formula) for row in self.rows if row.formula]
        readers: defaultdict[Input, set[Stage]] = defaultdict(set)
        formulas = self.formulas
        for formula in formulas:
            for found in formula.inputs:
                readers[found].add(formula.stage)
        homes = {
            found: min(stages) if min(stages).level == found.row.stage.level else found.row.stage
            for found, stages in readers.items()
            if not found.is_uniform
        }
        passes = []
        for stage in sorted({*homes.values(), *(formula.stage for formula in formulas)}):
            outputs = [(row, formula) for row, formula in analyzed if formula.stage == stage]
            reduced = [i for i, (_, formula) in enumerate(self.reductions) if formula.stage == stage]
            stored = [i for i, formula in enumerate(self.stores) if formula.stage == stage]
            fresh = [found for found, home in homes.items() if home == stage]
            read = [found for found, stages in readers.items() if stage in stages]
            uniform = [found for found in read if found.is_uniform]
            code = Pointwise(
                slots=tuple(found.symbol for found in fresh),
                outputs=tuple(formula.node for _, formula in outputs),
                position=graph.position,
                uniform=tuple(found.symbol for found in uniform),
                recalled=tuple(found.symbol for found in read if homes.get(found, stage) != stage),
                kept=tuple(found.symbol for found in fresh if readers[found] != {stage}),
                reductions=tuple((self.reductions[i][0], self.reductions[i][1].node) for i in reduced),
                held=graph.held_in(formula for formula in formulas if formula.stage == stage),
                stores=tuple(self.stores[i].node for i in stored),
            )
            rows = [found.row for found in fresh], [found.row for found in uniform]
            passes.append(Pass(stage.level, *rows, code, [row for row, _ in outputs], reduced, stored))
        return passes
