"""Starting, resuming or overwriting a run in its directory."""

import time
from collections.abc import Callable
from pathlib import Path

from nonlocal_sphere.errors import InputError, NlsphereError, ResourceError, about
from nonlocal_sphere.experiments.evolve import Evolution
from nonlocal_sphere.experiments.job import Job
from nonlocal_sphere.experiments.journal import Journal, Options
from nonlocal_sphere.experiments.resources import require_disk, require_memory
from nonlocal_sphere.experiments.spectrum_table import SpectrumTable
from nonlocal_sphere.experiments.steady import SteadyProblem
from nonlocal_sphere.spec.compare import differences
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.spec.schema import Spec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.lock import is_locked

_JOBS: dict[str, Callable[[Spec, Options], Job]] = {
    "evolve": Evolution,
    "poisson": SteadyProblem,
    "helmholtz": SteadyProblem,
    "spectrum": SpectrumTable,
}


def make_job(spec: Spec, options: Options) -> Job:
    if spec.sweep or spec.convergence:
        from nonlocal_sphere.experiments.studies import Convergence, Sweep  # Their members come back here.

        return (Sweep if spec.sweep else Convergence)(spec, options)
    if options.jobs > 1 or options.scheduler:
        raise InputError(
            "--jobs and --scheduler share out a sweep or convergence study, and this is one run. "
            "Use --threads."
        )
    return _JOBS[spec.kind](spec, options)


def default_path(spec: Spec) -> Path:
    return Path("runs", str(spec.name))


def launch(spec: Spec, label: str, out: Path | None, options: Options) -> Path:
    """Run the spec that messages call `label`. Nothing is written until it is known to be sound."""
    start = time.perf_counter()
    directory = RunDirectory(out or default_path(spec))
    is_numbered = out is None and not (options.resume or options.overwrite)
    resumed = not is_numbered and admit(directory, spec, options)
    if resumed and is_finished(directory, spec):
        return directory.path
    with about(label):
        job = make_job(spec, options)
        needs = job.needs()
        if not options.scheduler:
            require_memory(needs.memory)
        require_disk(
            needs.disk - (directory.bytes_used() if not is_numbered and directory.holds_a_run() else 0),
            directory.path,
        )
        job.prepare(directory if resumed else None)
    if is_numbered:
        directory = RunDirectory.numbered(directory.path)
    with directory.writing():
        admit(directory, spec, options, holds_lock=True)  # Another process may have been here meanwhile.
        if options.overwrite:
            directory.clear()
        directory.remove_temporaries()
        _execute(job, Journal(directory, options, time.perf_counter() - start))
    return directory.path


def admit(directory: RunDirectory, spec: Spec, options: Options, holds_lock: bool = False) -> bool:
    """Refuse a directory that this run may not use, and say whether it continues a run there."""
    try:
        directory.refuse_strangers()
        is_empty = directory.is_empty()
    except OSError as error:
        raise ResourceError(
            f"{directory.path}: cannot look into it: {error.strerror}. Choose another --out."
        ) from None
    if not (is_empty or options.resume or options.overwrite):
        if not holds_lock and is_locked(directory.path):
            raise ResourceError(f"{directory.path}: it is in use by another run. Choose another --out.")
        raise InputError(f"{directory.path}: it is not empty. Give --resume, --overwrite or another --out.")
    if options.overwrite:
        _refuse_deleting_inputs(directory, spec)
    if not (options.resume and directory.holds_a_run()):
        return False
    refuse_changes(directory, spec)
    return True


def refuse_changes(directory: RunDirectory, spec: Spec) -> None:
    directory.read_status()  # It refuses a later format.
    if changes := differences(load_spec(directory.spec), spec):
        raise InputError(
            f"{directory.path}: it holds a run of a different spec, and only time.end may change, to a "
            "later time.\n"
            + "".join(f"  {change}\n" for change in changes)
            + "Undo the changes, or give --overwrite or another --out."
        )


def is_finished(directory: RunDirectory, spec: Spec) -> bool:
    """Whether the directory holds the whole of this run, given that it holds this run."""
    status = directory.read_status()
    return status.get("state") == "finished" and status.get("end") == _end(spec)


def _end(spec: Spec) -> float | None:
    return spec.time.end if spec.time else None


def _refuse_deleting_inputs(directory: RunDirectory, spec: Spec) -> None:
    for data in filter(None, [*spec.initial.values(), spec.rhs]):
        if (
            data.snapshot
            and Path(data.snapshot).is_relative_to(directory.path.resolve())
            and directory.holds_a_run()
        ):
            raise InputError(
                f"{directory.path}: --overwrite would delete the snapshot that this run starts from. "
                "Choose another --out."
            )


def _execute(job: Job, journal: Journal) -> None:
    spec, threads = job.spec, job.options.threads
    try:
        journal.directory.write_spec(to_data(spec))
        journal.status["end"] = _end(spec)
        journal.save()
        journal.say(
            f"Running {spec.name} in {journal.directory.path}, on {threads} thread{'s' * (threads > 1)}."
        )
        for warning in job.warnings:
            journal.warn(warning)
        journal.close("finished", job.execute(journal))
    except BaseException as error:
        if journal.directory.holds_a_run():
            journal.close_after(error)
            if isinstance(error, NlsphereError):
                error.directory = journal.directory.path
        raise
