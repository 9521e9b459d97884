"""Bifurcation diagrams: a diagnostic against the parameter, solid where no mode grows and else dashed."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.interpolate import PchipInterpolator

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import line_style, panels
from nonlocal_sphere.plotting.globe_keys import SIZES, WithGlobe, globe_of
from nonlocal_sphere.plotting.legends import add_legend, add_shared_legend
from nonlocal_sphere.plotting.look import OF_CURVES, OF_EVERY_PICTURE, Look
from nonlocal_sphere.plotting.subjects import Subject, with_members
from nonlocal_sphere.plotting.symbols import column_symbol, symbol
from nonlocal_sphere.storage.branch import NO_VERDICT, read_events
from nonlocal_sphere.storage.columns import named_by, users_columns
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run, outline

_MARKS = {"fold": ("o", "Fold"), "branch": ("s", "Branch point"), "hopf": ("^", "Hopf point")}
_DASHED: dict[str, Any] = {"linestyle": (0, (4, 2)), "gapcolor": "white"}
"""A branch may return along itself, and must not fill in its own gaps."""
_SOLID: dict[str, Any] = {"zorder": 2.5}
"""Where two parts coincide, the stable one shows."""
_DOTTED: dict[str, Any] = {"linestyle": ":"}
_USUAL_COLOURS, _BETWEEN = 7, 8
"""The line runs from one point to the next in so many pieces."""


def suits_a_diagram(run: Run, look: Look) -> bool:
    """Whether there is a branch, and nothing that was asked for is of maps."""
    columns = {name for each in [run, *run.members] for name in each.branch}
    is_of_curves = set(look.given()) <= {"field", *OF_CURVES, *OF_EVERY_PICTURE}
    return bool(columns) and is_of_curves and all(named_by(name, columns) for name in look.field)


def draw_branches(subjects: Sequence[Subject], look: Look) -> Figure:
    """A panel for each column named by `--field`, or for the user's first, or the first field's norm."""
    members = [
        branch
        for subject in with_members(subjects)
        for branch in _branches_of(subject, len(subjects) > 1 or not outline(subjects[0].run).is_diagram)
    ]
    cases = [(subject, table) for subject in members if (table := subject.run.branch)]
    if not cases:
        raise InputError(f"{members[0].run.path}: it holds no branch of equilibria. Give --kind fields.")
    run, first = cases[0][0].run, cases[0][1]
    if len(parameters := {str(outline(subject.run).continued) for subject, _ in cases}) > 1:
        raise InputError(f"These branches vary {' and '.join(sorted(parameters))}. Draw each by itself.")
    shared = [name for name in first if all(name in table for _, table in cases)]
    names = [] if look.field else users_columns(run, shared)[:1] or [f"{run.fields[0]}_l2"]
    for name in look.field or names[:]:
        if not named_by(name, shared):
            raise InputError(
                f"--field: the branch has no column '{name}'. Choose among {', '.join(shared)}, "
                "or give --kind fields."
            )
        names += named_by(name, shared) if look.field else []
    figure, grid = panels(len(names), look)
    has_groups = any("group" in subject.run.status for subject, _ in cases)
    for axes, name in zip(grid, names, strict=True):
        kinds = set()
        for number, (subject, table) in enumerate(cases):
            colour, events = _colour(number), read_events(RunDirectory(subject.run.path))
            _draw(axes, table, events, name, colour)
            if not has_groups and (len(cases) > 1 or subject.label != subject.name or look.label):
                axes.plot([], [], color=colour, label=subject.label)
            kinds |= set(events.get("kind", ()))
        axes.set(xlabel=symbol(min(parameters)), ylabel=column_symbol(name, run))
        low, high = axes.dataLim.intervaly
        if 0 <= high - low < 1e-10 * abs(high):  # Only rounding varies.
            axes.set_ylim(high - abs(high) / 10, high + abs(high) / 10)
    within = " within the symmetry" * any(outline(subject.run).is_symmetric for subject, _ in cases)
    is_unsure = any(NO_VERDICT in table["unstable"] for _, table in cases)
    for style, label in [
        ({}, f"Stable{within}"),
        (_DASHED, "Unstable"),
        *[(_DOTTED, "No verdict")] * is_unsure,
    ]:
        grid[-1].plot([], [], color="0.3", label=label, **style)
    for marker, label in (mark for kind, mark in _MARKS.items() if kind in kinds):
        grid[-1].plot([], [], marker, color="0.3", mfc="white", ms=4.5, label=label)
    if has_groups:
        _add_keys(figure, grid[-1], [subject for subject, _ in cases], look)
    else:
        add_legend(grid[-1], look)
    return figure


def _branches_of(subject: Subject, is_one_of_many: bool) -> list[Subject]:
    """A diagram's branches go by their groups."""
    if not outline(subject.run).is_diagram:
        return [subject]
    prefix, runs = f"{subject.name}: " * is_one_of_many, [subject.run, *subject.run.members]
    return [Subject(prefix + _group_symbol(run), run) for run in runs]


