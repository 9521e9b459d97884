"""Recognizing a global grid from coordinates that may be rounded and in any order."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.axes import Axis
from nonlocal_sphere.gridded.field import REGRID, Field, check_size
from nonlocal_sphere.gridded.options import Warn
from nonlocal_sphere.transform.grids import gauss_grid

Rings = Literal["centres", "poles", "gauss", "one pole", "uneven"]

_REGRID = f"Interpolate the data to a regular grid, as with: {REGRID}"
_EXTEND = f"Give the whole sphere values: put the data on a global grid ({REGRID}), and add 'fill: 0'."
_RADIANS = " If they are radians, say so in their units, or with 'axes: {theta: A, phi: B}'."
_SEAM_WARNING, _SEAM_REFUSAL = 1e-5, 0.02
"""Fractions of the range of the values: for the largest difference, and for the root mean square. A rough map
may differ much more at a few points, as a synoptic one does, whose two edges are seen a month apart."""
_DRIFT = 0.005
"""Degrees by which longitudes may stray, as they do where a rounded step was added up."""
_NARROW_GAP = 3.5
"""A gap in longitude of fewer steps than this lacks a meridian or two, and interpolation can bridge it."""
_WIDE_GAP = 30.0
"""A grid that lacks fewer degrees of longitude than this was meant to be global."""


@dataclass(frozen=True)
class Samples:
    """Values on the rings at `lat`, north first, and at the longitudes `offset` + 360 k/nlon."""

    values: Array
    rings: Rings
    lat: Array
    offset: float

    @property
    def edges(self) -> Array:
        """The colatitudes between which each ring stands for the sphere."""
        return np.radians(90 - np.concatenate([[90], (self.lat[1:] + self.lat[:-1]) / 2, [-90]]))


@dataclass(frozen=True)
class Mesh:
    """Which rows and columns of a file are the rings and meridians of which global grid."""

    rows: Array
    rings: Rings
    lat: Array
    meridians: list[Array]
    """Eastwards, the columns that hold each."""
    lon: Array
    """Of each column, as the file has it."""
    offset: float

    def arrange(self, field: Field, warn: Warn) -> Samples:
        values = _taken(field.values, self.rows)
        self._check_seam(values, abs(field.scale), warn)
        columns = np.array([group[0] for group in self.meridians])
        return Samples(_taken(values.T, columns).T, self.rings, self.lat, self.offset)

    def _check_seam(self, values: Array, quantum: float, warn: Warn) -> None:
        """Repeats of a meridian should agree, and a gap in the first is filled from the others."""
        worst, typical, message = 0.0, 0.0, ""
        for kept, repeat in ((group[0], repeat) for group in self.meridians for repeat in group[1:]):
            values[:, kept] = np.where(np.isnan(values[:, kept]), values[:, repeat], values[:, kept])
            gaps = np.nan_to_num(np.abs(values[:, repeat].astype(float) - values[:, kept]))
            typical = max(typical, float(np.sqrt(np.mean(gaps**2))))
            if gaps.max() > worst:
                worst = gaps.max()
                message = (
                    f"The seam disagrees: longitudes {self.lon[kept]:g} and {self.lon[repeat]:g} are the "
                    f"same, but their values differ by {worst:.3g} at latitude {self.lat[gaps.argmax()]:g}."
                )
        if worst:
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            excess, size = worst - 1.001 * quantum, max(-low, high)
            if typical - quantum > _SEAM_REFUSAL * (high - low) + _SEAM_WARNING * size:
                raise InputError(
                    f"{message} Correct the longitudes, or drop the wrong column, as with xarray's "
                    "isel(lon=slice(0, -1))."
                )
            if excess > _SEAM_WARNING * (high - low) + 2e-7 * size:
                warn(f"{message} Those at the lesser longitude are used.")


def _taken(values: Array, rows: Array) -> Array:
    """values[rows], without a copy if they are in order or reversed."""
    for step in (1, -1):
        if np.array_equal(rows[::step], np.arange(len(rows))):
            return values[: len(rows)][::step]
    return values[rows]


def recognize(lat: Axis, lon: Axis, warn: Warn) -> Mesh:
    nlat, nlon = len(lat.stated), len(lon.stated)
    check_size(nlat * nlon, nlat)
    if nlat < 2 or nlon < 3:
        raise InputError(f"Partial coverage: the grid has only {nlat} x {nlon} points. {_EXTEND}")
    rows = np.argsort(-lat.degrees)
    rings, exact = _rings(lat, lat.degrees[rows])
    meridians, rising = _meridians(lon)
    return Mesh(rows, rings, exact, meridians, lon.degrees, _offset(lon, rising, warn))


def _tolerance(axis: Axis, spacing: float) -> float:
    """Fine digits may have been cut off instead of rounded. No rounding excuses a tenth of a cell."""
    return min(axis.rounding * (2 if axis.rounding < 0.01 else 1.001), spacing / 10)


def _rings(axis: Axis, lat: Array) -> tuple[Rings, Array]:
    nlat = len(lat)
    tolerance = _tolerance(axis, 180 / nlat)
    if nlat > 3 and np.ptp(np.diff(lat)) < 1e-10:  # Equal steps show no rounding, so they are as meant.
        tolerance = min(tolerance, 0.01)
    span = f"the {nlat} latitudes run from {lat[-1]:g} to {lat[0]:g}"
    if np.abs(lat).max() > 90 + tolerance:
        raise InputError(
            f"Beyond a pole: {span}. Check that the axes are not swapped, and call colatitudes 'colat'."
        )
    steps = np.arange(nlat)
    grids: list[tuple[Rings, Array]] = [
        ("centres", 90 - 180 * (steps + 0.5) / nlat),
        ("poles", np.linspace(90, -90, nlat)),
        ("gauss", gauss_grid(nlat, 1).lat),
    ]
    if nlat > 3:  # Driscoll and Healy's grid, and equal steps in the sine.
        grids += [("one pole", 90 - 180 * (steps + shift) / nlat) for shift in (0, 1)]
        sines = (1 - 2 * (steps + shift) / (nlat - 1 + 2 * shift) for shift in (0, 0.5, 1))
        grids += [("uneven", np.degrees(np.arcsin(sine))) for sine in sines]
    rings, exact = min(grids, key=lambda grid: np.abs(lat - grid[1]).max())
    if np.abs(lat - exact).max() <= tolerance:
        return rings, exact
    _check_coverage(lat, span)
    return "uneven", lat.clip(-90, 90)


def _check_coverage(lat: Array, span: str) -> None:
    """No cap or band may be far wider than the steps around it."""
    steps = -np.diff(lat)
    if steps.min() < 1e-6:
        raise InputError(f"Irregular grid: latitude {lat[steps.argmin()]:g} is there twice. Keep one.")
    beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
    wide = np.minimum(np.maximum(25, 4.5 * beside), np.maximum(10, 12 * beside.clip(np.median(steps))))
    if (holes := (steps > wide) & (beside > 0)).any():
        k = holes.argmax()
        raise InputError(
            f"Partial coverage: there are no latitudes between {lat[k + 1]:g} and {lat[k]:g}. {_EXTEND}"
        )
    if 90 - min(lat[0], -lat[-1]) > min(1.45 * steps.max(), 45):
        hint = _RADIANS if 1 < lat[0] < 3.2 else ""
        raise InputError(f"Partial coverage: {span}, so this is a regional grid. {_EXTEND}{hint}")


def _meridians(axis: Axis) -> tuple[list[Array], Array]:
    """The columns of each meridian, eastwards, and its longitude."""
    stated = axis.degrees
    same = 2 * _tolerance(axis, 360 / len(stated))
    turns, wrapped = np.divmod(stated - stated.min() + same, 360)
    order = np.argsort(wrapped, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(wrapped[order]) > same) + 1)
    groups = [group[np.argsort(stated[group], kind="stable")] for group in groups]
    return groups, (stated - 360 * turns)[[group[0] for group in groups]]


def _offset(axis: Axis, lon: Array, warn: Warn) -> float:
    """The first of the equally spaced longitudes that the rising `lon` stand for."""
    spacing = 360 / len(lon)
    offsets = lon - spacing * np.arange(len(lon))
    spread = np.ptp(offsets) / 2
    tolerance = _tolerance(axis, spacing)
    if len(lon) > 2 and tolerance < spread <= min(_DRIFT, spacing / 10):
        warn(f"The longitudes are up to {spread:.2g} degrees off equal steps, and are moved onto them.")
    elif len(lon) < 3 or spread > tolerance:
        gaps = np.diff(lon, append=lon[0] + 360)
        widest, west = gaps.max(), lon[gaps.argmax()]
        usual_step = np.sort(gaps)[-2] if len(lon) > 2 else 0
        absent = f"Partial coverage: there are no longitudes between {west:g} and {west + widest:g}"
        if widest > min(_NARROW_GAP * usual_step, 180):
            hint = _RADIANS if 4 < np.ptp(lon) < 6.3 else ""
            extent = ", so this is a regional grid" if widest > _WIDE_GAP else ""
            raise InputError(f"{absent}{extent}. {_EXTEND}{hint}")
        if widest > 1.5 * usual_step:
            raise InputError(
                f"{absent}, an uneven step of {widest:g} where the others are at most "
                f"{usual_step:g}. {_REGRID}"
            )
        raise InputError(
            f"Irregular grid: longitude steps range from {gaps.min():.8g} to {widest:.8g}. {_REGRID}"
        )
    # Rounded longitudes blur the offset. If they allow a cell's edge or centre at 0, that is what was meant.
    middle = offsets.min() + spread
    usual = round(2 * middle / spacing) * spacing / 2
    return usual if spread > 1e-10 and np.abs(offsets - usual).max() <= tolerance else middle
