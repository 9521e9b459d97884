"""Expressions as sums of (constant) × (linear operators) applied to (a pointwise expression).

Beside the isotropic operators, which are functions of ℓ, a tree may hold these. `calculus.py` makes them.

    DPHI(f)                       ∂f/∂φ
    EAST(a, b), NORTH(a, b)       the components of grad a + perp(grad b), which exist only on the grid
    DIV_EAST(e), DIV_NORTH(n)     the two halves of the divergence of the vector (e, n)
"""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable
from functools import reduce
from typing import NamedTuple

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import ONE, ZERO, Node

DPHI, EAST, NORTH, DIV_EAST, DIV_NORTH = "∂φ", "∇east", "∇north", "∇·east", "∇·north"
COMPONENTS, DIVERGENCES = frozenset([EAST, NORTH]), frozenset([DIV_EAST, DIV_NORTH])
DERIVATIVES = COMPONENTS | DIVERGENCES | {DPHI}
MAX_TERMS = 5000
MAX_OPERATORS = 64
"""In a row, around one term."""
MAX_PRODUCTS = 200_000
"""Of a constant or an operator with a term of a sum, in all the expansions of one system."""

Operators = tuple[str, ...]
_Sum = dict[tuple[Operators, Node], Node]


class Term(NamedTuple):
    """coefficient × operators(body). A half of a divergence acts first. The others commute."""

    coefficient: Node
    operators: Operators
    body: Node

    @property
    def is_isotropic(self) -> bool:
        return DERIVATIVES.isdisjoint(self.operators)

    def as_tree(self) -> Node:
        node = self.body
        for name in sorted(self.operators, key=lambda name: name not in DIVERGENCES):
            node = applied(name, node)
        return tree.multiply(self.coefficient, node)


def applied(operator: str, *arguments: Node) -> Node:
    is_zero = all(argument is ZERO for argument in arguments)
    return ZERO if is_zero else tree.make(tree.OPERATOR, operator, *arguments)


def is_operator(node: Node) -> bool:
    return node.kind == tree.OPERATOR


def of_one(operator: str) -> str:
    """The name of the constant that an operator makes of 1: its eigenvalue for degree 0."""
    return f"{operator}(1)"


def at_the_top(operator: str) -> str:
    """The name of the constant that is an operator's eigenvalue for the highest degree."""
    return f"{operator}(n)"


def times_top(coefficient: Node, operators: Operators) -> Node:
    """The coefficient times the isotropic operators' eigenvalues for the highest degree."""
    return reduce(tree.multiply, (tree.symbol(at_the_top(name)) for name in operators), coefficient)


def as_tree(terms: Iterable[Term]) -> Node:
    return tree.total(term.as_tree() for term in terms)


def integrated(term: Term) -> Term:
    """A term without operators that has the same mean."""
    coefficient = term.coefficient if term.is_isotropic else ZERO
    for name in term.operators:
        coefficient = tree.multiply(coefficient, tree.symbol(of_one(name)))
    return Term(coefficient, (), term.body)


class Algebra:
    """Sorts the parts of expressions in which these symbols vary. All others are constants."""

    def __init__(self, variables: Collection[str]) -> None:
        self.variables = frozenset(variables)
        self._expanded: dict[Node, list[Term]] = {}
        self._products = 0

    def is_constant(self, node: Node) -> bool:
        return not node.operators and node.symbols.isdisjoint(self.variables)

    def expand(self, root: Node) -> list[Term]:
        """Distribute constants and operators over sums, and collect like terms."""
        if root not in self._expanded:
            needs = {n: () if self._is_whole(n) else n.arguments for n in tree.walk([root], self._is_whole)}
            uses, sums = Counter(a for arguments in needs.values() for a in arguments), dict[Node, _Sum]()
            for node, arguments in needs.items():
                parts = []
                for argument in arguments:  # Its last user may change a sum in place.
                    uses[argument] -= 1
                    parts.append(dict(sums[argument]) if uses[argument] else sums.pop(argument))
                sums[node] = self._expand(node, *parts)
            self._expanded[root] = [Term(c, *key) for key, c in sums[root].items() if c is not ZERO]
        return self._expanded[root]

    def _is_whole(self, node: Node) -> bool:
        if is_operator(node):
            return node.head in COMPONENTS | DIVERGENCES
        if node.calls("*", "/") and not self.is_constant(node):
            return not any(map(self.is_constant, node.arguments[node.calls("/") :]))
        return self.is_constant(node) or not node.calls("+", "-", "neg")

    def _expand(self, node: Node, *parts: _Sum) -> _Sum:
        if self.is_constant(node):
            return {((), ONE): node}
        if is_operator(node) and node.head in DIVERGENCES:
            return {((node.head,), node.arguments[0]): ONE}
        if not parts:
            return {((), node): ONE}
        self._count(len(parts[-1]) - 1 if node.calls("+", "-") else max(map(len, parts)) - 1)
        if is_operator(node):
            terms = (Term(c, tuple(sorted((node.head, *o))), body) for (o, body), c in parts[0].items())
            return _collect({}, (integrated(t) if self.is_number(t) else t for t in terms))
        if node.calls("+"):
            return _collect(parts[0], (Term(factor, *key) for key, factor in parts[1].items()))
        if node.calls("-", "neg"):
            negated = (Term(tree.negate(factor), *key) for key, factor in parts[-1].items())
            return _collect({} if node.calls("neg") else parts[0], negated)
        left, right = node.arguments
        if self.is_constant(right):
            scale = tree.multiply if node.calls("*") else tree.divide
            return {key: scale(factor, right) for key, factor in parts[0].items()}
        return {key: tree.multiply(left, factor) for key, factor in parts[1].items()}

    def _count(self, products: int) -> None:
        self._products += products
        if self._products > MAX_PRODUCTS:
            raise InputError(
                f"multiplying out its sums takes more than {MAX_PRODUCTS:,} products, which is the limit. "
                "Simplify it."
            )

    @staticmethod
    def is_number(term: Term) -> bool:
        return term.body is ONE and DIVERGENCES.isdisjoint(term.operators)

    def factored(self, body: Node) -> tuple[Node, Node, Hashable]:
        """A product as (its constant, the rest, a key that is equal for any order of the rest's factors)."""

        def is_factor(node: Node) -> bool:
            return self.is_constant(node) or not node.calls("*", "/", "neg")

        def visit(node: Node, *parts: tuple[Node, Node, Counter]) -> tuple[Node, Node, Counter]:
            if not parts:
                return (node, ONE, Counter()) if self.is_constant(node) else (ONE, node, Counter([(node, 1)]))
            (a, left, above), (b, right, below) = parts[0], parts[-1]
            if node.calls("neg"):
                return tree.negate(a), left, above
            if node.calls("*"):
                return tree.multiply(a, b), tree.multiply(left, right), above + below
            inverted = Counter({(factor, -sign): count for (factor, sign), count in below.items()})
            return tree.divide(a, b), tree.divide(left, right), above + inverted

        factor, rest, powers = tree.fold(body, visit, is_factor)
        return factor, rest, frozenset(powers.items())


def _collect(like: _Sum, terms: Iterable[Term]) -> _Sum:
    for coefficient, operators, body in terms:
        if len(operators) > MAX_OPERATORS:
            raise InputError(f"it has more than {MAX_OPERATORS} operators in a row, which is the limit.")
        like[operators, body] = tree.add(like.get((operators, body), ZERO), coefficient)
    if len(like) > MAX_TERMS:
        raise InputError(f"it expands to more than {MAX_TERMS} terms, which is the limit. Simplify it.")
    return like
