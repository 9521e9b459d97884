"""Rows that hold a function by its values at points, and so can hold a jump.

With A the analysis and S the synthesis, a row (a, b, g) stands for the function u = g + S(a − b):

    a    the series A u, as `layout.py` holds it
    b    the series A g
    g    values, at each set of points in turn

A function of ℓ multiplies a as usual, and b and g by its value at the highest degree. So the operator with
the eigenvalues λ acts as μ u + S(λ − μ)A u, where μ = λ(n), and yet it is diagonal. All schemes and all sums
of rows then serve unchanged. A row is *canonical* if b = a, so that g holds the values of u.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.native.program import Loop
from nonlocal_sphere.transform.gauss.points import Points
from nonlocal_sphere.transform.layout import LINE, Layout, Segments

NODES, GRID, PROBES = "nodes", "grid", "probes"
"""The sets of points. A run without `value` diagnostics has no probes."""
AT = "@"
"""Among the fields of a state, "u" is the series of u, and "u@grid" its values at that set of points."""

_SHORTEST_SEGMENT = 512
"""Shorter ones would cost more to share out than to sum."""


class NodalLayout(Layout):
    """`pack` and `unpack` reach a alone. With b = g = 0, that is a valid form of any series."""

    def __init__(self, series: Layout, points: Mapping[str, Points]) -> None:
        super().__init__(series.degree, series.symmetry, series.top > series.degree)
        self.series, self.points, self._length = series, points, int(series.offsets[-1])
        sizes = [-(-one.size // LINE) * LINE for one in points.values()]
        starts = list(itertools.accumulate(sizes, initial=2 * self._length))
        self._places = {
            name: slice(at, at + points[name].size) for name, at in zip(points, starts, strict=False)
        }
        self.unit = 2.0 ** round(math.log2(max(sizes) / (4 * np.pi)) / 2)
        """g is held in this unit, which gives it about the norm of its function. A power of 2 is exact."""
        self._table = series.weights(0.0).shape[0]
        self._segment = max(-(-2 * series.degree // LINE) * LINE, _SHORTEST_SEGMENT)
        more = np.arange(self._length, starts[-1], self._segment)
        self.offsets = np.concatenate([series.offsets[:-1], more, starts[-1:]])
        self.loop = Loop(len(self.offsets) - 1)
        weights = np.append(series.segments.starts, np.full(len(more), 2 * self._table))
        self.segments = Segments(self.offsets, weights, self.loop.items)

    def a(self, rows: Array) -> list[Array]:
        return [row[: self._length] for row in rows]

    def b(self, rows: Array) -> list[Array]:
        return [row[self._length : 2 * self._length] for row in rows]

    def g(self, rows: Array, name: str) -> list[Array]:
        """At one set of points."""
        return [row[self._places[name]] for row in rows]

    def values(self, row: Array, name: str) -> Array:
        """g in the shape of that set's grid."""
        return self.points[name].untiled(row[self._places[name]]) * self.unit

    def set_values(self, row: Array, name: str, values: Array) -> None:
        row[self._places[name]] = self.points[name].tiled(values) / self.unit

    def harmonics(self) -> tuple[Array, Array]:
        """b and g count as the highest degree."""
        (l, m), more = self.series.harmonics(), int(self.offsets[-1] - self._length) // 2
        return np.append(l, np.full(more, self.degree)), np.append(m, np.zeros(more, int))

    def weights(self, values: Array | float, whole: bool = False) -> Array:
        values = np.atleast_1d(values)
        table = aligned_zeros(*values.shape[:-1], self._table + self._segment // 2, 2)
        table[..., : self._table, :] = self.series.weights(values, whole)
        table[..., self._table :, :] = values[..., -1:, None]
        return table

    def portable(self, rows: Array) -> Array:
        """The order of the tiles depends on the width of the CPU's vectors."""
        flat = rows.reshape(-1, rows.shape[-1])
        found = [
            np.concatenate([row[: 2 * self._length], *(self._sector(row, name) for name in self.points)])
            for row in flat
        ]
        return np.reshape(found, (*rows.shape[:-1], -1))

    def _sector(self, row: Array, name: str) -> Array:
        return self.points[name].sector(row[self._places[name]]).ravel() * self.unit

    def from_portable(self, rows: Array) -> Array:
        result = self.rows(*rows.shape[:-1])
        ends = np.cumsum([2 * self._length, *(math.prod(one.sector_shape) for one in self.points.values())])
        for index in np.ndindex(rows.shape[:-1]):
            result[index][: ends[0]], *pieces = np.split(rows[index], ends[:-1])
            for (name, one), values in zip(self.points.items(), pieces, strict=True):
                self.set_values(result[index], name, values.reshape(one.sector_shape))
        return result
