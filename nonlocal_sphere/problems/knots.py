"""Interpolation in time between records, as weights on them."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from nonlocal_sphere.arrays import Array


class Knots:
    """The rising times of n records. Knot j is record j mod n, and lies j div n periods after it.

    Without a period, the first and last records stand for all earlier and later times. Storage may have
    moved a time by `slack`, so a knot that near to the end of a step, by `nearest_step`, is put there.
    """

    def __init__(
        self,
        times: Array,
        period: float | None,
        interpolation: str,
        slack: float = 0.0,
        nearest_step: Callable[[float], float] | None = None,
    ) -> None:
        self.times, self.period, self.interpolation = times, period, interpolation
        self.slack, self._nearest_step = slack, nearest_step

    def time(self, knot: int) -> float:
        turns, index = divmod(knot, len(self.times))
        time = float(self.times[index]) + turns * (self.period or 0.0)
        nearest = self._nearest_step(time) if self._nearest_step else time
        return nearest if abs(nearest - time) <= self.slack else time

    def last_before(self, t: float) -> int:
        """Returns the last knot at or before t. Without a period, that is −1 before the first."""
        count, period = len(self.times), self.period or 0.0
        turns = math.floor((t - self.times[0]) / period) if period else 0
        knot = turns * count + int(np.searchsorted(self.times, t - turns * period, "right")) - 1
        # Rounding must not put a knot's own time before that knot.
        if (period or knot + 1 < count) and self.time(knot + 1) <= t:
            return knot + 1
        return knot - 1 if (period or knot >= 0) and self.time(knot) > t else knot

    def next_time(self, t: float) -> float:
        knot = self.last_before(t) + 1
        return self.time(knot) if self.period or knot < len(self.times) else math.inf

    def weights(self, t: float) -> list[tuple[int, float]]:
        """Returns the records that count at time t, each once, with their weights."""
        knot, count = self.last_before(t), len(self.times)
        if not self.period and not 0 <= knot < count - 1:
            return [(max(knot, 0), 1.0)]
        by_record: dict[int, float] = defaultdict(float)
        for j, weight in self._terms(knot, t):
            by_record[j % count] += weight
        return [(index, weight) for index, weight in by_record.items() if weight]

    def reach(self, end: float) -> range:
        """Returns the knots at and between which a run from 0 to `end` lies."""
        first, last = self.last_before(0), self.last_before(end)
        last += self.time(last) < end
        return range(first, last + 1) if self.period else range(max(first, 0), min(last + 1, len(self.times)))

    def records_needed(self, end: float) -> Array:
        """Returns the records that count at some time from 0 to `end`."""
        knots, count = self.reach(end), len(self.times)
        first, last = knots[0], knots[-1]
        if self.interpolation == "hold":
            last = max(self.last_before(end), first)
        elif self.interpolation == "cubic":
            first, last = first - 1, last + 1
        indices = np.arange(first, min(last, first + count) + 1)
        return np.unique(indices % count if self.period else indices.clip(0, count - 1))

    def _terms(self, knot: int, t: float) -> list[tuple[int, float]]:
        """The cubic is Hermite's, with the slopes of `_slope`. It is C¹, and exact for quadratics.

        This is cubic Bessel interpolation (de Boor, A Practical Guide to Splines, chapter IV).
        """
        if self.interpolation == "hold":
            return [(knot, 1.0)]
        step = self.time(knot + 1) - self.time(knot)
        s = (t - self.time(knot)) / step
        if self.interpolation == "linear" or (len(self.times) < 3 and not self.period):
            return [(knot, 1 - s), (knot + 1, s)]
        rise = s * s * (3 - 2 * s)
        terms = [(knot, 1 - rise), (knot + 1, rise)]
        for end, factor in ((knot, step * s * (1 - s) ** 2), (knot + 1, -step * s * s * (1 - s))):
            terms += [(j, factor * weight) for j, weight in self._slope(end)]
        return terms

    def _slope(self, knot: int) -> list[tuple[int, float]]:
        """Returns the weights of the slope at a knot, of the parabola through the three nearest in order."""
        middle = knot if self.period else min(max(knot, 1), len(self.times) - 2)
        a, b, c = (self.time(middle + k) - self.time(knot) for k in (-1, 0, 1))
        nodes = (middle - 1, a, b, c), (middle, b, c, a), (middle + 1, c, a, b)
        return [(j, -(p + q) / ((own - p) * (own - q))) for j, own, p, q in nodes]
