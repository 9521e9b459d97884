"""A file's field as a function on the sphere: its coefficients, and its values on other grids."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.gridded.field import row_blocks
from nonlocal_sphere.gridded.geometry.averages import averaged
from nonlocal_sphere.gridded.geometry.projection import project
from nonlocal_sphere.gridded.geometry.recognition import Samples
from nonlocal_sphere.gridded.geometry.uneven import regular
from nonlocal_sphere.gridded.options import Warn
from nonlocal_sphere.transform import coefficients as harmonics
from nonlocal_sphere.transform.evaluate import RingSampler
from nonlocal_sphere.transform.grids import Grid, Scattered
from nonlocal_sphere.transform.interpolation import interpolated

_LEAST_WORKING_DEGREE = 511
_RESOLVED = 0.01
"""A series that meets every value to this fraction of their range stands for the file."""
_TINY_GRID = 8
"""With so few rings or meridians, a series may meet the values of a mask, and a smooth field may jump."""
_RINGING = 3.0
"""Between the samples, a series errs by up to about this multiple of its largest error at them."""
_ROUNDING = 1e-13
"""The rounding error of a series, as a fraction of its largest value."""
_NATURAL_BOUNDS = (-1.0, 0.0, 1.0)
"""Past these, a map's root, logarithm or arcsine fails, so rounding must not carry it across them."""
_CLEARLY_BETTER = 10.0
"""A map is a vector's component only if that reading meets its values so many times better."""
_BESIDE_THE_POLE = 1e-7
"""The colatitude at which a component is evaluated in place of a pole, where it is 0/0. The error of that,
from the distance and from rounding, is of about this size too."""
_MISFIT_WORTH_A_WARNING = 1e-4
"""A fraction of the norm. Packing into 16 bits, the coarsest rounding in common use, stays below it."""


