"""`export`."""

from pathlib import Path
from typing import Annotated

from nonlocal_sphere.cli.display import say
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
    from nonlocal_sphere.results import Run

    run = Run(directory)
    state = run.status["state"]
    run.export(
        out, grid=grid, table=table, field=field, times=times, cesaro=cesaro, raw=raw, progress=not quiet
    )
    if state != "finished":
        say(f"Warning: the run's state is {state}, so the file holds only what it had saved.")
    print(out)
    if not quiet:
        mention_newer([directory])
