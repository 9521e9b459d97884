"""`run` and `resume`."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from nonlocal_sphere.cli.display import say
from nonlocal_sphere.cli.numbered import mention_numbered
from nonlocal_sphere.cli.options import Quiet, RunPath, Settings, SpecPath, Threads
from nonlocal_sphere.errors import InaccurateError, InputError, NlsphereError
from nonlocal_sphere.progress import tell

Walltime = Annotated[
    str | None, typer.Option(metavar="2h", help="Checkpoint and exit with 4 after this long.")
]
Jobs = Annotated[
    int, typer.Option(metavar="N", help="Members of a sweep, ensemble or convergence study to run at once.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the members on this Dask scheduler.")
]


def run(
    spec: SpecPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run directory. By default runs/<name>.")
    ] = None,
    settings: Settings = None,
    threads: Threads = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Start, continue or do nothing, as the directory needs.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Delete the run that the directory holds.")
    ] = False,
    walltime: Walltime = None,
    jobs: Jobs = 1,
    index: Annotated[
        int | None, typer.Option(metavar="K", help="Run member K alone, counting from 0.")
    ] = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Run a spec, and print the path of its run directory.

    Example: nlsphere run quickstart.yaml --set time.end=4 --out runs/short
    """
    from nonlocal_sphere.spec.load import parse_overrides

    sharing = {"threads": threads, "jobs": jobs, "index": index, "scheduler": scheduler}
    _run(
        spec,
        out,
        walltime,
        quiet,
        overrides=parse_overrides(settings or []),
        resume=resume,
        overwrite=overwrite,
        **sharing,
    )


def resume(
    directory: RunPath,
    until: Annotated[
        str | None, typer.Option(metavar="T", help="Another end, no earlier than the time reached.")
    ] = None,
    members: Annotated[
        int | None, typer.Option(metavar="N", help="Extend an ensemble to so many members.")
    ] = None,
    threads: Threads = None,
    walltime: Walltime = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
) -> None:
    """Continue a stopped or killed run, or extend a finished one.

    Example: nlsphere resume runs/quickstart --until 20
    """
    from nonlocal_sphere.storage.reader import Run

    spec = Run(directory).spec
    if until is not None and ("time" not in spec or {"time", "time.end"} & set(spec.get("sweep", ()))):
        raise InputError(f"{directory}: this run has no single end time to extend. Remove --until.")
    if members is not None and ("ensemble" not in spec or "ensemble.members" in spec.get("sweep", ())):
        raise InputError(f"{directory}: this run has no single count of members to extend. Remove --members.")
    changes = {"time.end": until, "ensemble.members": members}
    overrides = {key: value for key, value in changes.items() if value is not None}
    sharing = {"threads": threads, "jobs": jobs, "scheduler": scheduler}
    _run(directory / "spec.yaml", directory, walltime, quiet, overrides=overrides, resume=True, **sharing)


def _run(spec: Path, out: Path | None, walltime: str | None, quiet: bool, **options: Any) -> None:
    from nonlocal_sphere import api
    from nonlocal_sphere.cli.summary import results_of, timing_of
    from nonlocal_sphere.running.stop import parse_duration
    from nonlocal_sphere.storage.reader import Run

    def show_path(path: Path) -> None:
        if out is None and not quiet:
            mention_numbered(path)
        print(path)

    if quiet:
        logging.getLogger("nonlocal_sphere").setLevel(logging.WARNING)
    seconds = None if walltime is None else parse_duration(walltime)
    try:
        result = api.run(spec, out, walltime=seconds, progress=not quiet, **options)
    except NlsphereError as error:
        if error.directory:
            kept = Run(error.directory)
            if not quiet and isinstance(error, InaccurateError):
                tell("\n".join(filter(None, [timing_of(kept.status), results_of(kept)])))
            elif not quiet and (kept.sweep or kept.errors):
                tell(results_of(kept))
            show_path(error.directory)
        raise
    if not quiet and options.get("index") is not None and result.status["state"] != "finished":
        say(f"Member {options['index']} has run. Gather the results with: nlsphere resume {result.path}")
    elif not quiet:
        status = result.status
        say(f"{status['message']} {timing_of(status)}")
        if results := results_of(result):
            tell(results)
    show_path(result.path)