def _group_symbol(run: Run) -> str:
    group, winding = run.status.get("group", ""), run.status.get("winding")
    name = f"${group[0]}_{{{group[1:]}}}$" if group[1:].isdigit() else f"${group}$" if group else "?"
    is_wave = "angular_velocity" in run.status and any(
        [*run.status["angular_velocity"], run.status["phase_rate"]]
    )
    return name + (" wave" + f", $m = {winding}$" * bool(winding)) * is_wave


def _add_keys(figure: Figure, axes: Axes, subjects: list[Subject], look: Look) -> None:
    """The styles above the curves, and below them each branch with a globe of its first field."""
    lines = [Line2D([], [], color=_colour(number)) for number in range(len(subjects))]
    globes: dict[Any, Any] = {
        line: WithGlobe(globe_of(run.coefficients(run.fields[0], _typical_time(run)), look))
        for line, (_, run) in zip(lines, subjects, strict=True)
        if len(run.times)
    }
    labels, (styles, words) = [subject.label for subject in subjects], axes.get_legend_handles_labels()
    if look.ax:
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": 1 + len(lines) // 5}
        axes.legend([*lines, *styles], [*labels, *words], handler_map=globes, **place, **SIZES)
        return
    add_shared_legend(figure, list(zip(labels, lines, strict=True)), look, handler_map=globes, **SIZES)
    add_shared_legend(figure, list(zip(words, styles, strict=True)), look, "upper")


def _typical_time(run: Run) -> float:
    """The last state, unless that is where the branch met another."""
    return run.times[max(len(run.times) - 3, 0) if run.status.get("has_met") else -1]


def _colour(number: int) -> Any:
    """Line styles show stability, so beyond the usual colours there must be more."""
    return line_style(number)["color"] if number < _USUAL_COLOURS else colormaps["tab20b"](7 * number % 20)


def _draw(axes: Axes, table: dict[str, Array], events: dict[str, Array], name: str, colour: str) -> None:
    """The line runs through the events, whose counts leave out the modes that cross."""
    after = events.get("point", np.zeros(0, int)) + 1
    x, y, counts = (
        np.insert(table[key], after, events.get(key, [])) for key in ("parameter", name, "unstable")
    )
    start, curve = 0, _smooth(x, y)
    is_known = np.minimum(counts[:-1], counts[1:]) != NO_VERDICT
    for style, group in groupby(np.where(is_known, np.maximum(counts[:-1], counts[1:]) > 0, 2)):
        stop = start + _BETWEEN * len(list(group))
        axes.plot(*curve[start : stop + 1].T, color=colour, **(_SOLID, _DASHED, _DOTTED)[style])
        start = stop
    if len(x) == 1:
        axes.plot(x, y, ".", color=colour)
    for at, kind in enumerate(events.get("kind", ())):
        place = events["parameter"][at], events[name][at]
        axes.plot(*place, _MARKS[kind][0], color=colour, mfc="white", ms=4.5, zorder=3)


def _smooth(x: Array, y: Array) -> Array:
    """Monotone cubics in the chord length. They are round at a fold, and never pass beyond it."""
    points, places = np.transpose([x, y]), np.arange(_BETWEEN * (len(x) - 1) + 1) / _BETWEEN
    if len(x) < 3 or not np.isfinite(points).all():
        return np.transpose([np.interp(places, range(len(x)), each) for each in (x, y)])
    chords = np.hypot(*(np.diff(points, axis=0) / np.ptp(points, axis=0).clip(1e-300)).T)
    lengths = np.append(0, np.cumsum(chords.clip(1e-9)))
    return PchipInterpolator(lengths, points)(np.interp(places, range(len(x)), lengths))
