"""Diagnostics of a state, taken inside the step's own program. A *reading* holds

1. U[0, 0] of each part,
2. for each part, the sums of squares of the degrees above 0 and of the tail,
3. the energy's quadratic terms, and the values of rows at the probes,
4. the reductions of `Measures.plan`.

Only a state that was *observed* has the last two.
"""

import math
import struct
from collections.abc import Mapping, Set
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array, aligned_zeros
from nonlocal_sphere.equations.evaluator import Evaluator, Rows
from nonlocal_sphere.equations.graph import COSECANT, Formula
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.passes import Plan
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import coordinates, evaluate
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import ONCE, Action, Addresses, Task
from nonlocal_sphere.transform.coefficients import ROOT_AREA
from nonlocal_sphere.transform.evaluate import harmonics_at

_OFF_THE_POLE = 1e-8
"""Nearer than this, a gradient is probed by its limit along the meridian."""


def in_tail(degree: int) -> Array:
    """Whether each ℓ is in the top tenth of the degrees."""
    return 10 * np.arange(degree + 1) > 9 * degree


class Norms(NamedTuple):
    """Each field's norm, that without its mean, and that of its tail."""

    whole: list[float]
    varying: list[float]
    tail: list[float]


class Monitor:
    """`probes` are those of the measures that are read from the series."""

    def __init__(
        self,
        system: System,
        measures: Measures,
        setting: Setting,
        evaluator: Evaluator,
        probes: Mapping[str, Formula],
    ) -> None:
        self._probes = probes
        self._system, self._measures, self._setting, self._evaluator = system, measures, setting, evaluator
        self._count, layout = len(system.symbols), evaluator.layout
        self._norms = lru_cache(4)(partial(_norms, tuple(system.parts.values())))
        self._bands = layout.weights(np.array([np.arange(layout.degree + 1) > 0, in_tail(layout.degree)]))
        self._quadratics = [
            (layout.weights(setting.weights(c, o)), i, j) for c, o, i, j in measures.quadratic_energy
        ]
        self._points = {name: self._point(name) for name in probes}
        self._harmonics = cache(partial(_harmonics_at, evaluator, setting.radius))
        probed = sum(len(formula.inputs) for formula in probes.values())
        self._reductions = 3 * self._count + len(self._quadratics) + probed
        self._sums = aligned_zeros(layout.loop.items, -(-self._reductions // 8) * 8)

    def blank(self) -> Array:
        return np.zeros(self._reductions + len(self._measures.plan.reductions))

    def actions(self, u: Rows, reading: Array, observe: bool, plan: Plan) -> list[Action]:
        """To run after N has been evaluated by this plan. If it observes, it has the reductions."""
        evaluator, layout = self._evaluator, self._evaluator.layout
        products = [(weights, row, row) for row in u for weights in self._bands]
        if observe:
            products += [(weights, u[i], u[j]) for weights, i, j in self._quadratics]
            for name, formula in self._probes.items():
                ones, point = layout.weights(1.0, whole=True), self._points[name]
                products += [
                    (ones, evaluator.row(found.row, u), self._harmonics(*point, found.is_component))
                    for found in formula.inputs
                ]
        arguments = reading, Addresses(u), len(u), self._sums, *self._sums.shape, len(products)
        total = Task(numba_kernel("equations.monitor_kernels", "add_orders"), ONCE, arguments)
        reduced = evaluator.reduce(plan, reading[self._reductions :]) if observe else []
        return [layout.inner(self._sums, products), total, *reduced]

    def is_finite(self, reading: Array) -> bool:
        return math.isfinite(sum(self.norms(reading).whole))

    def norms(self, reading: Array) -> Norms:
        """They are asked for several times in every step, so the last few are remembered."""
        return self._norms(reading[: 3 * self._count].tobytes())

    def extremes(self, reading: Array) -> Array:
        """The least and greatest value of each argument of the state's functions."""
        return reading[self._reductions + len(self._measures.recorded_plan.reductions) :].reshape(-1, 2)

    def columns(self, times: Array, readings: Array, wanted: Set[str] | None = None) -> dict[str, Array]:
        """The named diagnostics of a table of readings. A complex field has its parts' and its own.

        Costly ones that are not `wanted` may be left out, for a condition that is read in every step.
        """
        system, measures, count, area = self._system, self._measures, self._count, self._setting.radius**2
        first, reduced, columns = readings.T[:count], readings.T[self._reductions :], {}

        by_part: Array | None = None

        def wants(*names: str) -> bool:
            return wanted is None or not wanted.isdisjoint(names)

        def add_norms(name: str, parts: range) -> None:
            nonlocal by_part
            if wants(f"{name}_l2", f"{name}_tail"):
                by_part = self._squares(readings) if by_part is None else by_part
                squares = by_part[parts].sum(axis=0)
                tail = readings.T[count + 1 : 3 * count : 2][parts].sum(axis=0)
                columns[f"{name}_l2"] = np.sqrt(squares)
                columns[f"{name}_tail"] = np.sqrt(tail / np.where(squares, squares, 1))

        if "energy" in measures.places and wants("energy"):
            quadratic = sum(readings.T[3 * count :][: len(self._quadratics)])
            columns["energy"] = area * (reduced[measures.places["energy"]] + quadratic)
        for part, name in enumerate(system.part_names):
            columns[f"{name}_mean"] = first[part] / ROOT_AREA
            columns[f"{name}_min"], columns[f"{name}_max"] = reduced[2 * part], reduced[2 * part + 1]
            add_norms(name, range(part, part + 1))
        for name, parts in system.parts.items():
            if len(parts) > 1:
                add_norms(name, parts)
        if wants(*measures.diagnostics):
            probed = self._probed_columns(times, readings)
            for name, diagnostic in measures.diagnostics.items():
                scale = {"mean": 1 / (4 * np.pi), "integral": area}.get(diagnostic.measure, 1)
                columns[name] = probed[name] if name in probed else scale * reduced[measures.places[name]]
        return columns

    def _squares(self, readings: Array) -> Array:
        """The squared norm of each part."""
        return readings.T[: self._count] ** 2 + readings.T[self._count : 3 * self._count : 2]

    def _probed_columns(self, times: Array, readings: Array) -> dict[str, Array]:
        table, columns = iter(readings.T[3 * self._count + len(self._quadratics) :]), {}
        for name, formula in self._probes.items():
            values = {i.symbol.head: next(table) * (ROOT_AREA if i.is_uniform else 1) for i in formula.inputs}
            theta, phi = np.array(self._points[name])
            known = {**self._setting.constants, **coordinates(theta, phi, self._setting.radius), **values}
            column = evaluate(tree.substitute(formula.node, {COSECANT: tree.ONE}), known | {"t": times})
            columns[name] = np.broadcast_to(column, times.shape)
        return columns

    def _point(self, name: str) -> tuple[float, float]:
        lat, lon = self._measures.diagnostics[name].at or (0, 0)
        return math.radians(90 - lat), math.radians(lon % 360)


def _norms(fields: tuple[range, ...], reading: bytes) -> Norms:
    count, norms = fields[-1].stop, Norms([], [], [])
    values = struct.unpack(f"{3 * count}d", reading)
    for parts in fields:
        uniform = varying = tail = 0.0
        for part in parts:
            uniform += values[part] * values[part]
            varying += values[count + 2 * part]
            tail += values[count + 2 * part + 1]
        norms.whole.append(math.sqrt(uniform + varying))
        norms.varying.append(math.sqrt(varying))
        norms.tail.append(math.sqrt(tail))
    return norms


def _harmonics_at(evaluator: Evaluator, radius: float, theta: float, phi: float, is_component: bool) -> Array:
    """For a component of a gradient, over R sin θ. At a pole only order 1 is then left."""
    layout, team = evaluator.layout, evaluator.team
    if not is_component:
        return harmonics_at(layout, theta, phi, team)
    moved = min(max(theta, _OFF_THE_POLE), math.pi - _OFF_THE_POLE)
    row = harmonics_at(layout, moved, phi, team)
    row /= radius * math.sin(min(moved, math.pi - moved))
    if moved != theta:
        row[layout.harmonics()[1].repeat(2) != 1] = 0
    return row
