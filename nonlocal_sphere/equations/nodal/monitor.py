"""Diagnostics of a nodal state. Its reading is that of `Monitor`, and then

5. a sum over each set of carried points, which is finite if their values are,
6. the values of the probes' formulas.
"""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.monitor import Monitor
from nonlocal_sphere.equations.nodal.evaluator import NodalEvaluator
from nonlocal_sphere.equations.nodal.plans import NodalPlan
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.native.library import numba_kernel
from nonlocal_sphere.native.program import ONCE, Action, Addresses, Task
from nonlocal_sphere.transform.nodal_layout import NodalLayout


class NodalMonitor(Monitor):
    """The norms that steer the steps are those of the series. The columns are those of the nodes."""

    def __init__(
        self,
        system: System,
        measures: Measures,
        setting: Setting,
        evaluator: NodalEvaluator,
        layout: NodalLayout,
    ) -> None:
        super().__init__(system, measures, setting, evaluator.at_nodes, probes={})
        self._nodal, self._layout, self._own = evaluator, layout, len(super().blank())
        self._probed = self._own + len(layout.points) - 1

    def blank(self) -> Array:
        return np.zeros(self._probed + len(self._measures.probes))

    def after(self, plan: NodalPlan, u: Array, reading: Array, observe: bool) -> list[Action]:
        """The actions that follow those of the plan."""
        actions = self.actions(self._layout.a(u), reading, observe, plan.nodes)
        actions += self._nodal.totals(plan, reading[self._own :])
        if observe and len(probed := self._nodal.probed):
            own = Addresses(values[k:] for k, values in enumerate(probed))
            gather = numba_kernel("equations.monitor_kernels", "add_orders")
            actions.append(Task(gather, ONCE, reading[self._probed :], own, len(probed), probed, 0, 0, 0))
        return actions

    def is_finite(self, reading: Array) -> bool:
        return super().is_finite(reading) and math.isfinite(sum(reading[self._own : self._probed].tolist()))

    def extremes(self, reading: Array) -> Array:
        return super().extremes(reading[: self._own])

    def _squares(self, readings: Array) -> Array:
        places = [self._reductions + place for place in self._measures.squares]
        return readings.T[places]

    def _probed_columns(self, _times: Array, readings: Array) -> dict[str, Array]:
        return dict(zip(self._measures.probes, readings.T[self._probed :], strict=True))
