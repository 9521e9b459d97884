"""What a coordinate's name and units say about it, and its values in degrees."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError

_KINDS = {
    **dict.fromkeys(["lat", "lats", "latitude", "latitudes", "y"], "lat"),
    **dict.fromkeys(["colat", "colats", "colatitude", "colatitudes", "theta", "θ"], "colat"),
    **dict.fromkeys(["sinlat", "sinlatitude"], "sinlat"),
    **dict.fromkeys(["lon", "lons", "long", "lng", "longitude", "longitudes", "phi", "φ", "x"], "lon"),
}
_GREEK = {"theta", "θ", "phi", "φ"}
_RADIANS = {"rad", "radian", "radians"}
_COMPASS = {"n": "lat", "north": "lat", "s": "lat", "south": "lat"}
_COMPASS |= {"e": "lon", "east": "lon", "w": "lon", "west": "lon"}
_UNITS = {
    "deg",
    "degs",
    "degree",
    "degrees",
    "decimal",
    "dd",
    "in",
    "arc",
    "none",
    "unitless",
    *_RADIANS,
    *_COMPASS,
}


@dataclass(frozen=True)
class Label:
    """`kind` is lat, colat, sinlat or lon. The highest `rank` wins: theta, phi, x and y may be fields."""

    kind: str
    rank: int = 2
    radians: bool | None = False
    """None if the size of the values decides."""
    sign: int = 1

    @property
    def is_longitude(self) -> bool:
        return self.kind == "lon"


AXES = {
    "lat": Label("lat"),
    "lon": Label("lon"),
    "theta": Label("colat", radians=True),
    "phi": Label("lon", radians=True),
}
"""What the keys of `axes` say of the coordinates that they name."""


def label_of(name: str, units: str = "", description: str = "") -> Label | None:
    """The meaning of a name such as 'Lat (deg N)' with its CF attributes, if it is a coordinate's."""
    unit_words = _words(units)
    for first, *rest in filter(None, (_words(description), _words(name))):
        if first in _KINDS and _UNITS.issuperset(rest):
            kind, unit_words = _KINDS[first], unit_words + rest
            break
    else:
        first, kind = "", ""
    if not _UNITS.issuperset(unit_words):
        return None
    pointed = [_COMPASS[word] for word in unit_words if word in _COMPASS]
    rank = 1 if first in _GREEK else 0 if first in ("x", "y") else 2
    if pointed and any(word.startswith("deg") for word in unit_words) and (not kind or rank < 2):
        kind, rank = pointed[0], 2
    if not kind:
        return None
    radians = None if first in _GREEK and not unit_words else not _RADIANS.isdisjoint(unit_words)
    backwards = kind != "colat" and not {"s", "south", "w", "west"}.isdisjoint(unit_words)
    return Label(kind, rank, radians, -1 if backwards else 1)


def _words(text: str) -> list[str]:
    text = re.sub(r"(degrees?|deg)([NSEW])\b", r"\1 \2", text).lower()
    text = re.sub(r"^\s*sine?[\s_(-]*(of )?lat", "sinlat", text)
    return re.findall(r"[^\W\d_]+", re.sub("[°º]", " deg ", text).replace("co-lat", "colat"))


@dataclass(frozen=True)
class Axis:
    """Coordinates as the file states them."""

    label: Label
    stated: Array

    def __post_init__(self) -> None:
        if not (np.abs(self.stated) < 1e4).all():
            name = "longitudes" if self.label.is_longitude else "latitudes"
            raise InputError(f"Some {name} are missing or are not angles. Give them all, in degrees.")

    @cached_property
    def degrees(self) -> Array:
        """Degrees north or east."""
        if self.label.kind == "sinlat" and np.abs(self.stated).max() <= 1:
            return np.degrees(np.arcsin(self._rounded[0]))
        angles = self._rounded[0] * self._unit
        return 90 - angles if self.label.kind == "colat" else self.label.sign * angles

    @property
    def rounding(self) -> float:
        """How far, in degrees, rounding to the digits shown or to float32 may have moved a coordinate."""
        return max(self._rounded[1] / 2 * self._unit, 1e-4)

    @property
    def _unit(self) -> float:
        radians = self.label.radians
        return 180 / np.pi if radians or (radians is None and np.abs(self.stated).max() < 13) else 1

    @cached_property
    def _rounded(self) -> tuple[Array, float]:
        """The short decimals that the values stand for, if any, and the unit of their last digit."""
        values = self.stated
        slack = (1e-7 if (values == values.astype(np.float32)).all() else 1e-14) * np.abs(values)
        sizes = 10 ** np.ceil(np.log10(np.abs(values).clip(1e-9)))
        units = [np.full(values.shape, 10.0**-decimals) for decimals in range(7)]
        units += [sizes * 10.0**-digits for digits in range(3, 7)]
        for unit in sorted(units, key=np.max, reverse=True):
            short = np.round(values / unit) * unit
            if (np.abs(short - values) <= slack).all():
                return short, float(unit.max())
        return values, 0
