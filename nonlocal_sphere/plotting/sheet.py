"""A table of maps, each with its range, above one colour bar.

Lengths are in inches for text of the usual size, and the whole sheet is scaled with the text.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from nonlocal_sphere.plotting.canvas import Picture, letters_in, own_axes
from nonlocal_sphere.plotting.labels import (
    is_uniform,
    latitude,
    longitude,
    number,
    printed_length,
    range_label,
    wrapped,
)
from nonlocal_sphere.plotting.lengths import FONT_SIZE, PAGE_WIDTH
from nonlocal_sphere.plotting.lettering import panel_titles
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.raster import Raster, Source

Limits = tuple[float, float]

MAP = "map"
"""The identifier of a map's axes."""

_LINE, _GAP, _LETTERS_PER_INCH = 0.145, 0.1, 14
_NARROWEST = {1: 0.85, 2: 1.3}
"""Of a map that holds its caption, by its aspect."""


class Cell(NamedTuple):
    source: Source | None
    heading: str = ""
    """Shown above it, unless the cell above has the same."""
    side: str = ""
    """Shown to the left of the row that it starts."""
    remark: str = ""
    """Shown below its range."""


class Map(NamedTuple):
    image: AxesImage
    heading: Text
    caption: Text
    remark: str


def colour_limits(look: Look, extrema: Iterable[Limits]) -> Limits | None:
    """The limits that all maps share, or None if each has its own. `extrema` is read only if needed."""
    if look.limits or look.part == "phase":
        return look.limits or (-math.pi, math.pi)
    if look.scale in (None, "each"):
        return None
    low, high = math.inf, -math.inf
    for least, greatest in extrema:
        low, high = min(low, least), max(high, greatest)
    size = max(abs(low), abs(high))
    return widened(-size, size) if look.scale == "symmetric" else widened(low, high)


def widened(low: float, high: float) -> Limits:
    margin = (abs(high) / 10 or 1) if is_uniform(low, high) else 0
    return low - margin, high + margin


def most_across(look: Look) -> int:
    """How many maps fit in a row."""
    projection = look.make_projection()
    if not look.width:
        return 7 if projection.aspect == 1 else 3
    room = look.width / look.text_scale - _GAP - _LINE - 0.36 * (not projection.is_round)
    return max(int(room / (_NARROWEST[projection.aspect] + _GAP)), 1)


def _with_headings(rows: list[list[Cell]], look: Look) -> list[list[Cell]]:
    """A row's headings are left out if the row above has the same, unless each map is to have its own."""
    usual = []
    for above, row in itertools.pairwise([[], *rows]):
        repeats = [cell.heading for cell in row] == [cell.heading for cell in above[: len(row)]]
        usual += ["" if repeats and not look.panel_letters else cell.heading for cell in row]
    headings = iter(panel_titles(usual, look))
    return [[cell._replace(heading=next(headings)) for cell in row] for row in rows]


