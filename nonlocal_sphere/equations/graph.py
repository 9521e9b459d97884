"""Real scalar expressions as a graph of rows of coefficients.

A row is a part of the state, the analysis of a pointwise expression, or a *mix* of other rows: a sum with
weights that depend on ℓ, perhaps with a derivative taken of it. A pointwise expression in turn reads
rows that are synthesized. `passes.py` puts all this in order.

Equal subexpressions are one row. Terms under the same operators are summed on the grid and analyzed
once, unless it is cheaper to analyze each distinct product once, as with the u²v of the Brusselator.

A divergence is taken in weak form, ∫ Y div V = −∫ V·grad Y, so its mean is exactly 0.
"""

import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nonlocal_sphere.equations.terms import (
    COMPONENTS,
    DERIVATIVES,
    DIV_EAST,
    DIV_NORTH,
    DIVERGENCES,
    DPHI,
    EAST,
    Algebra,
    Operators,
    Term,
    is_operator,
)
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.real import RADIUS
from nonlocal_sphere.expressions.tree import ONE, Node
from nonlocal_sphere.transform.coefficients import ROOT_AREA
from nonlocal_sphere.transform.derivatives import ADJOINT_SLOPE, SLOPE, TURN

MAX_PASSES = 32

FIXED, GIVEN, LIVE = range(3)
"""How often a row changes: never, with the given state about which we linearize, or with each evaluation."""

PART, UNIT, ANALYSIS, SUM = "part", "unit", "analysis", "sum"

COSECANT = tree.divide(ONE, tree.multiply(tree.symbol(RADIUS), tree.call("sin", tree.symbol("theta"))))


class Stage(NamedTuple):
    level: int
    passes: int
    """Of that level, which come before."""


class Share(NamedTuple):
    """coefficient × the operators' eigenvalues × row."""

    coefficient: Node
    operators: Operators
    row: "Row"


Mix = tuple[Share, ...]


class Formula(NamedTuple):
    """A pointwise expression, with the symbols that stand for rows in it."""

    node: Node
    inputs: tuple["Input", ...]
    stage: Stage


@dataclass(frozen=True, eq=False)
class Row:
    kind: str
    """PART, UNIT (the function 1), ANALYSIS, SUM, or a kind of derivative."""
    stage: Stage
    mix: Mix = ()
    formula: Formula | None = None
    part: int = 0


class Input(NamedTuple):
    symbol: Node
    row: Row
    is_uniform: bool
    """A mean needs no synthesis."""
    is_component: bool
    """Of a gradient. The row is then that of R sin θ times the component."""


class _Group(NamedTuple):
    """The terms of one expression that are under the same operators."""

    root: int
    operators: Operators
    terms: list[Term]


