"""A system of equations, split into the form that the steppers take: du/dt = Λu + N(u, t).

A real field is one real *part*, and a complex field two. For each ℓ, Λ is a matrix over the parts. A
system holds no numbers, so one serves every degree and all values of the parameters.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.calculus import real_parts, without_vectors
from nonlocal_sphere.equations.graph import Graph
from nonlocal_sphere.equations.nodal.fluxes import by_laplacians
from nonlocal_sphere.equations.nodal.graph import NodalGraph
from nonlocal_sphere.equations.passes import Plan
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.terms import DERIVATIVES, Algebra, Term, as_tree
from nonlocal_sphere.equations.wording import explicit_as_written
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES
from nonlocal_sphere.expressions.real import Parts, constant
from nonlocal_sphere.expressions.tree import ZERO, Node

BUILT_IN_OPERATORS = ("lap", "mean")


@dataclass(frozen=True)
class Equations:
    """What a user wrote, parsed."""

    rates: Mapping[str, Node]
    complex_fields: Collection[str] = ()
    maps: Collection[str] = ()
    shifts: Mapping[str, Node] = field(default_factory=dict)
    """For each field u that has one, the constant s for which −s u moves into Λ."""
    is_full: bool = False
    """Whether Λ takes every linear term with constant coefficients, and not just the paper's."""
    couples_fields: bool = True
    """Whether a full split also takes the terms of one field in another's equation."""
    is_nodal: bool = False


class Split(NamedTuple):
    exponential: Node
    explicit: Node


class Block(NamedTuple):
    """Parts that Λ couples, with its matrix for each ℓ."""

    parts: tuple[int, ...]
    matrices: Array


def part_names(name: str, is_complex: bool) -> list[str]:
    return [f"{name}_real", f"{name}_imag"] if is_complex else [name]


