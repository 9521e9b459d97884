"""A file's tangent vector as a function on the sphere."""

import math
from dataclasses import replace

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded.geometry.recognition import Samples
from nonlocal_sphere.gridded.geometry.sphere import GriddedField
from nonlocal_sphere.gridded.options import Warn
from nonlocal_sphere.transform import coefficients as harmonics
from nonlocal_sphere.transform.evaluate import RingSampler
from nonlocal_sphere.transform.grids import Grid, longitudes

_MISFIT_WORTH_A_WARNING = 0.01
"""A fraction of the norm. Analysed winds, which are packed and regridded, stay below it."""
_ROUNDING = 1e-12
"""A component that is so small beside the vector is the rounding error of turning it to and fro."""


class GriddedVector:
    """The vector V = u e + v n, from samples of u and v along the unit vectors east e and north n.

    Since e and n turn about the poles, u and v are not smooth there. The three Cartesian components of V
    are smooth scalars, of one degree more than V (Swarztrauber, SIAM J. Numer. Anal. 18, 1981). So each of
    those gets a series, and on another grid u = V·e and v = V·n. Rough data gets a series too, because
    means over cells would spoil its divergence and curl.
    """

    def __init__(self, east: Samples, north: Samples, warn: Warn | None) -> None:
        if (
            east.values.shape != north.values.shape
            or (east.lat != north.lat).any()
            or east.offset != north.offset
        ):
            raise InputError(
                "The two components lie on different grids. Interpolate one to the other's, as with "
                "xarray's interp."
            )
        bases = _bases(east.lat, east.offset + longitudes(east.values.shape[1]))
        parts = [replace(east, values=east.values * e + north.values * n) for e, n in bases]
        largest = max(parts, key=lambda part: np.abs(part.values).max())
        self._parts = [GriddedField(part, warn if part is largest else None) for part in parts]
        if warn:
            self._warn_of_misfit(warn)

    def on_grid(self, grid: Grid) -> Array:
        """Returns u and v, stacked, up to the degree that the grid holds."""
        degree = min(grid.held_degree + 1, self._parts[0].degree)
        sampler, components = RingSampler(degree, grid.lat, threads=1), np.zeros((2, *grid.shape))
        for part, (e, n) in zip(self._parts, _bases(grid.lat, grid.lon), strict=True):
            values = sampler.at_longitudes_of(part.series(degree), grid)
            components[0] += values * e
            components[1] += values * n
        sizes = np.abs(components).max(axis=(1, 2))
        components[sizes < _ROUNDING * sizes.max()] = 0
        return components

    def _warn_of_misfit(self, warn: Warn) -> None:
        size = distance = 0.0
        for part in self._parts:
            series = part.series(part.degree)
            size, distance = (
                math.hypot(size, harmonics.norm(series)),
                math.hypot(distance, part.distance(series)),
            )
        if distance > _MISFIT_WORTH_A_WARNING * (whole := math.hypot(size, distance)):
            warn(
                f"The vector's series misses its own values by {100 * distance / whole:.2g}% of their norm. "
                "The rest varies too fast from point to point, or is not one vector at a pole, and is left "
                "out. Smooth the data, or use a finer grid."
            )


def _bases(lat: Array, lon: Array) -> list[tuple[Array | float, Array]]:
    """Returns the x, y and z components of the unit vectors east and north."""
    lat, lon = np.radians(lat)[:, None], np.radians(lon)
    return [
        (-np.sin(lon), -np.sin(lat) * np.cos(lon)),
        (np.cos(lon), -np.sin(lat) * np.sin(lon)),
        (0.0, np.cos(lat)),
    ]
