"""A run's data files. They are known by their SHA-256, so that they may move but not change."""

import contextlib
import functools
import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.files import data_files, with_files
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.spec.schema import EquilibriumSpec, EvolveSpec, Spec
from nonlocal_sphere.storage.directory import RunDirectory

_LARGE_BYTES = 2**24
"""A larger file is read once in a process, unless its size or dates change."""


def digest(name: str | Path) -> str | None:
    """A run directory stands for its last snapshot. None if there is no file to read."""
    with contextlib.suppress(OSError, IndexError):
        path = Path(name)
        if (path := RunDirectory(path).snapshot_files()[-1] if path.is_dir() else path).is_file():
            status = path.stat()
            read = _sha256 if status.st_size > _LARGE_BYTES else _sha256.__wrapped__
            return read(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return None


@functools.cache
def _sha256(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digests(spec: Spec) -> dict[str, str]:
    """Of the spec's files as they are now, by key."""
    files = data_files(spec)
    by_path = {path: digest(path) for path in set(files.values())}
    return {key: found for key, path in files.items() if (found := by_path[path])}


def by_path(spec: Spec, recorded: Mapping[str, str]) -> dict[str, str]:
    """The digests that a status holds by key, under the paths that this spec gives."""
    return {path: recorded[key] for key, path in data_files(spec).items() if key in recorded}


def is_same_file(old: str, new: str, recorded: str | None) -> bool:
    """Where the contents cannot be compared, since a file is gone, the names must agree."""
    if old == new:
        return True
    before, now = recorded or digest(old), digest(new)
    return before == now if before and now else Path(old).name == Path(new).name


def follow_files(directory: RunDirectory, spec: Spec) -> tuple[Spec, list[str]]:
    """The spec to resume with, whose files may have moved with the directory, and warnings about them."""
    recorded, notes = directory.read_status().get("inputs", {}), {}

    def find(key: str, path: str) -> str:
        wanted = recorded.get(key)
        if (place := find_file(path, wanted, directory)) == path:
            return path
        now = digest(path)
        if place:
            if now or not wanted:
                notes[path] = f"{path} {'has changed' if now else 'is gone'}. {place} stands in for it."
            return place
        if now and _is_read_again(key, spec, directory):
            raise changed(key, path, "the run began")
        if now:
            notes[path] = f"{path} has changed since the run began. The results come from what it held then."
        return path

    data = with_files(spec, find)
    return spec if data == to_data(spec) else load_spec(data), list(notes.values())


def find_file(path: str, wanted: str | None, directory: RunDirectory) -> str | None:
    """Where a run's file is now, with this digest if one was recorded."""
    others = () if directory.is_in_memory else _places(Path(path), directory.path.resolve())
    for place in (path, *map(str, others)):
        if (found := digest(place)) and wanted in (None, found):
            return place
    return None


def _places(file: Path, directory: Path) -> Iterator[Path]:
    """Where the file would be if a folder above both it and the directory had been moved or copied."""
    for start in range(1, len(file.parts)):
        for folder in (directory, *directory.parents):
            yield folder.joinpath(*file.parts[start:])


def _is_read_again(key: str, spec: Spec, directory: RunDirectory) -> bool:
    """A study's members answer for themselves. A run that chooses its degree may go back to its data."""
    if spec.is_study:
        return False
    has_its_start = isinstance(spec, EvolveSpec) and not spec.accuracy and directory.snapshot(0).exists()
    has_its_start |= isinstance(spec, EquilibriumSpec) and directory.checkpoint.exists()
    return not (key.startswith("initial.") and has_its_start)


def refuse_other_data(spec: Spec, expected: Mapping[str, str]) -> None:
    """For a member about to begin, given its study's digests by path."""
    for key, path in data_files(spec).items():
        if path in expected and digest(path) not in (None, expected[path]):
            raise changed(key, path, "the study began")


def changed(key: str, path: str, since: str) -> InputError:
    return InputError(
        f"{key}: {path} has changed since {since}. Restore it and resume, "
        "or start afresh with --overwrite or another --out."
    )