class System:
    def __init__(self, equations: Equations) -> None:
        self.maps, self._couples_fields = equations.maps, equations.couples_fields
        self.part_names: list[str] = []
        self.parts: dict[str, range] = {}
        self.symbols: list[Node] = []
        """Of the parts."""
        self._complex: dict[Node, Parts] = {}
        for name in equations.rates:
            first, is_complex = len(self.symbols), name in equations.complex_fields
            self.part_names += part_names(name, is_complex)
            self.symbols += map(tree.symbol, [f"Re {name}", f"Im {name}"] if is_complex else [name])
            self.parts[name] = range(first, len(self.symbols))
            if is_complex:
                self._complex[tree.symbol(name)] = self.symbols[first], self.symbols[first + 1]
        self._unknowns = {*self.symbols, *self._complex}
        self.algebra = Algebra([*(node.head for node in self._unknowns), *COORDINATES, *self.maps, "t"])

        rates = {}
        for name, node in equations.rates.items():
            with about(f"equations.{name}"):
                node = by_laplacians(node, name, self.algebra) if equations.is_nodal else node
                rates[name] = self.algebra.expand(self.scalar(node))
        self.is_linear = all(self._is_linear_but_for_forcing(terms) for terms in rates.values())
        self.splits: dict[str, Split] = {}
        """As `check` shows them: by field, or by part where Λ takes only a part of a term."""
        self.linear: list[list[Term]] = []
        self.explicit: list[Node] = []
        for name, terms in rates.items():
            with about(f"equations.{name}"):
                shift, is_full = equations.shifts.get(name, ZERO), equations.is_full or self.is_linear
                self._add(name, equations.rates[name], terms, shift, is_full)
        self.graph = (NodalGraph if equations.is_nodal else Graph)(self.symbols, self.maps)
        with about("equations"):
            self.plan = Plan(self.graph, self.graph.mixes(self.explicit))

    @property
    def has_operators(self) -> bool:
        is_in_the_exponential = any(term.operators for row in self.linear for term in row)
        return is_in_the_exponential or any(node.operators for node in self.explicit)

    def real_parts(self, node: Node) -> Parts:
        """Any scalar expression in the fields, as real ones in the parts."""
        return real_parts(self.scalar(node), self._complex)

    def nonzero_parts(self, node: Node) -> list[Node]:
        """Its real part and, if it is complex, its imaginary part."""
        real, imaginary = self.real_parts(node)
        return [real] if imaginary is ZERO else [real, imaginary]

    def scalar(self, node: Node) -> Node:
        return without_vectors(node, self.algebra)

    def is_linear_term(self, term: Term) -> bool:
        return term.body in self._unknowns and term.is_isotropic

    def blocks(self, setting: Setting) -> list[Block]:
        """Λ. This also finds any constant of the equations that is not a finite number."""
        matrices: dict[tuple[int, int], Array] = {}
        for name, parts in self.parts.items():
            with about(f"equations.{name}"):
                for i in parts:
                    self._check_constants(self.explicit[i], setting)
                    for coefficient, operators, body in self.linear[i]:
                        entry = i, self.symbols.index(body)
                        matrices[entry] = matrices.get(entry, 0) + setting.weights(coefficient, operators)
        return blocks_of(matrices, len(self.symbols), setting.degree)

    def _is_linear_but_for_forcing(self, terms: list[Term]) -> bool:
        names = {node.head for node in self._unknowns}
        try:
            parts = [term for part in self.real_parts(as_tree(terms)) for term in self.algebra.expand(part)]
            return all(self.is_linear_term(term) or names.isdisjoint(term.body.symbols) for term in parts)
        except InputError:  # It is raised again, with its key.
            return False

    def _add(self, name: str, rate: Node, terms: list[Term], shift: Node, is_full: bool) -> None:
        """As in the paper, a bare multiple of the field is explicit, unless nothing else would be."""
        own = tree.symbol(name)
        is_alone = all(term.body is own and term.is_isotropic for term in terms)

        def is_in_full(term: Term) -> bool:
            is_own = term.body is own or term.body in self._complex.get(own, ())
            return is_full and self.is_linear_term(term) and (is_own or self._couples_fields)

        def is_exact(term: Term) -> bool:
            is_papers = term.body is own and (is_alone or bool(term.operators))
            return is_in_full(term) or (self.is_linear_term(term) and is_papers)

        split = Split(
            *(as_tree(term for term in terms if is_exact(term) == wanted) for wanted in (True, False))
        )
        exponential, explicit = (real_parts(node, self._complex) for node in split)
        if len(self.parts[name]) == 1 and (exponential[1], explicit[1]) != (ZERO, ZERO):
            raise InputError(
                f"it is complex, but {name} is real. List {name} under 'complex', or take real(...)."
            )
        if has_calculus := tree.NABLA in rate.operators:
            split = split._replace(explicit=explicit_as_written(rate, self.algebra, is_exact))
        by_part, is_as_written = {}, True
        for which, symbol in enumerate(self.symbols[self.parts[name][0] : self.parts[name].stop]):
            part = Split(exponential[which], explicit[which])
            rest = self.algebra.expand(part.explicit)
            if moved := [term for term in rest if is_in_full(term)]:  # As of conj(u).
                kept = (term for term in rest if term not in moved)
                part, is_as_written = Split(tree.add(part.exponential, as_tree(moved)), as_tree(kept)), False
            written = tree.subtract(tree.call(("real", "imag")[which], split.explicit), as_tree(moved))
            shown = part._replace(explicit=written) if has_calculus else part
            by_part[symbol.head], part = (_shifted(s, tree.multiply(shift, symbol)) for s in (shown, part))
            self.linear.append(self.algebra.expand(part.exponential))
            self.explicit.append(part.explicit)
        self.splits |= {name: _shifted(split, tree.multiply(shift, own))} if is_as_written else by_part

    def _check_constants(self, root: Node, setting: Setting) -> None:
        for node in tree.walk([root], self.algebra.is_constant):
            if self.algebra.is_constant(node):
                constant(node, setting.constants)
        for coefficient, operators, _ in self.algebra.expand(root):
            setting.weights(coefficient, tuple(name for name in operators if name not in DERIVATIVES))


def _shifted(split: Split, term: Node) -> Split:
    return Split(tree.subtract(split.exponential, term), tree.add(split.explicit, term))


def blocks_in(matrices: Array) -> list[Block]:
    """The diagonal blocks of the matrices [ℓ, i, j]."""
    entries = {(i, j): matrices[:, i, j] for i, j in np.argwhere(matrices.any(axis=0)).tolist()}
    return blocks_of(entries, matrices.shape[1], len(matrices) - 1)


def blocks_of(entries: Mapping[tuple[int, int], Array], size: int, degree: int) -> list[Block]:
    """The diagonal blocks of a matrix, given its entries for each ℓ."""
    label = list(range(size))
    for i, j in entries:
        label = [label[i] if other == label[j] else other for other in label]
    blocks = []
    for parts in dict.fromkeys(tuple(k for k in range(size) if label[k] == own) for own in label):
        matrices = np.zeros((degree + 1, len(parts), len(parts)))
        for (i, j), values in entries.items():
            if i in parts:
                matrices[:, parts.index(i), parts.index(j)] = values
        blocks.append(Block(parts, matrices))
    return blocks
