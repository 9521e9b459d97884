"""Diagnostics of a state, taken inside the step's own program.

A reading is the energy, and then for each part U[0,0], ‖u‖², the tail's share of that, the least
value and the greatest.
"""

import math

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import Addresses, Loop, Task
from nonlocal_sphere.transform.coefficients import ROOT_AREA
from nonlocal_sphere.transform.layout import Layout

_PER_PART = 5
_ONCE = Loop(1)


def in_tail(degree: int) -> Array:
    """Whether each ℓ is in the top tenth of the degrees."""
    return 10 * np.arange(degree + 1) > 9 * degree


class Monitor:
    def __init__(self, system: System, layout: Layout, summary: Array, areas: Array) -> None:
        self._system, self._layout, self._summary, self._areas = system, layout, summary, areas
        self._parts = len(system.part_names)
        norms = layout.weights(1.0), layout.weights(in_tail(layout.degree))
        self._products = [(weights, part, part) for part in range(self._parts) for weights in norms]
        self._products += [(layout.weights(weights), *pair) for weights, *pair in system.quadratic_energy]  # type: ignore[misc]
        self._sums = aligned_zeros(layout.loop.items, -(-len(self._products) // 8) * 8)

    def blank(self) -> Array:
        return np.zeros(1 + _PER_PART * self._parts)

    def tasks(self, u: Array, reading: Array) -> tuple[Task, Task]:
        """The task to run before the pointwise kernel, and the one to run after it."""
        sums = self._layout.inner(self._sums, [(weights, u[i], u[j]) for weights, i, j in self._products])
        by_order = self._sums, *self._sums.shape, len(self._products)
        by_tile = self._summary, self._areas, len(self._summary)
        function = numba_kernel("stepping.monitor_kernels", "take_reading")
        return sums, Task(function, _ONCE, reading, self._parts, Addresses(u), by_order, by_tile)

    @staticmethod
    def is_finite(reading: Array) -> bool:
        return math.isfinite(sum(reading.tolist()[2::_PER_PART]))

    def norms(self, reading: Array) -> Array:
        """Each field's norm."""
        return np.sqrt(
            np.add.reduceat(reading[2::_PER_PART], [parts[0] for parts in self._system.parts.values()])
        )

    def columns(self, readings: Array) -> dict[str, Array]:
        """The named diagnostics of a table of readings. A complex field has its parts' and its own."""
        columns = {"energy": readings[:, 0]} if self._system.has_energy else {}
        first, whole, tail, least, greatest = readings[:, 1:].reshape(len(readings), self._parts, _PER_PART).T

        def add_norms(name: str, parts: range) -> None:
            squares = whole[parts].sum(axis=0)
            columns[f"{name}_l2"] = np.sqrt(squares)
            columns[f"{name}_tail"] = np.sqrt(tail[parts].sum(axis=0) / np.where(squares, squares, 1))

        for part, name in enumerate(self._system.part_names):
            columns |= {
                f"{name}_mean": first[part] / ROOT_AREA,
                f"{name}_min": least[part],
                f"{name}_max": greatest[part],
            }
            add_norms(name, range(part, part + 1))
        for name, parts in self._system.parts.items():
            add_norms(name, parts)
        return columns
