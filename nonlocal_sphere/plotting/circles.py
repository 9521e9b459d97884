"""The circles on the sphere along which a section is drawn. Angles are in degrees."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.labels import latitude, longitude

_LEAST_SINE = 1e-8
"""Of the angle between two points. Below it, rounding would choose the circle through them."""


class Circle(NamedTuple):
    label: str
    """Of the axis: what the angle along the circle is."""
    span: tuple[float, float]
    """The range of that angle."""
    places: Callable[[Array], tuple[Array, Array]]
    """The latitudes and longitudes at these angles."""


def parallel(lat: float) -> Circle:
    if not abs(lat) < 90:
        raise InputError(f"--lat is {lat:g}. Give a latitude between -90 and 90.")
    name = latitude(lat) if lat else "the equator"
    return Circle(f"Longitude along {name}", (0, 360), lambda lon: (np.full_like(lon, lat), lon % 360))


def meridian(lon: float) -> Circle:
    if not np.isfinite(lon):
        raise InputError(f"--lon is {lon:g}. Give a longitude in degrees.")
    label = f"Latitude, at the longitude {longitude(lon)}"
    return Circle(label, (-90, 90), lambda lat: (lat, np.full_like(lat, lon % 360)))


def great_circle(through: Sequence[float]) -> Circle:
    """The points a cos s + b sin s. a is the first point, and b the unit tangent there towards the second."""
    lat, lon = np.reshape(through, (2, 2)).T
    if not ((np.abs(lat) <= 90).all() and np.isfinite(lon).all()):
        raise InputError("--through: give LAT LON of two points, with latitudes from -90 to 90.")
    north, east = np.radians([lat, lon])
    first, second = np.transpose([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    tangent = np.cross(np.cross(first, second), first)
    if np.linalg.norm(tangent) < _LEAST_SINE:
        raise InputError(
            "--through: the points are the same or opposite, so many great circles pass through both. "
            "Move the second."
        )
    tangent /= np.linalg.norm(tangent)

    def places(angles: Array) -> tuple[Array, Array]:
        s = np.radians(angles)
        x, y, z = np.outer(first, np.cos(s)) + np.outer(tangent, np.sin(s))
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)) % 360

    start, goal = (f"({latitude(a)}, {longitude(b)})" for a, b in zip(lat, lon, strict=True))
    return Circle(f"Angle from {start} towards {goal}", (-180, 180), places)
