"""What the solver chose as it went: step, order and degree, implicit or not, and its error estimate."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import TIME, blank, line_style, own_axes
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.lengths import PAGE_WIDTH
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.subjects import Subject, history_of, with_members
from nonlocal_sphere.storage.columns import users_columns
from nonlocal_sphere.storage.reader import Run, outline

_LABELS = {
    "step_size": "Step $h$",
    "order": "Order",
    "linear_iterations": "Linear iterations",
    "degree": "Degree $n$",
    "error_estimate": "Error estimate",
}
_COUNTS = ("order", "linear_iterations", "degree")


def draw_steps(subjects: Sequence[Subject], look: Look) -> Figure:
    """One panel above the other, on one axis of time. The times of implicit steps are shaded."""
    subjects = with_members(subjects)
    choices = [_choices(run) for _, run in subjects]
    names = [name for name in _LABELS if any(name in each for each in choices)]
    if unknown := [name for name in look.field if name not in names]:
        raise InputError(f"--field: there is no record of '{unknown[0]}'. Choose among {', '.join(names)}.")
    names = list(look.field) or names[: 1 if look.ax else None]
    if look.ax:
        figure, grid = own_axes(look.ax, len(names))
    else:
        figure = blank(look, 0.75 * PAGE_WIDTH * look.text_scale, (1 + 1.1 * len(names)) * look.text_scale)
        grid = list(figure.subplots(len(names), sharex=True, squeeze=False)[:, 0])
    for axes, name in zip(grid, names, strict=True):
        for number, (subject, each) in enumerate(zip(subjects, choices, strict=True)):
            if name in each:
                drawstyle = "default" if name == "error_estimate" else "steps-pre"
                axes.plot(*each[name], label=subject.label, drawstyle=drawstyle, **line_style(number))
        axes.set_ylabel(_LABELS[name])
        (_scale_counts if name in _COUNTS else _scale_sizes)(axes)
        for number, (subject, each) in enumerate(zip(subjects, choices, strict=True)):
            if "linear_iterations" in each:
                label = f"{subject.label}: implicit steps" if len(subjects) > 1 else "Implicit steps"
                _shade_implicit(axes, *each["linear_iterations"], label, line_style(number)["color"])
    grid[-1].set_xlabel(TIME)
    figure.align_ylabels(grid)
    add_legend(grid[0], look)
    return figure


def _choices(run: Run) -> dict[str, tuple[Array, Array]]:
    """Times and values. A row describes the step that led to it, so the first has the second's step."""
    columns = history_of(run)
    time, users = columns["time"], users_columns(run, columns)
    found = {name: (time, columns[name].astype(float)) for name in _LABELS if name in columns.keys() - users}
    if "step_size" not in found:
        every = outline(run).diagnostics_every
        if every > 1:  # The last row may come after fewer steps.
            time = time[:-1]
        found["step_size"] = time, np.diff(time, prepend=np.nan) / every
    if "linear_iterations" in found and not found["linear_iterations"][1].any():
        del found["linear_iterations"]
    for name in found.keys() - {"degree", "linear_iterations"}:
        values = found[name][1]
        values[~(np.isfinite(values) & (values > 0))] = np.nan
        if name != "error_estimate" and len(values) > 1:
            values[0] = values[1]
    return found


def _shade_implicit(axes: Axes, time: Array, iterations: Array, label: str, colour: str) -> None:
    """Each row with linear iterations is shaded back to the row before it."""
    edges = np.flatnonzero(np.diff(iterations[1:] > 0, prepend=False, append=False))
    for index, (start, end) in enumerate(time[edges].reshape(-1, 2)):
        axes.axvspan(start, end, color=colour, alpha=0.12, linewidth=0, label="" if index else label)


def _scale_counts(axes: Axes) -> None:
    axes.set_ylim(0, 1.08 * max(axes.dataLim.y1, 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _scale_sizes(axes: Axes) -> None:
    """Over a factor of ten at least, so that rounding does not show in a constant step."""
    low, high = axes.dataLim.intervaly
    if 0 < low <= high:
        axes.set_yscale("log")
        if high < 10 * low:
            axes.set_ylim(low / 3.3, high * 3.3)