class Graph:
    """Expressions in the symbols `parts`, and in `given` ones that change less often, as t then does."""

    def __init__(self, parts: Sequence[Node], maps: Collection[str] = (), given: Sequence[Node] = ()) -> None:
        self.position = frozenset([*COORDINATES, *maps])
        self.algebra = Algebra([*(node.head for node in (*parts, *given)), *self.position, "t"])
        self._time = Stage(GIVEN if given else LIVE, 0)
        self._parts = {
            node: Row(PART, Stage(level, 0), part=i)
            for level, nodes in ((LIVE, parts), (GIVEN, given))
            for i, node in enumerate(nodes)
        }
        self._unit = Row(UNIT, Stage(FIXED, 0))
        self._rows: dict[Hashable, Row] = {}
        self._inputs: dict[Node, Input] = {}
        self._nesting = 0
        self.held: list[Node] = []
        """The symbols whose values are not synthesized, but held at the points. See `nodal/graph.py`."""

    def held_in(self, formulas: Iterable[Formula]) -> tuple[Node, ...]:
        used = {name for formula in formulas for name in formula.node.symbols}
        return tuple(symbol for symbol in self.held if symbol.head in used)

    def mixes(self, roots: Sequence[Node]) -> list[Mix]:
        """The coefficients of each expression."""
        shares: list[list[Share]] = [[] for _ in roots]
        groups = []
        for index, root in enumerate(roots):
            by_operators: dict[Operators, list[Term]] = {}
            for term in self.algebra.expand(root):
                by_operators.setdefault(term.operators, []).append(term)
            groups += [_Group(index, *item) for item in by_operators.items()]
        for family in self._families(groups):
            products = {key for group in family for key in self._products(group)}
            analyze = self._each_product if len(products) < len(family) else self._whole_sum
            analyzed: dict[Hashable, Row] = {}
            for group in family:
                shares[group.root] += self._under(group.operators, tuple(analyze(group, analyzed)))
        return [tuple(mix) for mix in shares]

    def formula(self, node: Node) -> Formula:
        """An expression as it is evaluated on the grid."""
        inner = list(tree.walk([node], self.is_input))
        leaves = {leaf: self._leaf(leaf) for leaf in inner if self.is_input(leaf)}
        inputs = dict.fromkeys(found for leaf in leaves.values() for found in leaf.inputs)
        is_timed = any(leaf.kind == tree.SYMBOL and "t" in leaf.symbols for leaf in inner)
        stages = [leaf.stage for leaf in leaves.values()] + [self._time] * is_timed
        values = {leaf: formula.node for leaf, formula in leaves.items()}
        return Formula(tree.substitute(node, values), tuple(inputs), max([self._unit.stage, *stages]))

    def is_input(self, node: Node) -> bool:
        return is_operator(node) or node in self._parts or _is_divergence(node)

    def input(self, node: Node) -> Input:
        if node not in self._inputs:
            self._nesting += 1
            if self._nesting > MAX_PASSES:
                raise InputError(
                    f"operators and products are nested more than {MAX_PASSES} deep, which is the limit."
                )
            if is_component := is_operator(node) and node.head in COMPONENTS:
                a, b = self.mixes(node.arguments)
                turned, sloped = (a, b) if node.head == EAST else (b, scaled(a, tree.negate(ONE)))
                mix = self._derived(TURN, turned) + self._derived(SLOPE, sloped)
            else:
                mix = self._synthesized(node)
            self._nesting -= 1
            is_uniform = all("mean" in share.operators or share.row is self._unit for share in mix)
            symbol = tree.symbol(f"#{len(self._inputs)}")
            self._inputs[node] = Input(symbol, self._sum(mix), is_uniform, is_component)
        return self._inputs[node]

    def _synthesized(self, node: Node) -> Mix:
        """The series of an input."""
        return self.mixes([node])[0]

    def _leaf(self, node: Node) -> Formula:
        """The value of an input."""
        value = (found := self.input(node)).symbol
        if found.is_component:
            value = tree.multiply(value, COSECANT)
        elif found.is_uniform:
            value = tree.divide(value, tree.number(ROOT_AREA))
        return Formula(value, (found,), found.row.stage)

    def _is_known(self, term: Term) -> bool:
        """Whether we have the coefficients of its body."""
        return DIVERGENCES.isdisjoint(term.operators) and (term.body is ONE or term.body in self._parts)

    def _known(self, term: Term) -> Share:
        return Share(term.coefficient, (), self._parts.get(term.body, self._unit))

    def _key(self, term: Term) -> Hashable:
        return DIVERGENCES.isdisjoint(term.operators), self.algebra.factored(term.body)[2]

    def _products(self, group: _Group) -> set[Hashable]:
        return {self._key(term) for term in group.terms if not self._is_known(term)}

    def _families(self, groups: list[_Group]) -> list[list[_Group]]:
        """The groups, joined where they have a product in common."""
        families: list[tuple[set[Hashable], list[_Group]]] = []
        for group in groups:
            products, members = self._products(group), [group]
            for family in [family for family in families if family[0] & products]:
                families.remove(family)
                products, members = family[0] | products, family[1] + members
            families.append((products, members))
        return [members for _, members in families]

    def _each_product(self, group: _Group, analyzed: dict[Hashable, Row]) -> Iterator[Share]:
        for term in group.terms:
            if self._is_known(term):
                yield self._known(term)
                continue
            factor, rest, _ = self.algebra.factored(term.body)
            if (key := self._key(term)) not in analyzed:
                analyzed[key] = self._analysis(rest, group.operators)
            yield Share(tree.multiply(term.coefficient, factor), (), analyzed[key])

    def _whole_sum(self, group: _Group, _analyzed: dict[Hashable, Row]) -> Iterator[Share]:
        """A linear term joins the sum on the grid if that costs no synthesis."""
        bodies = [term.body for term in group.terms if not self._is_known(term)]
        at_hand = {ONE, *tree.walk(bodies, self.is_input)}
        summed = [term for term in group.terms if term.body in at_hand]
        yield from (self._known(term) for term in group.terms if term.body not in at_hand)
        total = tree.total(tree.multiply(term.coefficient, term.body) for term in summed)
        yield Share(ONE, (), self._analysis(total, group.operators))

    def _analysis(self, node: Node, operators: Operators) -> Row:
        if not DIVERGENCES.isdisjoint(operators):
            node = tree.multiply(node, COSECANT)
        if node not in self._rows:
            formula = self.formula(node)
            stage = Stage(formula.stage.level, formula.stage.passes + 1)
            self._rows[node] = Row(ANALYSIS, stage, formula=formula)
        return self._rows[node]

    def _under(self, operators: Operators, mix: Mix) -> Mix:
        kinds = [ADJOINT_SLOPE] * (DIV_NORTH in operators)
        for kind in kinds + [TURN] * (operators.count(DPHI) + (DIV_EAST in operators)):
            mix = self._derived(kind, mix)
        isotropic = tuple(itertools.filterfalse(DERIVATIVES.__contains__, operators))
        return tuple(share._replace(operators=share.operators + isotropic) for share in mix)

    def _derived(self, kind: str, mix: Mix) -> Mix:
        mix = tuple(share for share in mix if share.row is not self._unit)
        return (Share(ONE, (), self._row(kind, mix)),) if mix else ()

    def _sum(self, mix: Mix) -> Row:
        return mix[0].row if is_plain(mix) and mix[0].row.kind != ANALYSIS else self._row(SUM, mix)

    def _row(self, kind: str, mix: Mix) -> Row:
        if (kind, mix) not in self._rows:
            self._rows[kind, mix] = Row(
                kind, max([self._unit.stage, *(share.row.stage for share in mix)]), mix
            )
        return self._rows[kind, mix]


def is_plain(mix: Mix) -> bool:
    """Whether it is one row as it stands."""
    return len(mix) == 1 and mix[0].coefficient is ONE and not mix[0].operators


def _is_divergence(node: Node) -> bool:
    """Whether it is the two halves of one, perhaps after a Laplacian. One synthesis serves them all."""
    if not (node.calls("+") and is_operator(node.arguments[1]) and node.arguments[1].head in DIVERGENCES):
        return False
    first = node.arguments[0]
    return all(
        is_operator(n) and n.head not in COMPONENTS
        for n in (first.arguments if first.calls("+") else [first])
    )


def scaled(mix: Mix, factor: Node) -> Mix:
    return tuple(share._replace(coefficient=tree.multiply(factor, share.coefficient)) for share in mix)
