"""Bilinear interpolation of values on rings, which stays within the range of the neighbours."""

import numpy as np

from nonlocal_sphere.arrays import Array

_SAME_POINT = 1e-9
"""Of the spacing. Coordinates that are this near to a point's own stand for it."""


def interpolated(values: Array, rings: Array, lat: Array, lon: Array) -> tuple[Array, Array]:
    """The values at (lat, lon), and whether each of those is a point of the grid.

    `rings` has the grid's latitudes, north first. A pole takes the mean of the ring next to it.
    """
    nlon = values.shape[1]
    poles = [np.full((1, nlon), ring.mean()) for ring in values[[0, -1]]]
    values, rings = np.concatenate([poles[0], values, poles[1]]), np.concatenate([[90], rings, [-90]])
    i, down = _split(np.interp(-lat, -rings, np.arange(len(rings))))
    j, east = _split(lon % 360 * nlon / 360)

    def along(ring: Array) -> Array:
        return _between(values[ring, j % nlon], values[ring, (j + 1) % nlon], east)

    is_own = (down == 0) & (east == 0) & (np.abs(lat) < 90)
    return _between(along(i), along(np.minimum(i + 1, len(rings) - 1)), down), is_own


def _split(places: Array) -> tuple[Array, Array]:
    """Into whole numbers and what is left."""
    whole = np.floor(places + _SAME_POINT)
    return whole.astype(int), np.where(places - whole < _SAME_POINT, 0, places - whole)


def _between(first: Array, second: Array, share: Array) -> Array:
    return first + share * (second - first)