class GriddedField:
    """The function that a file's samples stand for.

    A component f of a smooth tangent vector is not a smooth scalar, because east and north turn about the
    poles. But f sin θ is one: it is the vector's product with ẑ, or with ẑ × r. Given `is_component`, the
    methods work with the series of f sin θ.
    """

    def __init__(self, samples: Samples, warn: Warn | None) -> None:
        self._samples, self._regular, self._warn = samples, regular(samples, warn), warn
        self.degree = len(self._regular.values) - 1 - (self._regular.rings == "poles")
        """The highest degree that the file holds."""
        self.range = float(samples.values.min()), float(samples.values.max())
        self._projections: dict[tuple[int, bool], Array] = {}
        self._distances: dict[int, float] = {}

    def coefficients(self, degree: int) -> tuple[Array, float]:
        """Returns U at this degree, and the norm of what a higher degree would add.

        A grid has about twice as many values as its series has terms. What no degree holds gets a warning.
        """
        whole = self._projection(degree)
        if (held := len(whole) - 1) not in self._distances:
            self._distances[held] = distance = self.distance(whole)
            size = math.hypot(harmonics.norm(whole), distance)
            if self._warn and held == self.degree and distance > _MISFIT_WORTH_A_WARNING * size:
                self._warn(
                    f"Its series misses its own values by {100 * distance / size:.2g}% of their norm, even "
                    f"at degree {held}, the highest that its grid gives. The rest varies too fast from point "
                    "to point, and is left out. Smooth the data, or use a finer grid."
                )
        tail = harmonics.norm(np.where(harmonics.degrees(held) > degree, whole, 0))
        beyond = self._distances[held] if held < self.degree else 0.0
        return harmonics.resize(whole, degree), math.hypot(tail, beyond)

    def series(self, degree: int) -> Array:
        """Returns U at this degree, and no more."""
        return harmonics.resize(self._projection(degree), degree)

    def on_grid(self, grid: Grid) -> Array:
        """Returns the values of the series where both grids resolve it, and else means over the cells."""
        low, high = self.range
        if low == high:
            return np.full(grid.shape, low)
        degree = grid.held_degree
        rounding, allowed = _ROUNDING * max(-low, high), _RESOLVED * (high - low)
        error, is_component = self._largest_misfit(degree, False, allowed), False
        if error > _CLEARLY_BETTER * rounding:
            as_component = self._largest_misfit(degree + 1, True, min(error / _CLEARLY_BETTER, allowed))
            error, is_component = min(error, as_component), math.isfinite(as_component)
        if math.isinf(error):
            return (self._at_points(grid) if grid.is_pointwise else averaged(self._samples, grid)).clip(
                low, high
            )
        degree = min(degree + is_component, self.degree)
        series = harmonics.resize(self._projection(degree, is_component), degree)
        values = _synthesized(
            series, grid.lat, grid.lon if isinstance(grid, Scattered) else grid.nlon, is_component
        )
        if min(self._samples.values.shape) <= _TINY_GRID and self._has_jumps:
            return values.clip(low, high)
        return _without_ringing(values, low, high, _RINGING * error + rounding)

    @property
    def remedy(self) -> str:
        """What to do if a degree is too low for the field."""
        if min(self._samples.values.shape) > _TINY_GRID and self._has_jumps:
            return (
                "The file has jumps, which ring at any degree. Smooth it, or if it is a mask, give it "
                "under 'definitions', where it stays within its range."
            )
        return "Raise the degree, or smooth the data."

    @cached_property
    def _has_jumps(self) -> bool:
        """Whether some neighbours differ by half of the range or more."""
        values, jump = self._samples.values, (self.range[1] - self.range[0]) / 2
        blocks = (values[rows.start : rows.stop + 1].astype(float) for rows in row_blocks(values))
        steps = (np.abs(np.diff(block, axis=k)).max(initial=0) for block in blocks for k in (0, 1))
        return jump > 0 and any(step >= jump for step in steps)

    def _at_points(self, grid: Grid) -> Array:
        """Returns the nearest samples if the file has jumps, so that a mask stays one, or interpolates."""
        samples, lat, lon = self._samples, grid.lat[:, None], grid.lon - self._samples.offset
        if not self._has_jumps:
            return interpolated(samples.values, samples.lat, lat, lon)[0]
        rings = np.searchsorted(samples.edges[1:-1], grid.theta[:, None])
        nlon = samples.values.shape[1]
        return samples.values[rings, np.rint(lon * nlon / 360).astype(int) % nlon].astype(float)

    def _projection(self, degree: int, is_component: bool = False) -> Array:
        """The coefficients up to a round degree from this one on, whatever has been asked for before."""
        working = min(self.degree, max(_LEAST_WORKING_DEGREE, 2 ** int(degree).bit_length() - 1))
        if (working, is_component) not in self._projections:
            samples, sines = self._samples, np.cos(np.radians(self._samples.lat))
            if not is_component:
                series = project(self._regular, working)
            elif self._regular is samples:
                series = project(samples, working, sines)
            else:
                weighted = replace(samples, values=sines[:, None] * samples.values)
                series = project(regular(weighted, None), working)
            self._projections[working, is_component] = series
        return self._projections[working, is_component]

    def _largest_misfit(self, degree: int, is_component: bool, limit: float) -> float:
        """Returns how far the series of this degree is from the file's values, or infinity above `limit`."""
        # Any values are met by a series with as many terms, so ask it of three quarters of the file's.
        short = harmonics.resize(
            self._projection(degree, is_component), min(degree, math.ceil(0.75 * self.degree))
        )
        short[:, 2 * math.ceil(0.375 * self._samples.values.shape[1]) + 1 :] = 0
        largest = 0.0
        for _, misfit in self._misfits(short, is_component):
            if (largest := max(largest, np.abs(misfit).max())) > limit:
                return math.inf
        return largest

    def distance(self, series: Array) -> float:
        """The L2 norm of the file's values less the series."""
        areas = -np.diff(np.cos(self._samples.edges)) * 2 * np.pi / self._samples.values.shape[1]
        return math.hypot(
            *(harmonics.norm(np.sqrt(areas[rows, None]) * misfit) for rows, misfit in self._misfits(series))
        )

    def _misfits(self, series: Array, is_component: bool = False) -> Iterator[tuple[slice, Array]]:
        """The file's values less the series, some rings at a time."""
        samples = self._samples
        phase = np.radians(np.arange(1, len(series)) * samples.offset % 360)
        sines, cosines, turned = series[:, 1::2], series[:, 2::2], series.copy()
        turned[:, 1::2] = sines * np.cos(phase) - cosines * np.sin(phase)
        turned[:, 2::2] = cosines * np.cos(phase) + sines * np.sin(phase)
        for rows in row_blocks(samples.values, "Measuring the finest detail"):
            fitted = _synthesized(turned, samples.lat[rows], samples.values.shape[1], is_component)
            yield rows, samples.values[rows] - fitted


def _synthesized(series: Array, lat: Array, lon: int | Array, is_component: bool) -> Array:
    """Returns the values of a series g on rings, or those of the component g/sin θ.

    `lon` is a count of equally spaced longitudes, or has one for each ring.
    """

    def on_rings(rings: Array) -> Array:
        sampler = RingSampler(len(series) - 1, rings, threads=1)
        if isinstance(lon, np.ndarray):
            return sampler.at(series, np.resize(lon, (len(rings), 1)))
        return sampler.on_grid(series, lon)

    if not is_component:
        return on_rings(lat)
    limit = 90 - math.degrees(_BESIDE_THE_POLE)
    lat = lat.clip(-limit, limit)
    values = on_rings(np.append(lat, [90, -90]))
    # Truncation leaves g slightly off 0 at the poles, which the division would magnify without bound.
    theta = np.radians(90 - lat)[:, None]
    spurious = values[-2] * np.cos(theta / 2) ** 2 + values[-1] * np.sin(theta / 2) ** 2
    return (values[:-2] - spurious) / np.sin(theta)


def _without_ringing(values: Array, low: float, high: float, error: float) -> Array:
    """Clips the values to the samples' range, on each side where they pass it by no more than their error.

    A larger excess is a true extreme between the samples. Clipping that would put a kink into a smooth map.
    """
    least, most = values.min(), values.max()
    floors = [bound for bound in (low, *_NATURAL_BOUNDS) if bound <= min(low, least + error)]
    ceilings = [bound for bound in (high, *_NATURAL_BOUNDS) if bound >= max(high, most - error)]
    return values.clip(max(floors, default=least), min(ceilings, default=most))
