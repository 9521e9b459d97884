"""A map that follows the records of a file as t goes on."""

import math
from collections import OrderedDict
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.problems.knots import Knots
from nonlocal_sphere.spec.data import DataSpec, RecordsSpec
from nonlocal_sphere.stepping.clock import Ticks
from nonlocal_sphere.transform.grids import Grid

if TYPE_CHECKING:
    from nonlocal_sphere.gridded import RecordFile
    from nonlocal_sphere.gridded.options import Warn

_RECORDS_KEPT = 4
"""As many as a cubic needs."""
_GRIDS_KEPT = 6
"""Those of a solution and its companion, which under `nodal` have three sets of points each."""
_CYCLE_BYTES = 2**26
"""Records that repeat are kept up to this size, so that a climatology is read only once."""
_SAME_STEP = 0.12
"""Steps within this fraction of the median are even, as months are."""
_GAP_AMONG_EVEN, _GAP_AMONG_UNEVEN = 1.5, 5.0
"""A step is a gap if it is so many times the median. Among uneven steps, its neighbours count too."""
_TYPED_STEP = 1e-3
"""A step such as 1/24 may have been typed to within this fraction."""
_ROUNDING = 1e-12
"""The relative error of a time after its change of units."""


class Records:
    """The map Σ weight × record, for a scalar or for one component of a vector."""

    def __init__(self, series: "Series", component: int | None) -> None:
        self._series, self._knots, self._component = series, series.knots, component
        self.is_continuous = self._knots.interpolation != "hold"

    def weights(self, t: float) -> list[tuple[int, float]]:
        """Returns the records that count at time t, with their weights. It depends on t alone."""
        return self._knots.weights(t)

    def on_grid(self, index: int, grid: Grid) -> Array:
        """Returns a record's values, which must not be written to."""
        values = self._series.on_grid(index, grid)
        return values if self._component is None else values[self._component]

    def at(self, t: float, grid: Grid) -> Array:
        terms = (weight * self.on_grid(index, grid) for index, weight in self.weights(t))
        return sum(terms, np.zeros(grid.shape))

    def next_knot(self, t: float) -> float:
        """Returns the first time of a record after t, or infinity."""
        return self._knots.next_time(t)

    def spacing_below(self, step: float, end: float) -> float | None:
        """Returns the least interval between the records of a run, if this step is too long to see them all.

        It is the simplest fraction that the file's precision allows, so that it can serve as a step.
        """
        knots = self._knots
        intervals = np.diff([knots.time(knot) for knot in knots.reach(end)[: len(knots.times) + 1]])
        if not len(intervals):
            return None
        least, slack = float(intervals.min()), 2 * knots.slack
        longest = min((1 + _TYPED_STEP) * float(np.median(intervals)), (1 + _SAME_STEP) * least)
        if min(step, end) <= longest + slack:
            return None
        if np.ptp(intervals) <= 2 * slack:
            least, slack = float(intervals.mean()), slack / len(intervals)
        simple = (float(Fraction(least).limit_denominator(10**digits)) for digits in range(7))
        return next((spacing for spacing in simple if math.isclose(spacing, least, abs_tol=slack)), least)


class Series:
    """The records of one definition on the run's clock. All that a run up to `end` needs are checked.

    `step` is the run's, if that is fixed.
    """

    def __init__(self, data: DataSpec, end: float, step: float | None, warn: "Warn") -> None:
        from nonlocal_sphere.gridded import RecordFile  # Its package is slow to import.

        assert data.grid and data.time
        file = RecordFile(Path(data.grid), data.components(), warn)
        with about(data.grid):
            self.knots = _knots(file, data.time, end, step)
        self.needed = self.knots.records_needed(end)
        file.check(self.needed)
        self.describe, self._read = file.describe, lru_cache(_RECORDS_KEPT)(file.read)
        self._values: OrderedDict[tuple[int, bytes, bool], Array] = OrderedDict()
        self._bytes = 0

    def on_grid(self, index: int, grid: Grid) -> Array:
        if (key := (index, grid.theta.tobytes() + grid.phi.tobytes(), grid.is_pointwise)) not in self._values:
            values = self._values[key] = self._read(index).on_grid(grid)
            values.flags.writeable = False
            self._bytes += values.nbytes
            room = _CYCLE_BYTES if self.knots.period else 0
            while len(self._values) > _RECORDS_KEPT * _GRIDS_KEPT and self._bytes > room:
                self._bytes -= self._values.popitem(last=False)[1].nbytes
        self._values.move_to_end(key)
        return self._values[key]


