"""What the commands that answer a question find, as the plain data that they print with --json.

Each function imports what it needs, so that its command starts quickly.
"""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.progress import Progress, reporting

if TYPE_CHECKING:
    from nonlocal_sphere.arrays import Array
    from nonlocal_sphere.equations.stability import Stability
    from nonlocal_sphere.running.jobs.job import Job
    from nonlocal_sphere.spec.schema import Spec
    from nonlocal_sphere.storage.reader import Run

log = logging.getLogger(__name__)


def as_plain_data(value: Any) -> Any:
    """Return the value with lists in place of arrays, and None in place of what is not finite."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {key: as_plain_data(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def compare(a: "Run | str | Path", b: "Run | str | Path") -> dict[str, Any]:
    """Return the relative 2-norm `error` of a against b at each shared `time`, and that of all `fields`."""
    return as_plain_data(comparison(a, b))


def comparison(a: "Run | str | Path", b: "Run | str | Path") -> dict[str, Any]:
    from nonlocal_sphere.storage.reader import both_named, errors_between, headers, solution_fields

    run, reference = _opened(a), _opened(b)
    solved = [field for field in solution_fields(run) if field in solution_fields(reference)]
    errors = errors_between(run, reference, solved) if solved else {}
    if not errors:
        raise InputError(
            f"{both_named(run, reference)} have no snapshot of the same field at the same time. "
            "Compare single runs of one problem."
        )
    derived = {*headers(run)[-1].derived, *headers(reference)[-1].derived}
    fields = [f for f in run.fields if f in solved or (f in derived and f in reference.fields)]
    by_field = {f: errors_between(run, reference, [f]) if len(fields) > 1 else errors for f in fields}
    return {
        "time": list(errors),
        "error": list(errors.values()),
        "fields": {field: list(its_errors.values()) for field, its_errors in by_field.items()},
    }


def verify(
    run: "Run | str | Path", *, threads: int | None = None, progress: Progress | bool | None = None
) -> dict[str, Any]:
    """Solve again more finely, and return the run's `step_error` and `degree_error` at each `time`."""
    return as_plain_data(verification(run, threads, progress))


def verification(
    run: "Run | str | Path", threads: int | None, progress: Progress | bool | None
) -> dict[str, Any]:
    from nonlocal_sphere.running.options import Options
    from nonlocal_sphere.studies.verify import errors_of
    from nonlocal_sphere.threads import thread_count

    with reporting(progress) as report:
        return errors_of(_opened(run).path, Options(thread_count(threads), progress=report))._asdict()


def stability(
    spec: str | Path | Mapping[str, Any], *, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Return the `growth_rate` of each `degree` about the uniform `steady_state` nearest the initial mean."""
    _, result, warnings = analysis(spec, overrides)
    for warning in warnings:
        log.warning(warning)
    return as_plain_data(rates_of(result))


def analysis(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None
) -> tuple["Spec", "Stability", list[str]]:
    from nonlocal_sphere.running.objects import Staging
    from nonlocal_sphere.running.stability import stability_of
    from nonlocal_sphere.spec.load import label_of, load_spec

    with Staging() as staging:
        spec = load_spec(*staging.staged(source, overrides))
        with about(label_of(source)):
            return spec, *stability_of(spec)


def rates_of(result: "Stability") -> dict[str, Any]:
    return {
        "steady_state": result.steady_state,
        "degree": list(range(len(result.growth_rate))),
        "growth_rate": result.growth_rate.tolist(),
        "frequency": result.frequency.tolist(),
        "unstable": result.unstable.tolist(),
        "fastest_degree": int(result.growth_rate.argmax()),
    }


def check(
    spec: str | Path | Mapping[str, Any], *, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Validate a spec and its data, and return its `plan`, the `memory` and `disk` needed, and `warnings`."""
    from nonlocal_sphere.running.launch import default_path
    from nonlocal_sphere.running.objects import Staging
    from nonlocal_sphere.running.resources import available_disk, available_memory
    from nonlocal_sphere.spec.trial import tried

    memory = available_memory()
    with Staging() as staging:
        source, changes = staging.staged(spec, overrides)
        job = tried(source, changes, lambda loaded: _set_up(loaded, memory))
        plan, needs = job.describe(), job.needs()
        warnings = [*map(staging.unnamed, job.warnings)]
    return {
        "name": job.spec.name,
        "kind": job.spec.kind,
        "plan": [list(line) for line in plan],
        "threads": job.options.threads,
        "memory": needs.memory,
        "available_memory": memory,
        "disk": needs.disk,
        "available_disk": available_disk(default_path(job.spec)),
        "warnings": warnings,
        "notices": as_plain_data([notice.as_data() for notice in job.notices]),
    }


def _set_up(spec: "Spec", memory: int | None) -> "Job":
    from nonlocal_sphere.notices import Notice
    from nonlocal_sphere.running.options import Options
    from nonlocal_sphere.running.resources import memory_remedy
    from nonlocal_sphere.studies.study import job_for
    from nonlocal_sphere.threads import thread_count

    job = job_for(spec, Options(thread_count()))
    if memory is None or job.needs().memory <= memory:
        job.prepare(None)
    else:
        text = "The run does not fit in this machine's memory, so its data was not checked. "
        job.warn(Notice("not_checked", text + memory_remedy(spec)))
    return job


def operator_eigenvalues(operator: Mapping[str, Any], degree: int) -> "Array":
    """Return λ(0), ..., λ(degree) on the unit sphere, for an operator with the keys that it has in a spec."""
    from nonlocal_sphere.running.objects import Staging
    from nonlocal_sphere.spec.load import load_spec

    try:
        data = {"kind": "spectrum", "degree": degree, "operators": {"L": operator}}
        spec = load_spec(*Staging().staged(data, None))
        spectra, warnings = spec.spectra(spec.degree)
    except InputError as error:
        raise InputError(str(error).replace("spec: ", "").replace("operators.L", "operator")) from None
    for warning in warnings:
        log.warning(warning.replace("operators.L", "operator"))
    return spectra["L"]


def _opened(run: "Run | str | Path") -> "Run":
    from nonlocal_sphere.storage.reader import Run

    return run if isinstance(run, Run) else Run(run)
