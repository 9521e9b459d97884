"""The graph of expressions whose fields are held at points. `transform/nodal_layout.py` has their rows."""

from collections.abc import Collection, Sequence

from nonlocal_sphere.equations.graph import (
    ANALYSIS,
    LIVE,
    PART,
    Formula,
    Graph,
    Mix,
    Row,
    Share,
    Stage,
    scaled,
)
from nonlocal_sphere.equations.terms import COMPONENTS, times_top
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import ONE, Node

UNIT_OF_VALUES = tree.symbol("#unit")
_MINUS_ONE = tree.negate(ONE)


class NodalGraph(Graph):
    """Of p parts, the rows 0, ..., p − 1 are their series a, and the next p their series b.

    A mix is the series a of its function. `rest` gives b and g. A derivative is a series and no more.
    """

    def __init__(self, parts: Sequence[Node], maps: Collection[str] = ()) -> None:
        super().__init__(parts, maps)
        self.parts = list(parts)
        self.held = [tree.symbol(f"#held {i}") for i in range(len(parts))]
        self._series_of_held = [Row(PART, Stage(LIVE, 0), part=len(parts) + i) for i in range(len(parts))]

    def rest(self, mix: Mix) -> tuple[Mix, Formula]:
        """Each share that has values at the points, times the eigenvalues at the highest degree."""
        shares = self._at_the_top(mix)
        formulas = [share.row.formula or self._leaf(self.parts[share.row.part]) for share in shares]
        terms = (tree.multiply(s.coefficient, f.node) for s, f in zip(shares, formulas, strict=True))
        return shares, self._joined(tree.total(terms), formulas)

    def analyses_of_the_parts(self) -> list[Mix]:
        """Their series, found again from their values."""
        return [(Share(ONE, (), self._analysis(part, ())),) for part in self.parts]

    def _synthesized(self, node: Node) -> Mix:
        """a − b."""
        if node in self._parts:
            a, b = self._parts[node], self._series_of_held[self._parts[node].part]
            return Share(ONE, (), a), Share(_MINUS_ONE, (), b)
        mix = super()._synthesized(node)
        return mix + scaled(self._at_the_top(mix), _MINUS_ONE)

    def _leaf(self, node: Node) -> Formula:
        """g + S(a − b)."""
        series = super()._leaf(node)
        if node in self._parts:
            held = tree.multiply(UNIT_OF_VALUES, self.held[self._parts[node].part])
            return series._replace(node=tree.add(held, series.node))
        if node.head in COMPONENTS:
            return series
        _, values = self.rest(self.mixes([node])[0])
        return self._joined(tree.add(values.node, series.node), [values, series])

    def _at_the_top(self, mix: Mix) -> Mix:
        has_values = (s for s in mix if s.row.kind in (PART, ANALYSIS) and "mean" not in s.operators)
        return tuple(Share(times_top(s.coefficient, s.operators), (), s.row) for s in has_values)

    def _joined(self, node: Node, formulas: Sequence[Formula]) -> Formula:
        inputs = dict.fromkeys(found for formula in formulas for found in formula.inputs)
        return Formula(node, tuple(inputs), max([self._unit.stage, *(formula.stage for formula in formulas)]))
