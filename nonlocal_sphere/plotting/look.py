"""What the user may choose about a picture."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import Colormap

from nonlocal_sphere.errors import InputError, about, did_you_mean
from nonlocal_sphere.plotting.circles import Circle, great_circle, meridian, parallel
from nonlocal_sphere.plotting.projections import PROJECTIONS, Projection
from nonlocal_sphere.storage.selection import Listed, asked_names, asked_order, asked_times
from nonlocal_sphere.text import spelled

_AXIS_SCALES = ("linear", "log", "symlog")
_CHOICES = {
    "part": ("real", "imag", "abs", "phase"),
    "scale": ("each", "shared", "symmetric"),
    "projection": tuple(PROJECTIONS),
    "xscale": _AXIS_SCALES,
    "yscale": _AXIS_SCALES,
}
_NUMBERS: dict[str, Any] = {
    "limits": (0, 1),
    "view": (30, 60),
    "lat": 30,
    "lon": 60,
    "through": (0, 0, 30, 60),
}
"""The options that are numbers, each with an example."""


@dataclass(kw_only=True)
class Look:
    """The options of `plot` and `movie`, under the same names. What is left out suits the run."""

    field: Sequence[str] = ()
    part: str | None = None
    times: Sequence[float] = ()
    cesaro: float | None = None
    raw_start: bool = False
    cmap: str | Colormap | None = None
    limits: tuple[float, float] | None = None
    scale: str | None = None
    projection: str | None = None
    view: tuple[float, float] | None = None
    graticule: bool = False
    lat: float | None = None
    lon: float | None = None
    through: tuple[float, ...] | None = None
    xscale: str | None = None
    yscale: str | None = None
    label: Sequence[str] = ()
    dpi: int | None = None

    @classmethod
    def asked(
        cls,
        field: Listed = None,
        times: Listed = None,
        cesaro: float | None = None,
        raw: bool = False,
        label: str | Sequence[str] | None = None,
        **others: Any,
    ) -> "Look":
        """From the options as a user gives them, on the command line or in Python."""
        known = ["raw", *(option.name for option in fields(cls))]
        for name in others.keys() - known:
            hint = did_you_mean(name, known) or f" They are {', '.join(known)}."
            raise InputError(f"'{name}' is not an option of a picture.{hint}")
        for name, example in _NUMBERS.items():
            if others.get(name) is not None:
                others[name] = _numbers(name, others[name], example)
        return cls(
            field=asked_names(field),
            times=asked_times(times),
            cesaro=asked_order(cesaro, raw),
            label=(label,) if isinstance(label, str) else tuple(map(str, label or ())),
            **others,
        )

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None:
                with about(f"--{name}"):
                    setattr(self, name, spelled(value, choices))
        if isinstance(self.cmap, str) and self.cmap not in matplotlib.colormaps:
            hint = did_you_mean(self.cmap, matplotlib.colormaps) or " Try viridis, magma, cividis or RdBu_r."
            raise InputError(f"--cmap: Matplotlib has no colour map '{self.cmap}'.{hint}")
        if self.limits and not 0 < self.limits[1] - self.limits[0] < math.inf:
            raise InputError("--limits: give two finite numbers, the lower first, such as --limits -1 1.")
        if self.dpi is not None and not 30 <= self.dpi <= 1200:
            raise InputError(f"--dpi is {self.dpi}. Give a number from 30 to 1200.")
        if self.limits and self.scale:
            raise InputError("--limits and --scale both set the range of the colours. Give one.")
        if self.view and not (abs(self.view[0]) <= 90 and math.isfinite(self.view[1])):
            raise InputError("--view: give a latitude from -90 to 90 and a longitude, such as --view 30 60.")
        if sum(choice is not None for choice in (self.lat, self.lon, self.through)) > 1:
            raise InputError("--lat, --lon and --through each choose the circle of a section. Give one.")

    def given(self) -> list[str]:
        """As the command line spells them."""
        return [
            option.name.replace("_", "-")
            for option in fields(self)
            if getattr(self, option.name) != option.default
        ]

    def colours(self) -> Colormap:
        return matplotlib.colormaps.get_cmap(self.cmap or ("twilight" if self.part == "phase" else "viridis"))

    def make_projection(self) -> Projection:
        kind = PROJECTIONS[self.projection or "globe"]
        return kind(*(self.view or kind.usual_view))

    def make_circle(self) -> Circle:
        if self.through:
            return great_circle(self.through)
        return meridian(self.lon or 0) if self.lat is None else parallel(self.lat)


def _numbers(name: str, given: Any, example: Any) -> Any:
    """As many as the example has."""
    with contextlib.suppress(TypeError, ValueError):
        values = np.array(given, float).reshape(np.shape(example))
        return tuple(values.tolist()) if values.ndim else float(values)
    count = {1: "a number", 2: "two numbers", 4: "four numbers"}[np.size(example)]
    raise InputError(f"{name}: give {count}, such as {name}={example}.")
