"""A file's time coordinate, by the CF conventions (section 4.4): its unit, its calendar and its dates."""

import contextlib
import re
import warnings
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError

_ROUND_SECONDS = (3600, 600, 60, 1)
"""A date is taken to be a multiple of the first of these that its precision allows."""
_CLOCK_ROUNDING = 1e-3
"""Seconds by which a time in float64 may be off."""
_DAY = 86400.0
_SECONDS = {
    **{"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "ms": 1e-3, "week": 7 * _DAY},
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["hour", "hr", "h"], 3600.0),
    **dict.fromkeys(["day", "d"], _DAY),
    "common_year": 365 * _DAY,
}
_YEARS = {"year": 1.0, "yr": 1.0, "month": 1 / 12}
_DAYS_IN_A_YEAR = {
    **dict.fromkeys(["standard", "gregorian", "proleptic_gregorian"], 365.2425),
    **dict.fromkeys(["noleap", "365_day"], 365.0),
    **dict.fromkeys(["all_leap", "366_day"], 366.0),
    **{"360_day": 360.0, "julian": 365.25},
}
_NAME_OF_A_TIME = re.compile(r"time|(^|[\W_])(t|date|hour|day|week|month|year|epoch|step)s?($|[\W_\d])")
_DATE = re.compile(r"(-?\d+)-(\d+)(?:-(\d+)(?:[T ]+(\d+)(?::(\d+)(?::(\d+))?)?)?)?(?:Z|\+00:00)?")
_CFTIME_ERRORS = (ValueError, OverflowError, TypeError, AttributeError, KeyError)


def unit_of(units: str) -> str:
    """Returns the unit of time in units such as 'days since 2000-01-01', or nothing if it is none."""
    word, *rest = units.lower().split() or [""]
    known = [unit for unit in (word, word.removesuffix("s")) if unit in _SECONDS | _YEARS]
    return known[0] if known and rest[:1] in ([], ["since"]) else ""


def is_time(name: str, units: str) -> bool:
    return bool(unit_of(units) or _NAME_OF_A_TIME.search(name.lower()))


@dataclass(frozen=True)
class Clock:
    """The `values` of a coordinate, with the attributes that say what they mean."""

    name: str
    values: Array
    units: str
    calendar: str

    @property
    def rounding(self) -> float:
        """How far storage may have moved a value. Whole numbers are taken to be exact."""
        single = self.values.astype(np.float32)
        is_single = (self.values == single).all() and (self.values % 1).any()
        return float(np.spacing(np.abs(single if is_single else self.values).max()))

    def length_of(self, unit: str | None) -> float:
        """Returns a unit of time in the coordinate's own. A year is the calendar's mean year."""
        if unit is None:
            return 1.0
        if not (own := unit_of(self.units)):
            stated = f"the units '{self.units[:40]}', which are no known time" if self.units else "no units"
            raise InputError(
                f"time.unit: '{self.name}' has {stated}. Remove 'unit', so that t counts as the file does."
            )
        if unit in _YEARS and own in _YEARS:
            return _YEARS[unit] / _YEARS[own]
        return self._seconds(unit) / self._seconds(own)

    def value_at(self, date: str) -> float:
        """Returns the coordinate of a date such as 2020-02-15 12:00. A month stands for its first day."""
        import cftime  # It is slow to import.

        if not self.dates(self.values[:1]):
            raise InputError(
                f"time.start: '{self.name}' has no dates, as units such as 'days since 2000-01-01' would "
                f"give it. Give a number from {self.values[0]:.10g} to {self.values[-1]:.10g}."
            )
        with contextlib.suppress(*_CFTIME_ERRORS), warnings.catch_warnings(action="ignore"):
            if match := _DATE.fullmatch(date):
                year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
                day = day if match[3] else 1
                moment = cftime.datetime(year, month, day, hour, minute, second, calendar=self._calendar)
                return float(cftime.date2num(moment, self.units, self._calendar))
        raise InputError(
            f"time.start: {date[:40]} is no date in the calendar '{self._calendar}'. "
            f"Give one such as {self.label(self.values[0])}."
        )

    def label(self, value: float) -> str:
        """Returns a value as a date, or else as a number."""
        dates = self.dates(np.array([value]))
        return dates[0].removesuffix("T00:00:00") if dates else f"{value:.10g}"

    def dates(self, numbers: Array) -> list[str]:
        """Returns values as dates, if the units are such.

        An hour is no binary fraction of a day, so 01:00 may be stored as 00:59:46. Such rounding is undone.
        """
        import cftime

        try:
            with warnings.catch_warnings(action="ignore"):
                zero, one, *dates = cftime.num2date(np.append([0, 1], numbers), self.units, self._calendar)
            seconds = np.array(
                [3600 * d.hour + 60 * d.minute + d.second + d.microsecond / 1e6 for d in dates]
            )
            slack, single = _CLOCK_ROUNDING, numbers.astype(np.float32)
            if (numbers == single).all():
                slack += float(np.spacing(np.abs(single).max())) * (one - zero).total_seconds()
            for step in _ROUND_SECONDS:
                shifts = step * np.round(seconds / step) - seconds
                if np.abs(shifts).max() < slack:
                    dates = [date + timedelta(seconds=by) for date, by in zip(dates, shifts, strict=True)]
                    break
            return [date.isoformat() for date in dates]
        except _CFTIME_ERRORS:
            return []

    @property
    def _calendar(self) -> str:
        name = self.calendar.lower() or "standard"
        return f"{name}_day" if name.isdigit() else name

    def _seconds(self, unit: str) -> float:
        if unit in _SECONDS:
            return _SECONDS[unit]
        if self._calendar not in _DAYS_IN_A_YEAR:
            raise InputError(
                f"time.unit: the length of a year in the calendar '{self.calendar[:40]}' is unknown. "
                "Remove 'unit', so that t counts as the file does."
            )
        return _YEARS[unit] * _DAYS_IN_A_YEAR[self._calendar] * _DAY
