"""Fields along a meridian, a parallel or any great circle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.plotting.canvas import letters_in, line_style, panels, size_of
from nonlocal_sphere.plotting.circles import Circle
from nonlocal_sphere.plotting.labels import is_uniform, number, time_labels
from nonlocal_sphere.plotting.legends import add_legend
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.maps import means_label, place_on_branch
from nonlocal_sphere.plotting.raster import Source, require_drawable, shown_part
from nonlocal_sphere.plotting.subjects import Subject, a_few, with_members
from nonlocal_sphere.storage.reader import outline
from nonlocal_sphere.storage.selection import snapshot_times
from nonlocal_sphere.storage.sharp import finest_degree, order_of_means
from nonlocal_sphere.storage.times import LAST, shared_times

_FEWEST_POINTS, _POINTS_PER_WAVE = 1440, 8
"""Round a whole circle."""
_MOST_PANELS = 36
_LETTERS_PER_TICK = 6


class _Panel(NamedTuple):
    title: str
    curves: list[tuple[str, Source]]


def draw_section(subjects: Sequence[Subject], look: Look) -> Figure:
    """One run has a panel for each field, with a curve for each time. Several have one for each time too."""
    subjects = with_members(subjects)
    chosen = _over_time(subjects[0], look) if len(subjects) == 1 else _over_runs(subjects, look)
    if len(subjects) == 1 and len(chosen[0].curves) == 1:  # The curve is named as it would be beside others.
        chosen = [_Panel(label, [(title, source)]) for title, ((label, source),) in chosen]
    if len(chosen) > _MOST_PANELS:
        raise InputError(f"That is {len(chosen)} panels, and {_MOST_PANELS} fit. Give fewer --times.")
    figure, grid = panels(len(chosen), look)
    for axes, panel in zip(grid, chosen, strict=True):
        _draw(axes, panel, look.make_circle(), look)
    names = [[label for label, _ in panel.curves] for panel in chosen]
    for axes in grid[:1] if names == names[:1] * len(names) else grid:
        add_legend(axes, look)
    return figure


def _over_time(subject: Subject, look: Look) -> list[_Panel]:
    run = subject.run
    times = snapshot_times(run, look.times or ([] if outline(run).is_evolution else [LAST]))
    times, order = times if look.times else a_few(times), order_of_means(run, look.cesaro)
    labels = time_labels(times) if outline(run).is_evolution else [place_on_branch(run, t) for t in times]
    return [
        _Panel(
            _joined(subject.label, means_label(order)),
            [(label, Source(run, field, time, order)) for label, time in zip(labels, times, strict=True)],
        )
        for field in look.field or run.fields[:1]
    ]


def _over_runs(subjects: Sequence[Subject], look: Look) -> list[_Panel]:
    """By default at the last time after the start that all evolutions hold, or else each at its end."""
    evolving = [run for _, run in subjects if outline(run).is_evolution]
    common = shared_times(*(run.times for run in evolving)) if evolving else []
    asked = look.times or [time for time in common if time][-1:] or [LAST]
    times = [snapshot_times(run, asked if run in evolving else [LAST]) for _, run in subjects]
    count = max(map(len, times))
    if any(len(each) != count for (_, run), each in zip(subjects, times, strict=True) if run in evolving):
        raise InputError("These runs saved different times. Give --times that all of them hold.")
    found = []
    for field in look.field or subjects[0].run.fields[:1]:
        for index in range(count):
            now = [each[min(index, len(each) - 1)] for each in times]
            moments = [
                time_labels([time])[0] if run in evolving else place_on_branch(run, time)
                for (_, run), time in zip(subjects, now, strict=True)
            ]
            title = moments[0] if len(set(moments)) == 1 else ""
            curves = []
            for subject, time, moment in zip(subjects, now, moments, strict=True):
                order = order_of_means(subject.run, look.cesaro)
                label = _joined(subject.label, "" if title else moment, means_label(order))
                curves.append((label, Source(subject.run, field, time, order)))
            found.append(_Panel(title, curves))
    return found


def _draw(axes: Axes, panel: _Panel, circle: Circle, look: Look) -> None:
    first, last = circle.span
    for label, source in panel.curves:
        round_circle = max(_FEWEST_POINTS, _POINTS_PER_WAVE * finest_degree(source.run, [source.time]))
        angles = np.linspace(first, last, round(round_circle * (last - first) / 360) + 1)
        values = source.run.values_at(
            *circle.places(angles), source.field, source.time, cesaro=0 if source.is_sharp else source.cesaro
        )
        require_drawable(values, source)
        name, shown = shown_part(values, source.field, look.part)
        if look.part == "phase":
            angles, shown = _cut_at_branch(angles, shown)
        axes.plot(angles, shown, label=label, **line_style(len(axes.lines)))
    axes.set(title=panel.title, xlabel=circle.label, ylabel=name, xlim=circle.span)
    intervals = min(max(letters_in(size_of(axes)[0]) // _LETTERS_PER_TICK, 2), 6)
    axes.xaxis.set_major_locator(MaxNLocator(intervals, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))
    axes.xaxis.set_major_formatter(lambda angle, _: f"{number(angle)}°")
    low, high = axes.dataLim.intervaly
    if is_uniform(low, high) and high:
        axes.set_ylim(high - abs(high) / 10, high + abs(high) / 10)


def _cut_at_branch(angles: Array, phase: Array) -> tuple[Array, Array]:
    """No line joins π to −π."""
    cuts = np.flatnonzero(np.abs(np.diff(phase)) > np.pi) + 1
    return np.insert(angles, cuts, angles[cuts]), np.insert(phase, cuts, np.nan)


def _joined(*texts: str) -> str:
    return ", ".join(filter(None, texts))
