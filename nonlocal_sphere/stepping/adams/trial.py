"""Trying a step of exponential Adams, and measuring its errors."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.stepping.adams import control
from nonlocal_sphere.stepping.adams.control import OrderErrors
from nonlocal_sphere.stepping.adams.formula import Past, Step, Track, Weights
from nonlocal_sphere.stepping.adams.tables import OWN
from nonlocal_sphere.stepping.integrator import LocalError
from nonlocal_sphere.stepping.ode import TINY, Ode, State, by_field

_MAGNIFIED_ROUNDING = 20
"""High differences magnify the rounding of N by about this."""
_SCALED_UP = 1e-100
"""The squares of a smaller field's errors could underflow."""


class Bounds(NamedTuple):
    """A field's error may be the tolerance times its weight, plus its floor."""

    tolerance: float
    sizes: list[float]
    weights: list[float]
    floors: list[float]
    weigh: Callable[[State], list[float]]
    """It gives the weights of the new state. The larger of the two counts."""


class AdamsTrial:
    """`working` has the result of the last step."""

    products = 0
    after_success = staticmethod(control.after_success)

    def __init__(self, ode: Ode, past: Past) -> None:
        self._ode, self._parts, self._weights = ode, list(ode.parts.values()), Weights(ode.blocks, ode.layout)
        self._track = track = Track(ode.layout, past, self._weights)
        self._time, self.working = np.zeros(1), State(track.u, track.rate, ode.monitor.blank())
        self._units, self._of_means = [1.0] * len(self._parts), [1.0] * len(self._parts)
        self._programs: dict[bool, Callable[[], None]] = {}
        self.transforms = 0

    @staticmethod
    def kept(order: int) -> int:
        """The past steps that are needed, beside the last."""
        return order - 1

    def floors(self, h: float, roundoff: Array, _sizes: list[float]) -> list[float]:
        """What the rounding of N can add to each field's error estimate in a step: hφ₁(hΛ) times it."""
        rows, columns = self._weights.entries
        first = self._weights.table(h)[0][1, :, : roundoff.shape[1], 0]
        with np.errstate(all="ignore"):
            by_part = np.bincount(rows, np.hypot.reduce(np.abs(first) * roundoff[columns], axis=1))
            floors = _MAGNIFIED_ROUNDING * h * by_field(self._ode, by_part)
        return np.where(floors < np.inf, floors, 0).tolist()

    def take(self, step: Step, _bounds: Bounds, observe: bool) -> bool:
        """Into the working state. Returns whether that is finite."""
        ode, track = self._ode, self._track
        if observe not in self._programs:
            trial = ode.explicit(track.u, track.trial_rate, self._time)
            final = self.working.completion(ode, self._time, observe)
            self._programs[observe] = ode.team.program(self._weights.actions() + track.actions(trial, final))
        self._time[0] = step.time
        self._weights.set(step)
        self._programs[observe]()
        self.transforms += ode.cost() + ode.cost(observe)
        return ode.monitor.is_finite(self.working.reading)

    def attempt(self, step: Step, bounds: Bounds, observe: bool) -> tuple[OrderErrors, LocalError]:
        """Into the ring too."""
        tolerance, sizes, weights, floors, weigh = bounds
        least = [floor / tolerance for floor in floors]
        units = self._set_scales(sizes, weights, least)
        is_finite = self.take(step, bounds, observe)
        sums = self._track.sums(self._parts)
        if is_finite and max(units) > 1 and not math.isfinite(sum(map(sum, sums))):
            # A tiny field has outgrown its unit within the step.
            units = self._set_scales(sizes, weights, [*map(max, least, self.working.sizes(self._ode))])
            self.take(step, bounds, observe)
            sums = self._track.sums(self._parts)
        if not is_finite or not math.isfinite(sum(map(sum, sums))):
            return control.NOT_FINITE, LocalError(sizes, sizes, floors)
        allowed = [
            (tolerance * max(weight, new) + floor + TINY) * unit
            for weight, new, floor, unit in zip(weights, weigh(self.working), floors, units, strict=True)
        ]
        errors = [math.sqrt(field[OWN]) / unit for field, unit in zip(sums, units, strict=True)]
        local_error = LocalError(errors, [*map(max, sizes, self.working.sizes(self._ode))], floors)
        return control.errors_of(sums, allowed, step.h, step.order, step.earlier), local_error

    def _set_scales(self, sizes: list[float], weights: list[float], floors: list[float]) -> list[float]:
        """Weigh the errors, and return the unit that each field's are then in.

        A tiny field is scaled up, lest the squares of its errors underflow. The error of a mean is relative
        to the whole field, even where that of a pattern is relative to the pattern.
        """
        scales = self._track.scales
        for k, (parts, size, weight, floor) in enumerate(
            zip(self._parts, sizes, weights, floors, strict=True)
        ):
            unit = 1 / (size + floor) if TINY < size + floor < _SCALED_UP else 1.0
            if unit != self._units[k]:
                scales[parts[0] : parts.stop] = self._units[k] = unit
                self._of_means[k] = unit
            if (of_mean := unit * (weight + floor + TINY) / (size + floor + TINY)) != self._of_means[k]:
                scales[parts[0] : parts.stop, 0] = self._of_means[k] = of_mean
        return self._units
