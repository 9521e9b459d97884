"""`export`."""

from pathlib import Path
from typing import Annotated

from nonlocal_sphere.cli.display import progress_display, say
from nonlocal_sphere.cli.numbered import mention_newer
from nonlocal_sphere.cli.options import Cesaro, Fields, Quiet, Raw, RunPath, Times, option


def export(
    directory: RunPath,
    out: Annotated[Path, option("FILE", "CF netCDF (.nc), a VTK series (.pvd) or a table (.csv).")],
    grid: Annotated[
        tuple[int, int] | None, option("NLAT NLON", "The grid of the values. By default the snapshots'.")
    ] = None,
    table: Annotated[
        str | None, option("T", "For CSV: diagnostics, errors, sweep, branch, spectrum, timings or fields.")
    ] = None,
    field: Fields = None,
    times: Times = None,
    cesaro: Cesaro = None,
    raw: Raw = False,
    quiet: Quiet = False,
) -> None:
    """Write a run's results for other programs, and print the file's path.

    Example: nlsphere export runs/quickstart --grid 180 360 --out quickstart.nc
    """
    from nonlocal_sphere.export import Selection, export_run
    from nonlocal_sphere.storage.reader import Run
    from nonlocal_sphere.storage.selection import asked_names, asked_order, asked_times

    run = Run(directory)
    selection = Selection(asked_names(field), asked_times(times), asked_order(cesaro, raw), grid)
    state = run.status["state"]
    with progress_display(quiet) as progress:
        export_run(run, out, selection, table, progress)
    if state != "finished":
        say(f"Warning: the run's state is {state}, so the file holds only what it had saved.")
    print(out)
    if not quiet:
        mention_newer([directory])
