"""Map projections onto the square |x|, |y| ≤ 1, with north up and east to the right. Angles are degrees."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.plotting.labels import latitude, longitude


@dataclass
class Projection(ABC):
    lat: float
    lon: float
    """The view point. A flat map takes only its longitude, for the central meridian."""

    usual_view: ClassVar[tuple[float, float]] = (0, 0)
    aspect: ClassVar[int] = 2
    """The width over the height, as drawn."""
    radians_across: ClassVar[float] = 2 * np.pi
    """The width over the length of a radian at the centre."""
    is_round: ClassVar[bool] = True
    """Whether it fills only the unit disc."""

    @abstractmethod
    def place_of(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The latitude and longitude. A point off the map takes a place on the edge nearby."""

    @abstractmethod
    def point_of(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        """x and y, or NaN for a hidden place."""

    def describe(self) -> str:
        return ""

    def _half_turns_east(self, lon: Array) -> Array:
        return (lon - self.lon + 180) % 360 / 180 - 1


class Globe(Projection):
    """Orthographic."""

    usual_view, aspect, radians_across = (20, 30), 1, 2

    def place_of(self, x: Array, y: Array) -> tuple[Array, Array]:
        beyond = np.maximum(np.hypot(x, y), 1)
        x, y = x / beyond, y / beyond
        z = np.sqrt(np.maximum(1 - x * x - y * y, 0))
        north, outward = self._tilted(y, z, np.radians(self.lat))
        lat, lon = np.degrees([np.arctan2(north, np.hypot(x, outward)), np.arctan2(x, outward)])
        return lat, self.lon + lon

    def point_of(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        lat, lon = np.radians(lat), np.radians(lon - self.lon)
        y, z = self._tilted(np.sin(lat), np.cos(lat) * np.cos(lon), -np.radians(self.lat))
        return np.where(z >= 0, np.cos(lat) * np.sin(lon), np.nan), y

    def describe(self) -> str:
        return f"Seen from {latitude(self.lat)}, {longitude(self.lon)}."

    @staticmethod
    def _tilted(y: Array, z: Array, angle: float) -> tuple[Array, Array]:
        return y * np.cos(angle) + z * np.sin(angle), z * np.cos(angle) - y * np.sin(angle)


class Mollweide(Projection):
    """x = (lon/180°) cos a and y = sin a, where 2a + sin 2a = π sin lat."""

    def place_of(self, x: Array, y: Array) -> tuple[Array, Array]:
        a = np.arcsin(y)
        return self._latitude(a), self.lon + 180 * np.clip(x / np.cos(a), -1, 1)

    def point_of(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        table = np.linspace(-np.pi / 2, np.pi / 2, 2001)
        a = np.interp(lat, self._latitude(table), table)
        return self._half_turns_east(lon) * np.cos(a), np.sin(a)

    def describe(self) -> str:
        return f"Mollweide, centred on {longitude(self.lon)}."

    @staticmethod
    def _latitude(a: Array) -> Array:
        return np.degrees(np.arcsin(np.clip((2 * a + np.sin(2 * a)) / np.pi, -1, 1)))


class LatLon(Projection):
    is_round = False

    def place_of(self, x: Array, y: Array) -> tuple[Array, Array]:
        return 90 * y, self.lon + 180 * x

    def point_of(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        return self._half_turns_east(lon), lat / 90


PROJECTIONS: dict[str, type[Projection]] = {"globe": Globe, "mollweide": Mollweide, "latlon": LatLon}