def _knots(file: "RecordFile", keys: RecordsSpec, end: float, step: float | None) -> Knots:
    """Returns the records' times in units of t, if they serve a run from 0 to `end`."""
    clock, period = file.clock, keys.period
    _check_order(file)
    start = clock.value_at(keys.start) if isinstance(keys.start, str) else keys.start
    unit = clock.length_of(keys.unit)
    times = (clock.values - (clock.values[0] if start is None else start)) / unit
    slack = min(clock.rounding / unit + _ROUNDING * np.abs(times).max(), np.diff(times).min() / 10)
    times[np.abs(times) <= slack] = 0
    last, span = len(times) - 1, times[-1] - times[0]
    if times[0] - (period or 0) > slack or times[-1] + (period or 0) < -slack:
        raise InputError(
            f"time.start: it lies {'more than a period ' * bool(period)}outside the records, which run from "
            f"{clock.label(clock.values[0])} to {clock.label(clock.values[-1])}. Give a start between these."
        )
    if period and span > period - slack:
        if span > period + slack or not file.are_equal(0, last):
            raise InputError(
                f"time.period: the records span {span:.10g} in t, so a period of {period:.10g} would lay "
                f"{file.describe(last)} over the next cycle. Give a longer period, check 'unit', or keep "
                "one cycle in the file."
            )
        times = times[:-1]  # The file closes its cycle with a copy of the first record.
    if not period and end > times[-1] + slack:
        raise InputError(
            f"The run ends at t = {end:.10g}, but the last record, at {clock.label(clock.values[-1])}, is at "
            f"t = {times[-1]:.10g}. End the run by then, repeat the records with 'period', or check 'unit' "
            "and 'start'."
        )
    # Only at a jump does it matter on which side of a step's end a record falls.
    nearest = partial(_nearest_step, Ticks(step), step) if step and keys.interpolation == "hold" else None
    _check_gaps(file, Knots(times, period, keys.interpolation), end, slack)
    return Knots(times, period, keys.interpolation, slack, nearest)


def _nearest_step(ticks: Ticks, step: float, time: float) -> float:
    return ticks(round(time / step))


def _check_order(file: "RecordFile") -> None:
    clock = file.clock
    if (absent := ~np.isfinite(clock.values)).any():
        raise InputError(f"Record {absent.argmax()} has no time in '{clock.name}'. Give it one, or drop it.")
    if (backwards := np.diff(clock.values) <= 0).any():
        k = int(backwards.argmax())
        raise InputError(
            f"The records are out of order: {file.describe(k + 1)} is not later than {file.describe(k)}. "
            "Sort them and drop repeats, as with xarray's sortby and drop_duplicates."
        )


def _check_gaps(file: "RecordFile", knots: Knots, end: float, slack: float) -> None:
    """Refuses a step between records that is far longer than the others, if the run would enter it."""
    count, steps = len(knots.times), np.diff(knots.times)
    if not len(steps):
        return
    usual = float(np.median(steps))
    is_even = np.mean(np.abs(steps - usual) <= _SAME_STEP * usual + slack) > 0.5
    if knots.period:
        steps = np.append(steps, knots.time(count) - knots.time(count - 1))
    beside = np.maximum(np.append(steps[1:], usual), np.append(usual, steps[:-1])).clip(usual)
    longest = _GAP_AMONG_EVEN * usual if is_even else _GAP_AMONG_UNEVEN * beside
    is_gap = steps > longest + slack
    for knot in knots.reach(end)[:-1][:count]:
        if is_gap[k := knot % count] and knots.time(knot) < end - slack and knots.time(knot + 1) > slack:
            sizes = f"{steps[k]:.6g} in t, where the usual step is {usual:.6g}"
            if k == count - 1:
                likely = knots.times[-1] - knots.times[0] + usual
                raise InputError(
                    f"time.period: it leaves a gap after {file.describe(k)} of {sizes}. Give the period in "
                    f"units of t, which the records put near {likely:.3g}, or complete the cycle."
                )
            raise InputError(
                f"There is a gap between {file.describe(k)} and {file.describe(k + 1)}, of {sizes}. "
                "Fill it, as with xarray's interp, or keep the run to one side of it."
            )
