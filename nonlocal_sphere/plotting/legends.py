"""Legends, placed where they hide no data."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from nonlocal_sphere.plotting.canvas import letters_in, size_of
from nonlocal_sphere.plotting.labels import printed_length, wrapped
from nonlocal_sphere.plotting.look import Look

_MOST_INSIDE, _MOST_IN_A_COLUMN = 8, 18
_HANDLE_LETTERS = 6
"""The width of a legend's sample of a line, with its spaces."""


def add_legend(axes: Axes, look: Look) -> None:
    """Where it hides least. A long one widens the figure, unless its width is set."""
    lines, labels = axes.get_legend_handles_labels()
    labels = [wrapped(label, max(letters_in(0.8 * size_of(axes)[0]), 20)) for label in labels]
    if len(labels) > _MOST_INSIDE and not (look.ax or look.width):
        columns = math.ceil(len(labels) / _MOST_IN_A_COLUMN)
        legend = axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
        figure: Any = axes.figure
        figure.set_figwidth(figure.get_figwidth() + legend.get_window_extent().width / figure.dpi)
    elif labels:
        axes.legend(lines, labels, loc="best").set_in_layout(False)


def add_shared_legend(
    figure: Figure, entries: Sequence[tuple[str, Any]], look: Look, side: str = "lower", **options: Any
) -> None:
    """Below or above all panels, in as few rows as fit. The options are Matplotlib's."""
    room, handle = letters_in(figure.get_figwidth()), _HANDLE_LETTERS * options.get("handlelength", 2) / 2
    labels = [wrapped(label, room - int(handle)) for label, _ in entries]
    most = max(room // (max(map(printed_length, labels)) + handle), 1)
    columns = math.ceil(len(labels) / math.ceil(len(labels) / most))
    lines, options["loc"] = [line for _, line in entries], f"outside {side} center"
    legend = figure.legend(lines, labels, ncols=columns, columnspacing=1, **options)
    if not look.height:
        figure.set_figheight(figure.get_figheight() + legend.get_window_extent().height / figure.dpi)


def uncover_curves(figure: Figure, look: Look) -> None:
    """If a legend lies on a curve, and all legends say the same, one below the panels replaces them."""
    legends = [legend for axes in figure.axes if (legend := axes.get_legend()) and not legend.get_in_layout()]
    labels = {tuple(text.get_text().replace("\n", " ") for text in legend.get_texts()) for legend in legends}
    if len(labels) != 1 or len(set(names := labels.pop())) < len(names):
        return
    figure.draw_without_rendering()
    if any(map(_hides_data, legends)):
        add_shared_legend(figure, list(zip(names, legends[0].legend_handles, strict=True)), look)
        for legend in legends:
            legend.remove()


def _hides_data(legend: Legend) -> bool:
    axes: Any = legend.axes
    box = legend.get_window_extent()
    if box.height > axes.bbox.height or box.width > axes.bbox.width:
        return True
    for line in axes.lines:
        path = line.get_transform().transform_path(line.get_path())
        is_joined = line.get_linestyle() != "None"
        if box.count_contains(path.vertices) or (is_joined and path.intersects_bbox(box, filled=False)):
            return True
    return False
