"""The kinds of picture, and which of them suits a run."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.plotting.branch import draw_branches, suits_a_diagram
from nonlocal_sphere.plotting.canvas import FORMATS, house_style, label_short_log_axes, save
from nonlocal_sphere.plotting.convergence import draw_errors
from nonlocal_sphere.plotting.curves import draw_diagnostics, draw_energy, draw_power
from nonlocal_sphere.plotting.look import Look
from nonlocal_sphere.plotting.maps import draw_fields
from nonlocal_sphere.plotting.section import draw_section
from nonlocal_sphere.plotting.spectra import draw_spectra
from nonlocal_sphere.plotting.steps import draw_steps
from nonlocal_sphere.plotting.subjects import Subject, named
from nonlocal_sphere.plotting.sweeps import draw_sweep
from nonlocal_sphere.storage.columns import names_diagnostics
from nonlocal_sphere.storage.destination import ending_of
from nonlocal_sphere.storage.reader import Run, outline
from nonlocal_sphere.storage.sharp import refuse_idle_means
from nonlocal_sphere.text import spelled


class Kind(NamedTuple):
    draw: Callable[[Sequence[Subject], Look], Figure]
    options: tuple[str, ...]
    """Those of a Look that it heeds."""


_AXES = ("xscale", "yscale")
_VALUES = ("field", "times", "cesaro")
_MAPS = (*_VALUES, "part", "cmap", "limits", "scale", "projection", "view", "graticule")
KINDS = {
    "fields": Kind(draw_fields, (*_MAPS, "raw-start")),
    "section": Kind(draw_section, (*_VALUES, "part", "lat", "lon", "through", "yscale")),
    "energy": Kind(draw_energy, _AXES),
    "diagnostics": Kind(draw_diagnostics, ("field", *_AXES)),
    "steps": Kind(draw_steps, _AXES),
    "power": Kind(draw_power, (*_VALUES, *_AXES)),
    "spectrum": Kind(draw_spectra, _AXES),
    "errors": Kind(draw_errors, ("times", *_AXES)),
    "branch": Kind(draw_branches, ("field", *_AXES)),
    "sweep": Kind(draw_sweep, (*_MAPS, *_AXES)),
}


def plot_runs(runs: Sequence[Run], path: Path | None, kind: str | None, look: Look) -> Path:
    """Draw the runs, and return the picture's path: by default <kind>.png in the first of them."""
    kind = _chosen_kind(runs, kind, look)
    path = path or runs[0].path / f"{kind}{'-comparison' * (len(runs) > 1)}.png"
    picture_of(runs, kind, look, path)
    return path


def picture_of(runs: Sequence[Run], kind: str | None, look: Look, path: Path | None) -> Figure:
    """Draw the runs, and save the figure if there is a path."""
    kind = _chosen_kind(runs, kind, look)
    if path:
        ending_of(path, list(FORMATS))
    with house_style():
        figure = draw(runs, kind, look)
        if path:
            save(figure, path, look.dpi)
    figure.set_dpi(look.dpi or figure.dpi)
    return figure


def draw(runs: Sequence[Run], kind: str, look: Look) -> Figure:
    for option in look.given():
        if option not in (*KINDS[kind].options, "label", "dpi"):
            others = " or ".join(name for name, other in KINDS.items() if option in other.options)
            raise InputError(
                f"--{option} does not apply to a picture of {kind}. Remove it, or give --kind {others}."
            )
    if kind != "power":
        refuse_idle_means([each for run in runs for each in run.members or [run]], look.cesaro)
    figure = KINDS[kind].draw(named(runs, look.label), look)
    for axes in figure.axes:
        for name, scale in (("x", look.xscale), ("y", look.yscale)):
            if scale:
                _rescale(axes, name, scale)
        label_short_log_axes(axes)
    return figure


def _rescale(axes: Axes, name: str, scale: str) -> None:
    points = np.concatenate([np.asarray(line.get_xydata()) for line in axes.lines])
    if scale == "log" and (points[:, "xy".index(name)] < 0).any():
        raise InputError(f"--{name}scale log would hide negative values. Give symlog.")
    getattr(axes, f"set_{name}scale")(scale, **({"nonpositive": "mask"} if scale == "log" else {}))
    axes.autoscale(axis="x" if name == "x" else "y")


def _chosen_kind(runs: Sequence[Run], kind: str | None, look: Look) -> str:
    with about("--kind"):
        if kind:
            return spelled(kind, KINDS)
        kinds = {_usual_kind(run, look) for run in runs}
        if len(kinds) > 1:
            raise InputError(f"these runs suit different pictures ({', '.join(sorted(kinds))}). Choose one.")
    return kinds.pop()


def _usual_kind(run: Run, look: Look) -> str:
    if {"lat", "lon", "through"} & set(look.given()):
        return "section"
    if outline(run).is_spectrum:
        return "errors" if outline(run).measures_methods else "spectrum"
    if outline(run).is_convergence:
        return "errors"
    if outline(run).continued and suits_a_diagram(run, look):
        return "branch"
    if outline(run).sweep:
        return "sweep"
    return "diagnostics" if any(names_diagnostics(run, [name]) for name in look.field) else "fields"
