"""What only an ensemble has to show: bands around its means, and the distribution of its stopping times."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import GUIDE, TIME, line_style, panels
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.subjects import Subject, with_members
from nonlocal_sphere.storage.reader import Run, outline

_SPREAD, _UNCERTAINTY = 0.12, 0.35
"""The opacities of the two bands."""
_MOST_BINS = 60


def add_bands(axes: Axes, run: Run, columns: Mapping[str, Array], name: str, colour: str) -> None:
    """If the run is an ensemble, shade its members' spread about this column, and the mean's uncertainty."""
    if outline(run).members and f"{name}_stderr" in columns:
        counts, mean, error = run.status["ensemble"], columns[name], columns[f"{name}_stderr"]
        deviation = error * math.sqrt(counts["members"] - counts["failed"])
        for width, alpha in ((deviation, _SPREAD), (2 * error, _UNCERTAINTY)):
            axes.fill_between(
                columns["time"], mean - width, mean + width, color=colour, alpha=alpha, linewidth=0
            )


def label_bands(axes: Axes, subjects: Sequence[Subject]) -> None:
    """Give the legend of these axes an entry for each kind of band, if any are drawn."""
    if any(outline(run).members for _, run in subjects):
        colour = line_style(0)["color"] if len(subjects) == 1 else GUIDE["color"]
        for label, alpha in (
            ("±1 standard deviation", _SPREAD),
            ("±2 standard errors", _UNCERTAINTY + _SPREAD),
        ):
            axes.fill_between([], [], color=colour, alpha=alpha, linewidth=0, label=label)


def draw_stops(subjects: Sequence[Subject], look: Look) -> Figure:
    """The density of the stopping times, and the share of the members that have not yet stopped.

    A member that reaches the end without stopping counts in the total, and is in no bin.
    """
    subjects = with_members(subjects)
    figure, grid = panels(1 if look.ax else 2, look)
    for number, subject in enumerate(subjects, len(grid[0].patches)):
        times, count, end = _stopping_times(subject.run)
        label = subject.label + f", {count - len(times)} of {count} not stopped" * (len(times) < count)
        style = line_style(number)
        bins = min(len(np.histogram_bin_edges(times, "auto")) - 1, _MOST_BINS)
        counts, edges = np.histogram(times, bins)
        density = counts / (count * np.diff(edges))
        grid[0].stairs(density, edges, fill=True, color=style["color"], alpha=_SPREAD, linewidth=0)
        grid[0].plot(np.repeat(edges, 2), [0, *np.repeat(density, 2), 0], label=label, **style)
        shares = 1 - np.arange(len(times) + 1) / count
        for axes in grid[1:]:
            axes.step([0, *times, end], [*shares, shares[-1]], where="post", **style)
    grid[0].set(xlabel="Stopping time", ylabel="Probability density", xlim=(0, None), ylim=(0, None))
    for axes in grid[1:]:
        axes.set(xlabel=TIME, ylabel="Share not yet stopped", xlim=(0, None))
        axes.set_yscale("log", nonpositive="mask")
    add_legend(grid[0], look)
    return figure


def _stopping_times(run: Run) -> tuple[Array, int, float]:
    """Return the times in order, the count of members that did not fail, and the last time of any."""
    if not (outline(run).members and outline(run).has_stop):
        raise InputError(f"{run.path}: it is not an ensemble with time.stop. Leave out --kind.")
    if "stop_met" not in (table := run.sweep):
        raise InputError(
            f"{run.path}: it has no stopping times yet. Finish it with: nlsphere resume {run.path}"
        )
    finished = table["state"] == "finished"
    return np.sort(table["time"][table["stop_met"] == 1]), int(finished.sum()), table["time"][finished].max()
