"""`--index`: one member of a study, beside whichever others are running in the same directory."""

from dataclasses import replace
from pathlib import Path

from nonlocal_sphere.errors import InputError, StoppedError, about
from nonlocal_sphere.running.admission import admit, refuse_changes
from nonlocal_sphere.running.inputs import by_path, digests, follow_files
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.launch import launch
from nonlocal_sphere.running.objects import Staging
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.load import members_of
from nonlocal_sphere.spec.schema import EvolveSpec, Spec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.studies.ensemble.job import add_members, ticket_for
from nonlocal_sphere.studies.study import job_for


def run_one(
    spec: Spec, index: int, label: str, out: Path, options: Options, staging: Staging | None = None
) -> Path:
    """A member that is overwritten reads its data files as they are now."""
    study = RunDirectory(out)
    with about(label):
        if not spec.is_study:
            raise InputError("--index picks a member of a study, such as a sweep, and this is one run.")
    if staging:
        if not study.holds_a_run():
            with about(label):
                job_for(spec, options).prepare(None)
        if not _is_set_up(study, spec, options):
            _set_up(study, spec, options, staging)
        spec = staging.copied(spec, study)
    is_set_up = _is_set_up(study, spec, options)
    with about(label):
        if study.holds_a_run() and not options.overwrite:
            spec = follow_files(study, spec)[0]
        members = list(members_of(spec)) if spec.sweep or spec.convergence else []
    if not 0 <= index < (size := len(members) or spec.ensemble_size):
        raise InputError(f"--index is {index}, but the members are 0 to {size - 1}.")
    if not members:
        assert isinstance(spec, EvolveSpec)
        return _add_to_ensemble(spec, index, label, study, options, is_set_up)
    member = members[index]
    if not is_set_up:
        with about(label), about(member):
            job_for(member.spec, options).prepare(RunDirectory(out / member.folder))
        _set_up(study, spec, options)
    expected = {} if options.overwrite else by_path(spec, study.read_status().get("inputs", {}))
    return launch(member.spec, label, out / member.folder, replace(options, digests=expected), job_for)


def _add_to_ensemble(
    spec: EvolveSpec, index: int, label: str, study: RunDirectory, options: Options, is_set_up: bool
) -> Path:
    """Return the member's folder if it is kept, and otherwise the ensemble's."""
    if options.overwrite:
        raise InputError(
            "--overwrite: one member cannot be taken out of an ensemble's statistics. Give --resume."
        )
    if not is_set_up:
        with about(label):
            job_for(spec, options).prepare(None)
        _set_up(study, spec, options)
    add_members(ticket_for(range(index, index + 1), spec, study, study.read_status()), options)
    return study.member(index) if RunDirectory(study.member(index)).holds_a_run() else study.path


def _set_up(study: RunDirectory, spec: Spec, options: Options, staging: Staging | None = None) -> None:
    inputs = digests(spec)
    with study.writing(patience=60):
        if not _is_set_up(study, spec, options):
            journal = Journal(study, options, 0)
            journal.open(spec, inputs)
            if staging:  # Only now, since the others would refuse a folder that has no spec and is not empty.
                journal.open(staging.copied(spec, study), inputs)
            advice = f"Gather the results with: nlsphere resume {study.path}"
            journal.close("stopped", f"Members run one by one. {advice}", StoppedError.exit_code)


def _is_set_up(study: RunDirectory, spec: Spec, options: Options) -> bool:
    if study.holds_a_run():
        refuse_changes(study, spec)
        recorded, data = study.read_status().get("spec"), to_data(spec)
        return recorded is not None and all(
            recorded.get(key) == data.get(key) for key in ("time", "ensemble")
        )
    try:
        admit(study, spec, options, holds_lock=True)
    except InputError:
        if not study.holds_a_run():  # Else another member set it up just now.
            raise
    return False
