"""The derivative of N with its coefficients frozen: a matrix J(ℓ) over the parts, like Λ.

N is built of linear operators and pointwise functions, whose partial derivatives we call *slopes*. If each
slope is replaced by one number, a harmonic of degree ℓ is multiplied by a matrix. A gradient acts as it does
on a plane wave whose wave number is √(ℓ(ℓ+1))/R, so that div(D grad v) becomes D lap v.

About a uniform state of isotropic equations this is exact. Elsewhere it tells how stiff N is, and
how fast small details grow.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.equations.terms import (
    COMPONENTS,
    DERIVATIVES,
    DIV_EAST,
    DIV_NORTH,
    DPHI,
    EAST,
    Operators,
    Term,
    is_operator,
)
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import derivative
from nonlocal_sphere.expressions.tree import ONE, ZERO, Node

_HEADINGS = np.array([[1], [1j]])
"""The opposite headings give the complex conjugates."""


class _Link(NamedTuple):
    """operators(slope × the change in `inner`), which is a part or an operator's result."""

    operators: Operators
    slope: int
    inner: Node


class Frozen:
    def __init__(self, system: System) -> None:
        self._system, self._names = system, {symbol.head for symbol in system.symbols}
        self._has_derivatives = any(node.operators & DERIVATIVES for node in system.explicit)
        self.slopes: list[Node] = []
        self._links: dict[Node, list[_Link]] = {}
        """Each expression comes after those within it."""
        for node in system.explicit:
            self._link(node)

    def matrices(self, slopes: Sequence[float] | Array, setting: Setting, l: Array | None = None) -> Array:
        """J[..., ℓ, i, j] for slopes[..., :], averaged over the wave's direction. What moves it drops out."""
        l = np.arange(setting.degree + 1) if l is None else l
        return self.for_headings(slopes, setting, l).real.mean(axis=-4)

    def for_headings(self, slopes: Sequence[float] | Array, setting: Setting, l: Array) -> Array:
        """J[..., heading, ℓ, i, j] for waves that head east and north, or for one if that is all the same."""
        headings = _HEADINGS if self._has_derivatives else _HEADINGS[:1]
        values = np.moveaxis(np.asarray(slopes), -1, 0)[..., None, None, None]
        found = self.for_waves(values, setting, headings, l * headings.real, l)
        return np.broadcast_to(found, (*values.shape[1:-3], *found.shape[-4:]))

    def for_waves(
        self,
        slopes: Sequence[float] | Array,
        setting: Setting,
        heading: Array,
        m: Array,
        l: Array | None = None,
    ) -> Array:
        """The complex J[..., ℓ, i, j] for waves of order m[..., ℓ] whose heading is east + i north."""
        l, symbols = np.arange(setting.degree + 1) if l is None else l, self._system.symbols
        wave = np.sqrt(l * (l + 1.0)) / setting.radius * heading
        east, north = 1j * wave.real[..., None], 1j * wave.imag[..., None]
        factors = {name: values[l, None] for name, values in setting.spectra.items()}
        factors |= {DPHI: 1j * m[..., None], DIV_EAST: east, DIV_NORTH: north}
        nothing = np.zeros((*np.broadcast_shapes(wave.shape, m.shape), len(symbols)))
        found: dict[Node, Array] = {}

        def change_in(inner: Node) -> Array:
            if inner.head in COMPONENTS:
                a, b = (found[argument] for argument in inner.arguments)
                return east * a - north * b if inner.head == EAST else north * a + east * b
            return found[inner] if is_operator(inner) else np.eye(len(symbols))[symbols.index(inner)]

        with np.errstate(all="ignore"):
            for node, links in self._links.items():
                found[node] = nothing
                for operators, slope, inner in links:
                    change = slopes[slope] * change_in(inner)
                    for name in operators:
                        change = change * factors[name]
                    found[node] = found[node] + change
        return np.stack(np.broadcast_arrays(*(found[node] for node in self._system.explicit)), axis=-2)

    def _link(self, root: Node) -> None:
        if root in self._links:
            return
        groups: dict[Operators, list[Term]] = {}
        for term in self._system.algebra.expand(root):
            groups.setdefault(term.operators, []).append(term)
        links = []
        for operators, terms in groups.items():
            total = tree.total(tree.multiply(term.coefficient, term.body) for term in terms)
            inputs = [
                n for n in tree.walk([total], is_operator) if is_operator(n) or n in self._system.symbols
            ]
            for inner in (node for node in inputs if not self._names.isdisjoint(node.symbols)):
                if (slope := derivative(total, dict.fromkeys(inputs, ZERO) | {inner: ONE})) is ZERO:
                    continue
                for node in inner.arguments if inner.head in COMPONENTS else [inner] * is_operator(inner):
                    self._link(node)
                self.slopes += [slope] * (slope not in self.slopes)
                links.append(_Link(operators, self.slopes.index(slope), inner))
        self._links[root] = links


def dense(blocks: Sequence[tuple[tuple[int, ...], Array]], l: Array | slice = np.s_[:]) -> Array:
    """The whole matrix [ℓ, i, j] that has these diagonal blocks."""
    size = sum(len(parts) for parts, _ in blocks)
    whole = np.zeros((len(blocks[0][1][l]), size, size))
    for parts, matrices in blocks:
        whole[:, np.array(parts)[:, None], parts] = matrices[l]
    return whole
