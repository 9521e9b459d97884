"""The kinds of picture, and which of them suits a run."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.plotting.branch import draw_branches, suits_a_diagram
from nonlocal_sphere.plotting.canvas import FORMATS, house_style, label_short_log_axes, save
from nonlocal_sphere.plotting.convergence import draw_errors
from nonlocal_sphere.plotting.curves import draw_diagnostics, draw_energy, draw_power
from nonlocal_sphere.plotting.ensembles import draw_stops
from nonlocal_sphere.plotting.lettering import add_lettering
from nonlocal_sphere.plotting.look import OF_CURVES, OF_EVERY_PICTURE, Look
from nonlocal_sphere.plotting.maps import draw_fields
from nonlocal_sphere.plotting.section import draw_section
from nonlocal_sphere.plotting.sheet import MAP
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


_VALUES = ("field", "times", "cesaro")
_MAPS = (*_VALUES, "part", "cmap", "limits", "scale", "projection", "view", "graticule", "note")
_CIRCLES = ("lat", "lon", "through")
KINDS = {
    "fields": Kind(draw_fields, (*_MAPS, "raw-start")),
    "section": Kind(draw_section, (*_VALUES, "part", *_CIRCLES, *OF_CURVES)),
    "energy": Kind(draw_energy, OF_CURVES),
    "diagnostics": Kind(draw_diagnostics, ("field", *OF_CURVES)),
    "steps": Kind(draw_steps, ("field", *OF_CURVES)),
    "power": Kind(draw_power, (*_VALUES, *OF_CURVES)),
    "spectrum": Kind(draw_spectra, OF_CURVES),
    "errors": Kind(draw_errors, ("times", *OF_CURVES)),
    "branch": Kind(draw_branches, ("field", *OF_CURVES)),
    "sweep": Kind(draw_sweep, (*_MAPS, *OF_CURVES)),
    "stops": Kind(draw_stops, OF_CURVES),
}


def plot_runs(runs: Sequence[Run], path: Path | None, kind: str | None, look: Look) -> Path:
    """Draw the runs, and return the picture's path: by default <kind>.png in the first of them."""
    kind = _chosen_kind(runs, kind, look)
    path = path or runs[0].path / f"{kind}{'-comparison' * (len(runs) > 1)}.png"
    picture_of(runs, kind, look, path)
    return path


def picture_of(runs: Sequence[Run], kind: str | None, look: Look, path: Path | None) -> Figure:
    """Draw the runs, and save the figure if there is a path. In the user's axes, their style is kept."""
    kind = _chosen_kind(runs, kind, look)
    if path:
        ending_of(path, list(FORMATS))
    with matplotlib.rc_context({"text.usetex": False}) if look.ax else house_style(look.font_size):
        figure = draw(runs, kind, look)
        if path:
            save(figure, path, look.dpi)
    if not look.ax:
        figure.set_dpi(look.dpi or figure.dpi)
    return figure


def draw(runs: Sequence[Run], kind: str, look: Look) -> Figure:
    for option in look.given():
        if option not in (*KINDS[kind].options, *OF_EVERY_PICTURE):
            others = [name for name, other in KINDS.items() if option in other.options]
            remedy = (
                ": it is for curves" if option in OF_CURVES else f", or give --kind {' or '.join(others)}"
            )
            raise InputError(f"--{option} does not apply to a picture of {kind}. Remove it{remedy}.")
    if kind != "power":
        refuse_idle_means([each for run in runs for each in run.members or [run]], look.cesaro)
    figure = KINDS[kind].draw(named(runs, look), look)
    grid = [look.ax] if look.ax else figure.axes
    if any(axes.get_gid() == MAP for axes in grid):  # A sheet makes room for its own lettering.
        return figure
    for axes in grid:
        for name, scale, ends in (("x", look.xscale, look.xlim), ("y", look.yscale, look.ylim)):
            if scale:
                _rescale(axes, name, scale)
            if ends:
                _zoom(axes, name, ends)
        label_short_log_axes(axes)
    add_lettering(grid, look)
    return figure


def _zoom(axes: Axes, name: str, ends: tuple[float, float]) -> None:
    if getattr(axes, f"get_{name}scale")() == "log" and ends[0] <= 0:
        raise InputError(
            f"--{name}lim: the axis is logarithmic. Give positive ends, or --{name}scale linear."
        )
    getattr(axes, f"set_{name}lim")(ends)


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
    if set(_CIRCLES) & set(look.given()):
        return "section"
    if outline(run).is_spectrum:
        return "errors" if outline(run).measures_methods else "spectrum"
    if outline(run).is_convergence:
        return "errors"
    if outline(run).continued and suits_a_diagram(run, look):
        return "branch"
    if outline(run).sweep:
        return "sweep"
    if outline(run).members and outline(run).has_stop and not {*_MAPS} & {*look.given()}:
        return "stops"
    columns = set(run.diagnostics) - set(run.fields) if set(look.field) - set(run.fields) else ()
    is_of_curves = any(
        names_diagnostics(run, [name]) or (name in columns and outline(run).is_evolution)
        for name in look.field
    )
    return "diagnostics" if is_of_curves else "fields"