class Sheet:
    figure: Figure
    map_width: float
    """In true inches."""

    def __init__(self, rows: list[list[Cell]], look: Look, note: str = "") -> None:
        self._look, self.projection = look, look.make_projection()
        self.maps: list[tuple[Source, Map]] = []
        self._ticks = 0.36 * (not self.projection.is_round)
        self._font = matplotlib.rcParams["font.size"]
        if look.ax:
            self._use(look.ax, [cell for row in rows for cell in row], note)
        else:
            note = f"{note} {self.projection.describe()}" if look.note is None else look.written(look.note)
            self._lay_out(_with_headings(rows, look), note.strip())

    def _use(self, axes: Axes, cells: list[Cell], note: str) -> None:
        """One map in the user's axes. Its heading is their title."""
        look, cell = self._look, cells[0]
        self.figure, _ = own_axes(axes, len(cells))
        self.map_width = min(axes.bbox.width, self.projection.aspect * axes.bbox.height) / self.figure.dpi
        self._letters = letters_in(self.map_width)
        usual = ", ".join(filter(None, [cell.side.replace("\n", ", "), cell.heading]))
        (title,) = panel_titles([usual if look.title is None else look.written(look.title)], look)
        remark = " ".join(filter(None, [cell.remark, note if look.note is None else look.written(look.note)]))
        drawn = self._add_map(axes, "", "", remark)
        axes.set_title(wrapped(title, self._letters))
        axes.set_aspect(1 / self.projection.aspect)
        self.maps += [(cell.source, drawn)] if cell.source else []

    def _lay_out(self, rows: list[list[Cell]], note: str) -> None:
        look, aspect, scale = self._look, self.projection.aspect, self._look.text_scale
        columns = max(map(len, rows))
        narrowest, widest = (1.3, 2.6) if aspect == 1 else (2.1, 4.8)
        width = min(max((PAGE_WIDTH - 0.3) / columns - _GAP, narrowest), widest)
        for _ in range(3):  # The labels at the side wrap to the maps' height, and take from their width.
            sides = [wrapped(row[0].side, int(1.1 * _LETTERS_PER_INCH * width / aspect)) for row in rows]
            left = _GAP + _height(sides) + self._ticks
            if look.width:
                width = max((look.width / scale - left) / columns - _GAP, _GAP)
        height, self._letters = width / aspect, int(_LETTERS_PER_INCH * width)
        self._width = look.width / scale if look.width else max(left + columns * (width + _GAP), 3.2)
        left += (self._width - left - columns * (width + _GAP)) / 2

        title = wrapped(look.written(look.title or ""), int(_LETTERS_PER_INCH / 1.2 * self._width))
        places, top = [], _GAP / 2 + 1.3 * _height([title])
        for row, side in zip(rows, sides, strict=True):
            headings = [wrapped(cell.heading, self._letters + 2) for cell in row]
            top += _height(headings) + _GAP / 2
            for column, (cell, heading) in enumerate(zip(row, headings, strict=True)):
                places.append((cell, heading, None if column else side, left + column * (width + _GAP), top))
            remarks = _height([wrapped(cell.remark, self._letters) for cell in row])
            top += height + 0.17 * bool(self._ticks) + _LINE + remarks + _GAP
        note = wrapped(note, int(16 * self._width))
        self._middle, self._bar_top = left + (columns * (width + _GAP) - _GAP) / 2, top + _GAP / 2
        self._height = self._bar_top + 0.3 + _height([note])

        self.figure, self.map_width = Picture((scale * self._width, scale * self._height)), scale * width
        self.figure.has_exact_size = bool(look.width)
        for text, down, style in (
            (title, _GAP / 2, {"size": "large"}),
            (note, self._bar_top + 0.28, {"size": 0.875 * self._font, "color": "0.25"}),
        ):
            self.figure.text(
                self._middle / self._width, 1 - down / self._height, text, ha="center", va="top", **style
            )
        for cell, heading, label, x, y in places:
            drawn = self._add_map(self._add_axes(x, y, width, height), heading, label, cell.remark)
            if cell.source:
                self.maps.append((cell.source, drawn))

    def show(self, target: Map, raster: Raster, limits: Limits | None) -> None:
        low, high = limits or widened(raster.low, raster.high)
        shares = np.clip((raster.pixels - low) / (high - low), 0, 1)
        target.image.set_data(self._look.colours()(shares, bytes=True))
        caption = range_label(raster.name, raster.low, raster.high)
        remark = wrapped(target.remark, self._letters)
        target.caption.set_text(f"{wrapped(caption, 3 * self._letters)}\n{remark}".strip())
        target.caption.set_fontsize(self._font * min(1, 1.15 * self._letters / printed_length(caption)))

    def add_colour_bar(self, limits: Limits | None, extrema: Iterable[Limits]) -> None:
        """Its ends are pointed where the values pass the limits."""
        ends = [end for pair in extrema for end in pair] if self._look.limits else []
        low, high = limits or (0, 1)
        passed = any(end < low for end in ends) + 2 * any(end > high for end in ends)
        place: dict[str, Any]
        if own := self._look.ax:
            place = {"ax": own, "shrink": 0.8 / self.projection.aspect}
        else:
            length = min(2.4, 2 * (self._width - self._middle) - 0.6)
            axes = self._add_axes(self._middle - length / 2, self._bar_top, length, 0.08)
            place = {"cax": axes, "orientation": "horizontal"}
        colours = ScalarMappable(Normalize(low, high), self._look.colours())
        bar = self.figure.colorbar(colours, extend=("neither", "min", "max", "both")[passed], **place)
        small = 0.875 * self._font
        bar.ax.tick_params(length=2, pad=2, labelsize=small)
        if limits is None:
            bar.set_ticks([0, 1], labels=["min", "max"])
            bar.ax.text(
                0.5, -0.7, "of each map", ha="center", va="top", size=small, transform=bar.ax.transAxes
            )
        elif limits == (-math.pi, math.pi):
            bar.set_ticks([low, 0, high], labels=["−π", "0", "π"])
        else:
            bar.locator = MaxNLocator(5 if high - low > 1e-3 * abs(high) else 2, steps=[1, 2, 2.5, 5, 10])
            bar.formatter = FuncFormatter(
                lambda value, _: number(value if abs(value) > 1e-9 * (high - low) else 0, 14)
            )

    def _add_axes(self, x: float, top: float, width: float, height: float) -> Axes:
        across, up = self._width, self._height
        return self.figure.add_axes((x / across, 1 - (top + height) / up, width / across, height / up))

    def _add_map(self, axes: Axes, heading: str, side: str | None, remark: str) -> Map:
        image = axes.imshow(np.zeros((1, 1, 4)), extent=(-1, 1, -1, 1), origin="upper", aspect="auto")
        axes.set(xlim=(-1, 1), ylim=(-1, 1), gid=MAP)
        axes.grid(False)
        scale = self._font / FONT_SIZE
        if self.projection.is_round:
            axes.set_axis_off()
            outline = Circle((0, 0), 1, fill=False, linewidth=0.4, color="0.25", clip_on=False)
            image.set_clip_path(axes.add_patch(outline))
        else:
            x, y = [-2 / 3, 0, 2 / 3], [-2 / 3, 0, 2 / 3]
            axes.set_xticks(x, [longitude(self.projection.lon + east) for east in (-120, 0, 120)])
            axes.set_yticks(y, [latitude(north) for north in (-60, 0, 60)])
            axes.tick_params(length=2, pad=2, labelsize=0.875 * self._font, labelleft=side is not None)
        if self._look.graticule:
            self._add_graticule(axes)

        def write(text: str, at: tuple[float, float], offset: tuple[float, float], **style: Any) -> Text:
            points = scale * offset[0], scale * offset[1]
            return axes.annotate(text, at, points, "axes fraction", "offset points", **style)

        if side:
            write(
                side, (0, 0.5), (-4 - 72 * self._ticks, 0), rotation=90, ha="right", va="center", ma="center"
            )
        below = -4 if self.projection.is_round else -16
        return Map(
            image,
            write(heading, (0.5, 1), (0, 3), ha="center", va="bottom"),
            write(wrapped(remark, self._letters), (0.5, 0), (0, below), ha="center", va="top"),
            remark,
        )

    def _add_graticule(self, axes: Axes) -> None:
        """Every 30°."""
        sweep = np.linspace(-1, 1, 361) * (1 - 1e-9)
        lines = [(90 * sweep, np.full_like(sweep, lon)) for lon in range(0, 360, 30)]
        lines += [(np.full_like(sweep, lat), self.projection.lon + 180 * sweep) for lat in range(-60, 90, 30)]
        for line in lines:
            axes.plot(*self.projection.point_of(*line), color="0.75", linewidth=0.3)


def _height(texts: list[str]) -> float:
    return _LINE * max(len(text.splitlines()) for text in texts)
