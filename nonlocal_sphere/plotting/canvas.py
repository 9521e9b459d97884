"""What all figures share: the style, rows of axes, and saving."""

import contextlib
import io
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter
from PIL import Image

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.labels import number
from nonlocal_sphere.plotting.lengths import FONT_SIZE, PAGE_WIDTH
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.storage.destination import creating, ending_of

FORMATS = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
"""Each with the metadata that makes one picture always the same file."""
DEGREE = r"Degree $\ell$"
TIME = "Time $t$"
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.8}

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
_SCREEN_DPI = 110
_MARKERS = "os^Dv"
_LETTERS_PER_INCH = 14
_NARROWEST_PANEL = 2.2
_STYLE: dict[Any, Any] = {
    "axes.titlesize": "medium",
    "figure.titlesize": "large",
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.edgecolor": "none",
    "legend.fontsize": "medium",
    "legend.labelspacing": 0.3,
    "figure.dpi": 300,
    "pdf.fonttype": 42,
    "svg.hashsalt": "nlsphere",
}


@contextlib.contextmanager
def house_style(font_size: float | None = None) -> Iterator[None]:
    """Ours within, whatever the user's matplotlibrc says, and theirs again after."""
    with matplotlib.style.context(["default", _STYLE, {"font.size": font_size or FONT_SIZE}]):
        yield


class Picture(Figure):
    """It keeps our style wherever it is drawn later, and shows in a notebook that has not loaded pyplot."""

    has_exact_size = False
    """Whether the user chose the size, so that it is neither cropped nor widened."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._font_size = matplotlib.rcParams["font.size"]

    def draw(self, renderer: RendererBase) -> None:
        with house_style(self._font_size):
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        options.setdefault("dpi", self.dpi)
        with house_style(self._font_size):
            super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Two pixels to each of the page's, for fine screens."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=2 * _SCREEN_DPI, bbox_inches="tight", pad_inches=0.04)
        return image.getvalue(), {"width": Image.open(image).width // 2}


def letters_in(length: float) -> int:
    """About how many fit in so many inches, in the present font."""
    return int(_LETTERS_PER_INCH * length * FONT_SIZE / matplotlib.rcParams["font.size"])


def size_of(axes: Axes) -> tuple[float, float]:
    """In inches, before the figure's layout is adjusted."""
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def own_axes(ax: Axes, count: int) -> tuple[Figure, list[Axes]]:
    """The user's axes as the only panel, with the whole figure that they are in."""
    if count > 1:
        raise InputError(
            f"ax holds one panel, and this picture has {count}. Choose one with field and times, "
            "or leave out ax."
        )
    return ax.figure.figure, [ax]


def blank(look: Look, width: float, height: float) -> Picture:
    """A figure of this size, unless the user chose another."""
    figure = Picture((look.width or width, look.height or height), layout="constrained")
    figure.has_exact_size = bool(look.width or look.height)
    return figure


def panels(count: int, look: Look, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """In so many columns, or in one where the figure is too narrow for them."""
    if look.ax:
        return own_axes(look.ax, count)
    width = look.width or (4.8 if count == 1 else PAGE_WIDTH) * max(look.text_scale, 1)
    columns = 3 if count == 3 else min(count, columns)
    columns = columns if width >= columns * _NARROWEST_PANEL * look.text_scale else 1
    rows = math.ceil(count / columns)
    aspect = {1: 0.72 if count == 1 else 0.6, 2: 0.83}.get(columns, 0.96)
    figure = blank(look, width, rows * aspect * width / columns)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def line_style(index: int, markers: bool = False) -> dict[str, Any]:
    """Lines differ in more than their colour, for the sake of print."""
    colour = {"color": _COLOURS[index % len(_COLOURS)]}
    if markers:
        return colour | {"marker": _MARKERS[index % len(_MARKERS)]}
    return colour | {"linestyle": _DASHES[index % len(_DASHES)]}


def label_short_log_axes(axes: Axes) -> None:
    """Two powers of ten are too few to read values by, and Matplotlib's labels between them collide."""
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        is_plain = low > 1e-3 and high < 1e5
        has_own_ticks = isinstance(axis.get_major_locator(), FixedLocator)
        if axis.get_scale() == "log" and not has_own_ticks and high < (300 if is_plain else 30) * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 5 * low else MaxNLocator(4))
            axis.set_major_formatter(_tick)
            axis.set_minor_formatter(NullFormatter())


def _tick(value: float, _position: float) -> str:
    return number(value, 12)


def save(figure: Figure, path: Path, dpi: float | None = None) -> None:
    ending = ending_of(path, list(FORMATS))
    is_cropped = isinstance(figure, Picture) and not figure.has_exact_size
    with creating(path) as temporary:
        figure.savefig(
            temporary,
            format=ending,
            dpi=dpi or figure.dpi,
            metadata=FORMATS[ending],
            bbox_inches="tight" if is_cropped else None,
            pad_inches=0.04,
        )
