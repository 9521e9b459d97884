"""`info`, `compare` and `verify`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from nonlocal_sphere.cli.display import as_json, labelled, table
from nonlocal_sphere.cli.numbered import mention_newer
from nonlocal_sphere.cli.options import Json, Quiet, RunPath, Threads
from nonlocal_sphere.reports import comparison, verification


def info(directory: RunPath, json: Json = False) -> None:
    """Show a run's state (running, finished, stopped, failed or killed) and its results so far.

    Example: nlsphere info runs/quickstart --json
    """
    from nonlocal_sphere.cli.summary import results_of, timing_of
    from nonlocal_sphere.storage.diagnostics import last_diagnostics
    from nonlocal_sphere.storage.directory import RunDirectory
    from nonlocal_sphere.storage.reader import Run, headers, outline

    run = Run(directory)
    status, members = run.status, {member.path.name: member.status["state"] for member in run.members}
    about = {"name": outline(run).name, "kind": outline(run).kind, "degree": outline(run).degree}
    degrees = [header.degree for header in headers(run)]
    if json:
        final = last_diagnostics(RunDirectory(run.path))
        print(
            as_json(
                {
                    **about,
                    **status,
                    "fields": run.fields,
                    "times": run.times,
                    "degrees": degrees,
                    "diagnostics": final,
                    "members": members,
                }
            )
        )
        return
    if outline(run).chooses_degree and (outline(run).sweep or outline(run).is_convergence):
        about["degree"] = "chosen in each member" + f", up to {about['degree']}" * bool(about["degree"])
    elif outline(run).chooses_degree:
        span = " to ".join(map(str, sorted({min(degrees), max(degrees)}))) if degrees else "none yet"
        about["degree"] = f"{span} in the snapshots, chosen up to {about['degree']}"
    last = f", the last at t = {run.times[-1]:g}" if run.fields and not outline(run).continued else ""
    states = list(members.values())
    counts = ", ".join(f"{states.count(state)} {state}" for state in sorted(set(states)))
    if size := outline(run).members:
        from nonlocal_sphere.studies.ensemble.job import members_run

        counts = f"{members_run(RunDirectory(run.path))} of {size} have run"
    lines = [
        *((key, str(value)) for key, value in about.items() if value is not None),
        ("state", f"{status['state']}. {status.get('message', '')}"),
        ("members", counts),
        (
            "time",
            f"{status['time']:g} of {status['end']:g}, step {status['step']}"
            if status.get("end") and not (members or size)
            else "",
        ),
        ("snapshots", f"{len(run.times)}{last}" if run.fields else ""),
        ("threads", f"{status.get('threads', '?')}. {timing_of(status)}"),
        *(("warning", warning) for warning in status.get("warnings", [])),
    ]
    print(f"{labelled([line for line in lines if line[1]])}\n\n{results_of(run)}".rstrip())
    mention_newer([directory])


def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A run directory.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="The run to measure it against.")],
    json: Json = False,
) -> None:
    """Show the relative 2-norm error of A against B, at the times both hold, whatever their degrees.

    Example: nlsphere compare runs/coarse runs/fine
    """
    found = comparison(a, b)
    if json:
        print(as_json(found))
    else:
        fields = found.pop("fields")
        print(
            table(found | {f"error in {name}": errors for name, errors in fields.items() if len(fields) > 1})
        )


def verify(directory: RunPath, json: Json = False, threads: Threads = None, quiet: Quiet = False) -> None:
    """Estimate the errors that a run's steps and degree made, by solving again more finely.

    Example: nlsphere verify runs/coarse
    """
    if quiet:
        logging.getLogger("nonlocal_sphere").setLevel(logging.WARNING)
    errors = verification(directory, threads, progress=not quiet)
    if json:
        print(as_json(errors))
    else:
        print(table(errors | {"time": [f"{time:.8g}" for time in errors["time"]]}, digits=2))
