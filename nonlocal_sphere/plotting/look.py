"""What the user may choose about a picture."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.mathtext import MathTextParser

from nonlocal_sphere.errors import InputError, about, did_you_mean
from nonlocal_sphere.plotting.circles import Circle, great_circle, meridian, parallel
from nonlocal_sphere.plotting.labels import literal
from nonlocal_sphere.plotting.lengths import FONT_SIZE, inches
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
    "xlim": (0, 1),
    "ylim": (0, 1),
    "font_size": 8,
    "dpi": 300,
    "view": (30, 60),
    "lat": 30,
    "lon": 60,
    "through": (0, 0, 30, 60),
}
"""The options that are numbers, each with an example."""
_TEXTS = ("label", "panel_title", "xlabel", "ylabel")
"""Those that may be given several times."""
OF_EVERY_PICTURE = (
    "label",
    "dpi",
    "width",
    "font-size",
    "title",
    "panel-title",
    "panel-letters",
    "math",
    "ax",
)
OF_CURVES = ("xscale", "yscale", "xlim", "ylim", "xlabel", "ylabel", "height")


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
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    label: Sequence[str] = ()
    dpi: float | None = None
    width: float | None = None
    height: float | None = None
    """Both in inches."""
    font_size: float | None = None
    title: str | None = None
    panel_title: Sequence[str] = ()
    panel_letters: bool = False
    xlabel: Sequence[str] = ()
    ylabel: Sequence[str] = ()
    note: str | None = None
    math: bool = False
    ax: Axes | None = None
    """The user's own axes, for a picture of one panel."""

    @classmethod
    def asked(
        cls,
        field: Listed = None,
        times: Listed = None,
        cesaro: float | None = None,
        raw: bool = False,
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
        for name in ("width", "height"):
            if others.get(name) is not None:
                with about(f"--{name}"):
                    others[name] = inches(others[name])
        for name in _TEXTS:
            texts = others.get(name)
            others[name] = (texts,) if isinstance(texts, str) else tuple(map(str, texts or ()))
        return cls(
            field=asked_names(field),
            times=asked_times(times),
            cesaro=asked_order(cesaro, raw),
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
        for name, ends in (("limits", self.limits), ("xlim", self.xlim), ("ylim", self.ylim)):
            if ends and not 0 < ends[1] - ends[0] < math.inf:
                raise InputError(
                    f"--{name}: give two finite numbers, the lower first, such as --{name} -1 1."
                )
        if self.font_size is not None and not 4 <= self.font_size <= 40:
            raise InputError(f"--font-size is {self.font_size:g}. Give a size from 4 to 40 points.")
        for name, length, least in (("width", self.width, 1.5), ("height", self.height, 1.2)):
            if length and length < least * self.text_scale:
                raise InputError(f"--{name} leaves no room for the labels. Raise it, or lower --font-size.")
        if self.dpi is not None and not 30 <= self.dpi <= 1200:
            raise InputError(f"--dpi is {self.dpi:g}. Give a number from 30 to 1200.")
        if self.limits and self.scale:
            raise InputError("--limits and --scale both set the range of the colours. Give one.")
        if self.view and not (abs(self.view[0]) <= 90 and math.isfinite(self.view[1])):
            raise InputError("--view: give a latitude from -90 to 90 and a longitude, such as --view 30 60.")
        if sum(choice is not None for choice in (self.lat, self.lon, self.through)) > 1:
            raise InputError("--lat, --lon and --through each choose the circle of a section. Give one.")
        if self.ax is not None and not isinstance(self.ax, Axes):
            raise InputError("ax: give one Matplotlib Axes, such as an entry of what plt.subplots() returns.")
        if self.ax and (self.width or self.height or self.font_size):
            raise InputError(
                "With ax, your own figure sets the size and the fonts. Remove width, height and font_size."
            )

    @property
    def text_scale(self) -> float:
        """The size of the text over the usual one."""
        return (self.font_size or FONT_SIZE) / FONT_SIZE

    def written(self, text: str) -> str:
        """The user's text as a label. Mathtext only typesets, and never runs TeX."""
        if not self.math:
            return literal(str(text))
        for line in str(text).split("\n"):
            try:
                MathTextParser("path").parse(line)
            except (ValueError, RecursionError) as error:
                reason = re.sub(r"^\w+: |\s*\(at char.*", "", str(error).strip().rpartition("\n")[2])
                if (line.count("$") - line.count(r"\$")) % 2:
                    reason = "a $ is not closed"
                raise InputError(
                    f"--math: Matplotlib cannot typeset '{line[:80]}': {reason}. "
                    r"Put each formula between two $, and write \$ for a dollar sign."
                ) from None
        return str(text)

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
