"""Starting, resuming or overwriting a run in its directory."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nonlocal_sphere.errors import InputError, NlsphereError, about
from nonlocal_sphere.notices import Notice, under
from nonlocal_sphere.running.admission import admit, is_finished
from nonlocal_sphere.running.inputs import digests, follow_files, refuse_other_data
from nonlocal_sphere.running.jobs.accurate import AccurateEvolution
from nonlocal_sphere.running.jobs.elliptic import EllipticJob
from nonlocal_sphere.running.jobs.evolution import Evolution
from nonlocal_sphere.running.jobs.job import Job
from nonlocal_sphere.running.jobs.spectrum_table import table_job
from nonlocal_sphere.running.journal import Journal, shortfall
from nonlocal_sphere.running.objects import Staging
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import memory_remedy, require_disk, require_memory
from nonlocal_sphere.spec.schema import EvolveSpec, Spec
from nonlocal_sphere.storage.damage import set_aside_damaged
from nonlocal_sphere.storage.directory import RunDirectory

log = logging.getLogger(__name__)

_SMALL_BYTES = 150e6
"""This is little more than the process holds already. Asking what is free would slow down `solve`."""


def _equilibrium(spec: Any, options: Options) -> Job:
    from nonlocal_sphere.running.jobs.equilibrium import Equilibrium  # SciPy's solvers are slow to import.

    return Equilibrium(spec, options)


def _evolution(spec: EvolveSpec, options: Options) -> Job:
    return (AccurateEvolution if spec.accuracy else Evolution)(spec, options)


_JOBS: dict[str, Callable[[Any, Options], Job]] = {
    "evolve": _evolution,
    "poisson": EllipticJob,
    "helmholtz": EllipticJob,
    "equilibrium": _equilibrium,
    "spectrum": table_job,
}


def make_job(spec: Spec, options: Options) -> Job:
    """Of one run. `studies.study.job_for` also knows studies."""
    if options.jobs > 1 or options.scheduler:
        raise InputError(
            "--jobs and --scheduler share out the members of a study, and this is one run. Use --threads."
        )
    return _JOBS[spec.kind](spec, options)


def default_path(spec: Spec) -> Path:
    return Path("runs", str(spec.name))


def launch(
    spec: Spec,
    label: str,
    out: Path | None,
    options: Options,
    make: Callable[[Spec, Options], Job] = make_job,
    staging: Staging | None = None,
) -> Path:
    """Run the spec that messages call `label`. Nothing is written until it is known to be sound.

    The directory gets a copy of the files in `staging`.
    """
    start = time.perf_counter()
    directory = RunDirectory(out or default_path(spec))
    is_numbered = out is None and not (options.resume or options.overwrite)
    resumed = not is_numbered and admit(directory, spec, options)
    with about(label):
        spec, notes = follow_files(directory, spec) if resumed else (spec, [])
    if resumed and is_finished(directory, spec):
        for note in notes:
            log.warning(note)
        if (status := directory.read_status())["end"] != spec.end and not options.is_member:
            log.info(f"It met time.stop at t = {status['time']:g}, so it takes no more steps.")
        if error := shortfall(directory):
            raise error
        return directory.path
    with options.stop.setting_up(), about(label):
        job = make(spec, options)
        _require_room(job, directory, is_numbered)
        job.prepare(directory if resumed else None)
        inputs = digests(spec)
        if not (resumed and directory.read_status().get("inputs")):
            refuse_other_data(spec, options.digests)
    if is_numbered:
        directory = RunDirectory.numbered(directory.path)
    with directory.writing(options.patience, lambda: options.stop.check("waiting for another writer")):
        admit(directory, spec, options, holds_lock=True)  # Another process may have been here meanwhile.
        if options.overwrite:
            directory.clear()
        directory.remove_temporaries()
        if staging and not directory.is_in_memory:
            del job  # It names the temporary files, and two would need twice the memory.
            job = make(staging.copied(spec, directory), options)
            job.prepare(directory if resumed else None)
        job.notices += [Notice("data_file", note) for note in notes]
        _execute(job, Journal(directory, options, time.perf_counter() - start), inputs)
    return directory.path


def _require_room(job: Job, directory: RunDirectory, is_new: bool) -> None:
    needs, remedy = job.needs(), memory_remedy(job.spec)
    if directory.is_in_memory:
        if sum(needs) > _SMALL_BYTES:
            require_memory(sum(needs), f"{remedy} Or use `run`, which keeps the results on disk.")
        return
    if not job.options.scheduler:
        require_memory(needs.memory, remedy)
    written = directory.bytes_used() if not is_new and directory.holds_a_run() else 0
    require_disk(needs.disk - written, directory.path)


def _execute(job: Job, journal: Journal, inputs: dict[str, str]) -> None:
    spec, threads = job.spec, job.options.threads
    try:
        journal.open(spec, inputs)
        journal.say(
            f"Running {spec.name} in {journal.directory.path}, on {threads} thread{'s' * (threads > 1)}."
        )
        set_aside_damaged(journal.directory, under("damaged_file", journal.warn))
        for notice in job.notices:
            journal.warn(notice)
        journal.close("finished", job.execute(journal))
    except BaseException as error:
        if journal.directory.holds_a_run():
            journal.close_after(error)
            if isinstance(error, NlsphereError):
                error.directory = journal.directory.path
        raise
