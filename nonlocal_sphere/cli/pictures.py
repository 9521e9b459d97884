"""`plot` and `movie`."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from nonlocal_sphere.cli.numbered import mention_newer
from nonlocal_sphere.cli.options import (
    PRINT,
    VALUES,
    Cesaro,
    Fields,
    FontSize,
    Math,
    Quiet,
    Raw,
    RunPath,
    Times,
    Title,
    Width,
    option,
)
from nonlocal_sphere.progress import progress_display

_MAPS, _SECTIONS, _CURVES = "Maps", "Sections", "Curves"


Pair = tuple[float, float] | None
RawStart = Annotated[
    bool, typer.Option("--raw-start", help="No Cesaro means at t = 0.", rich_help_panel=VALUES)
]
Part = Annotated[str | None, option("P", "Of a complex field: real (default), imag, abs or phase.", VALUES)]
Cmap = Annotated[str | None, option("NAME", "A Matplotlib colour map. By default viridis.", _MAPS)]
Limits = Annotated[Pair, option("LOW HIGH", "The values at the ends of the colour map.", _MAPS)]
Scale = Annotated[
    str | None, option("S", "Colours span each map, all (shared), or all and symmetric about 0.", _MAPS)
]
Projection = Annotated[str | None, option("P", "globe (default), mollweide or latlon.", _MAPS)]
View = Annotated[Pair, option("LAT LON", "The centre, in degrees. A flat map heeds only LON.", _MAPS)]
Graticule = Annotated[
    bool, typer.Option("--graticule", help="Lines every 30 degrees.", rich_help_panel=_MAPS)
]
AxisScale = Annotated[str | None, option("S", "linear, log or symlog.", _CURVES)]
AxisEnds = Annotated[Pair, option("LOW HIGH", "The ends of the axis.", _CURVES)]
AxisLabel = Annotated[list[str] | None, option("TEXT", "Once for each panel, or once for all.", _CURVES)]


def plot(
    directories: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="A run directory, or several to compare.")
    ],
    out: Annotated[Path | None, option("FILE", "PNG, PDF or SVG. By default a PNG in the first DIR.")] = None,
    kind: Annotated[
        str | None,
        option(
            "K",
            "fields, section, energy, diagnostics, steps, power, spectrum, errors, branch, sweep or stops.",
        ),
    ] = None,
    dpi: Annotated[int | None, option("N", "Pixels per inch. By default 300 to 600, by the degree.")] = None,
    label: Annotated[list[str] | None, option("TEXT", "A name to show for a run. Once for each DIR.")] = None,
    field: Fields = None,
    part: Part = None,
    times: Times = None,
    cesaro: Cesaro = None,
    raw: Raw = False,
    raw_start: RawStart = False,
    cmap: Cmap = None,
    limits: Limits = None,
    scale: Scale = None,
    projection: Projection = None,
    view: View = None,
    graticule: Graticule = False,
    lat: Annotated[float | None, option("LAT", "Along this parallel, in degrees.", _SECTIONS)] = None,
    lon: Annotated[float | None, option("LON", "Along this meridian. By default 0.", _SECTIONS)] = None,
    through: Annotated[
        tuple[float, float, float, float] | None,
        option("LAT LON LAT LON", "Round the great circle through two points.", _SECTIONS),
    ] = None,
    xscale: AxisScale = None,
    yscale: AxisScale = None,
    xlim: AxisEnds = None,
    ylim: AxisEnds = None,
    xlabel: AxisLabel = None,
    ylabel: AxisLabel = None,
    width: Width = None,
    height: Annotated[str | None, option("LENGTH", "Of a figure of curves, such as 6cm.", PRINT)] = None,
    font_size: FontSize = None,
    title: Title = None,
    panel_title: Annotated[
        list[str] | None, option("TEXT", "Once for each panel, or once for all. '' removes them.", PRINT)
    ] = None,
    panel_letters: Annotated[
        bool,
        typer.Option("--panel-letters", help="Mark the panels (a), (b) and so on.", rich_help_panel=PRINT),
    ] = False,
    note: Annotated[str | None, option("TEXT", "The line below maps. '' removes it.", PRINT)] = None,
    math: Math = False,
) -> None:
    """Draw what suits a run, or compare several, and print the picture's path.

    Example: nlsphere plot runs/quickstart --times 2,16 --projection mollweide --out phases.pdf
    """
    options = _picture_options(locals(), but=("directories", "out", "kind"))
    from nonlocal_sphere.plotting import Look, plot_runs
    from nonlocal_sphere.storage.reader import Run

    print(plot_runs([Run(directory) for directory in directories], out, kind, Look.asked(**options)))
    mention_newer(directories)


def movie(
    directory: RunPath,
    out: Annotated[Path | None, option("FILE", "GIF or MP4. By default DIR/movie.gif.")] = None,
    fps: Annotated[float, option("N", "Frames a second.")] = 10,
    dpi: Annotated[int, option("N", "Pixels per inch. A globe is 2.6 inches wide.")] = 200,
    field: Fields = None,
    part: Part = None,
    times: Times = None,
    cesaro: Cesaro = None,
    raw: Raw = False,
    cmap: Cmap = None,
    limits: Limits = None,
    scale: Scale = None,
    projection: Projection = None,
    view: View = None,
    graticule: Graticule = False,
    font_size: FontSize = None,
    title: Title = None,
    math: Math = False,
    quiet: Quiet = False,
) -> None:
    """Make a movie with a frame for each snapshot, and print its path.

    Example: nlsphere movie runs/quickstart --fps 2 --out phases.gif
    """
    options = _picture_options(locals(), but=("directory", "out", "fps", "quiet"))
    from nonlocal_sphere.plotting import Look, write_movie
    from nonlocal_sphere.storage.reader import Run

    with progress_display(quiet) as progress:
        path = write_movie(Run(directory), out, Look.asked(**options), fps, progress)
    print(path)
    if not quiet:
        mention_newer([directory])


def _picture_options(arguments: Mapping[str, Any], but: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in but}
