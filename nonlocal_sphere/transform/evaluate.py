"""Values of an expansion on any grid or at any points."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.native.program import Team
from nonlocal_sphere.threads import thread_count
from nonlocal_sphere.transform.base import by_parts
from nonlocal_sphere.transform.coefficients import degree_of, used
from nonlocal_sphere.transform.gauss.legendre import LegendrePlan
from nonlocal_sphere.transform.grids import Grid, Scattered
from nonlocal_sphere.transform.layout import Layout, Symmetry

_POINTS_AT_ONCE = 2048


class RingSampler:
    """Evaluates expansions of up to one degree on the rings at the latitudes `lat`, in degrees."""

    def __init__(self, degree: int, lat: Array, threads: int | None = None) -> None:
        self.lat = np.asarray(lat, float)
        if self.lat.ndim != 1 or not self.lat.size or not (np.abs(self.lat) <= 90).all():
            raise InputError("Latitudes are a list of degrees from -90 to 90.")
        northern, self._ring = np.unique(np.abs(self.lat), return_inverse=True)
        theta, team = np.radians(90 - northern), Team(thread_count(threads))
        self._plan = cache(
            lambda is_zonal: LegendrePlan(Layout(degree, Symmetry(1 + degree * is_zonal)), theta, team)
        )

    def on_grid(self, coefficients: Array, nlon: int) -> Array:
        """Values of shape (lat, nlon), at the longitudes 360 k/nlon."""

        def real_values(part: Array) -> Array:
            values = np.empty((len(self.lat), nlon))
            for rings, series in self._series(part):
                if (count := series.shape[1]) > nlon:  # Orders that the grid cannot tell apart add up.
                    padded = np.pad(series, ((0, 0), (0, -count % nlon)))
                    series = padded.reshape(len(rings), -1, nlon).sum(axis=1)
                values[rings] = np.fft.ifft(series, nlon, norm="forward").real
            return values

        return by_parts(real_values, coefficients)

    def at_longitudes_of(self, coefficients: Array, grid: Grid) -> Array:
        is_scattered = isinstance(grid, Scattered)
        return self.at(coefficients, grid.lon) if is_scattered else self.on_grid(coefficients, grid.nlon)

    def at(self, coefficients: Array, lon: Array) -> Array:
        """Values of shape (lat, k), at the longitudes `lon`, which broadcast to that shape."""
        phi = np.radians(np.broadcast_to(lon, (len(self.lat), np.shape(lon)[-1])) % 360)

        def real_values(part: Array) -> Array:
            values = np.empty(phi.shape)
            for rings, series in self._series(part):
                for ring, terms in zip(rings, series, strict=True):
                    waves = np.exp(1j * np.outer(phi[ring], np.arange(len(terms))))
                    values[ring] = np.einsum("km,m->k", waves, terms).real
            return values

        return by_parts(real_values, coefficients)

    def _series(self, coefficients: Array) -> Iterator[tuple[Array, Array]]:
        """Some rings at a time, each with the cₘ for which the values are Re Σ cₘ exp(imφ)."""
        plan = self._plan(used(coefficients).shape[1] == 1)
        place = np.empty(plan.used.sum(), int)
        place[plan.rings[plan.used]] = np.flatnonzero(plan.used)
        vectors, lanes = np.divmod(place[self._ring], plan.rings.shape[1])
        x = np.sign(self.lat) * plan.cosines[vectors, lanes]
        fourier = plan.synthesize(coefficients)
        for rings in np.array_split(np.argsort(vectors), -(-len(vectors) // 32)):
            data = fourier[vectors[rings], :, :, lanes[rings]]
            cosine, sine = (data[..., c] + x[rings, None] * data[..., c + 2] for c in (0, 1))
            yield rings, cosine - 1j * sine


def harmonics_at(layout: Layout, theta: float, phi: float, team: Team) -> Array:
    """The row of every harmonic's value at a point: its inner product with a row is that row's value."""
    plan = LegendrePlan(layout, np.array([min(theta, np.pi - theta)]), team)
    row, fourier = layout.rows(1), plan.fourier(1)
    waves = np.stack([np.cos(layout.orders * phi), np.sin(layout.orders * phi)], axis=1)
    fourier[0, : len(waves), 0, :, 0] = np.hstack([waves, np.cos(theta) * waves])[:, : plan.channels]
    team.run(*plan.tasks("analyze", list(row), fourier))
    return row[0]


def cell_centres(nlat: int) -> Array:
    """The latitudes of the paper's grid in degrees, north first. They mirror exactly."""
    return 90 * np.arange(nlat - 1, -nlat, -2) / nlat


def evaluate(coefficients: Array, lat: Array | float, lon: Array | float) -> Array:
    """Values of the expansion U at the points (lat, lon), in degrees. The two broadcast."""
    lat, lon = np.broadcast_arrays(np.asarray(lat, float), np.asarray(lon, float))
    coefficients = np.asarray(coefficients)
    values = np.empty(lat.size, np.result_type(coefficients, float))
    by_ring = np.argsort(np.abs(lat), axis=None)
    for first in range(0, lat.size, _POINTS_AT_ONCE):
        points = by_ring[first : first + _POINTS_AT_ONCE]
        sampler = RingSampler(degree_of(coefficients), lat.flat[points])
        values[points] = sampler.at(coefficients, lon.flat[points][:, None])[:, 0]
    return values.reshape(lat.shape)
