"""Whether a spec may run in a directory, and whether anything is left to do there."""

from pathlib import Path

from nonlocal_sphere.errors import InputError, ResourceError
from nonlocal_sphere.running.inputs import is_same_file
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.compare import differences
from nonlocal_sphere.spec.files import data_files
from nonlocal_sphere.spec.load import load_spec, members_of
from nonlocal_sphere.spec.schema import Spec
from nonlocal_sphere.stepping.clock import same_time
from nonlocal_sphere.storage.checkpoint import time_reached
from nonlocal_sphere.storage.damage import is_sound
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.lock import is_locked
from nonlocal_sphere.storage.snapshots import snapshot_time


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
    if not directory.holds_a_run():
        return False
    if options.overwrite and _reads_from(directory.path.resolve(), spec):
        raise InputError(
            f"{directory.path}: --overwrite would delete a snapshot that this run starts from. "
            "Choose another --out."
        )
    if options.resume:
        refuse_changes(directory, spec)
    return options.resume


def refuse_changes(directory: RunDirectory, spec: Spec) -> None:
    """The status has its own copy of the spec that ran, since spec.yaml invites editing."""
    status = directory.read_status()
    old, recorded = load_spec(status.get("spec") or directory.spec), status.get("inputs", {})
    changes = differences(old, spec, lambda key, was, now: is_same_file(was, now, recorded.get(key)))
    if old.end is not None and (end := spec.end) is not None and end < old.end:
        reached = time_reached(directory)
        if end < reached and not same_time(end, reached):
            changes.append(f"time.end: was {old.end}, is now {end}, but the run has reached {reached}")
    if 0 < spec.ensemble_size < old.ensemble_size:
        changes.append(
            f"ensemble.members: was {old.ensemble_size}, is now {spec.ensemble_size}, and may only grow"
        )
    if changes:
        raise InputError(
            f"{directory.path}: it holds a run of a different spec. "
            "Only time.end may change, to the time reached or a later one"
            + ", and ensemble.members may grow" * bool(old.ensemble_size)
            + ".\n"
            + "".join(f"  {change}\n" for change in changes)
            + f"To go on with that run, undo the changes or give: nlsphere resume {directory.path}\n"
            + "To run this spec, choose another --out, or give --overwrite (without --index)."
        )


def is_finished(directory: RunDirectory, spec: Spec) -> bool:
    """Whether the directory holds the whole of this run, given that it holds this run."""
    status = directory.read_status()
    if status.get("state") != "finished" or not (status.get("end") == spec.end or status.get("stop_met")):
        return False
    if not spec.sweep and spec.ensemble_size != status.get("ensemble", {}).get("members", 0):
        return False
    if spec.ensemble_size and not is_sound(directory.sweep):
        return False
    if spec.sweep or spec.convergence:
        table = directory.sweep if spec.sweep else directory.errors
        members = ((RunDirectory(directory.path / member.folder), member.spec) for member in members_of(spec))
        return is_sound(table) and all(
            is_finished(member, its_spec) and member.status.stat().st_mtime <= table.stat().st_mtime
            for member, its_spec in members
        )
    if spec.kind == "spectrum":
        return is_sound(directory.spectrum)
    if not (snapshots := directory.snapshot_files()) or not is_sound(snapshots[-1]):
        return False
    if spec.end is not None and snapshot_time(snapshots[-1]) != status["time"]:
        return False
    return is_sound(directory.diagnostics) and ("parameter" not in status or is_sound(directory.branch))


def _reads_from(directory: Path, spec: Spec) -> bool:
    paths = map(Path, data_files(spec).values())
    return any(p.is_relative_to(directory) and (p.is_dir() or p.parent.name == "snapshots") for p in paths)
