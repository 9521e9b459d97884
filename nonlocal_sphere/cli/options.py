"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nonlocal_sphere.errors import InputError

if TYPE_CHECKING:
    from nonlocal_sphere.plotting import Look

SpecPath = Annotated[Path, typer.Argument(metavar="SPEC", help="A YAML spec.", show_default=False)]
RunPath = Annotated[Path, typer.Argument(metavar="DIR", help="A run directory.", show_default=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override one key with a YAML value. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show only warnings and errors.")]
Threads = Annotated[
    int | None, typer.Option(metavar="N", help="Threads in all. By default, the CPUs that may be used.")
]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Also draw it, as PNG, PDF or SVG.")
]


def option(metavar: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


VALUES = "What to show"
Fields = Annotated[
    list[str] | None, option("u,v", "Which fields, or diagnostics of the spec. Repeatable.", VALUES)
]
Times = Annotated[list[str] | None, option("0,1,4", "Times of snapshots, or last, or all.", VALUES)]
Cesaro = Annotated[float | None, option("K", "The order of Cesaro means. By default the run's.", VALUES)]
Raw = Annotated[bool, typer.Option("--raw", help="No Cesaro means.", rich_help_panel=VALUES)]

PRINT = "For print"
Width = Annotated[
    str | None, option("LENGTH", "Exactly this wide: column, page, 8.6cm, 3.4in or 246pt.", PRINT)
]
FontSize = Annotated[float | None, option("POINTS", "The size of the text. By default 8.", PRINT)]
Title = Annotated[str | None, option("TEXT", "Above the figure. '' removes it.", PRINT)]
Math = Annotated[
    bool, typer.Option("--math", help="Typeset what your labels have between two $.", rich_help_panel=PRINT)
]


def look_of(plot: Path | None, **options: Any) -> "Look | None":
    """For a command that draws only if it is given `--plot`."""
    if plot:
        from nonlocal_sphere.plotting import Look

        return Look.asked(**options)
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} applies to a picture. Add --plot FILE.")
    return None
