"""A run directory's own files: where they are, and how they are made and removed."""

import contextlib
import json
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.storage.files import (
    FORMAT_VERSION,
    TEMPORARY,
    DamagedError,
    cannot_read,
    cannot_write,
    check_version,
    reading_hdf5,
    write_text,
)
from nonlocal_sphere.storage.lock import LOCK, locked
from nonlocal_sphere.storage.memory import is_in_memory

_HEADER = "# Written by nlsphere"
_MEMBER = re.compile(r"[0-9]{4,6}|reference")


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path, self.is_in_memory = path, is_in_memory(path)
        self.spec = path / "spec.yaml"
        self.status = path / "status.json"
        self.log = path / "run.log"
        self.snapshots = path / "snapshots"
        self.inputs = path / "inputs"
        """Copies of data that came from Python. Other specs may name them, so they are never deleted."""
        self.statistics = path / "statistics"
        self.diagnostics = path / "diagnostics.h5"
        self.diagnostics_log = path / "diagnostics.rows"
        self.spectrum = path / "spectrum.h5"
        self.errors = path / "errors.h5"
        self.sweep = path / "sweep.h5"
        self.branch = path / "branch.h5"
        self.checkpoint = path / "checkpoint.h5"
        self._results = [
            self.status,
            self.checkpoint,
            self.errors,
            self.sweep,
            self.branch,
            self.diagnostics_log,
            self.diagnostics,
            self.spectrum,
            self.log,
        ]

    @classmethod
    def numbered(cls, first: Path) -> "RunDirectory":
        """A new folder: `first`, or else `first-2` and so on. Making it is what claims it."""
        cls(first.parent).make()
        for number in count(1):
            path = first.with_name(f"{first.name}-{number}") if number > 1 else first
            try:
                path.mkdir()
            except FileExistsError:
                continue
            except OSError as error:
                raise cannot_write(path, error) from None
            break
        return cls(path)

    @cached_property
    def identity(self) -> str:
        """A random name for the run, which its files carry wherever the folder goes. A new run draws one."""
        if recorded := self.read_status().get("run_id"):
            return str(recorded)
        for path in [*self.snapshot_files()[:1], self.diagnostics, self.checkpoint]:
            with contextlib.suppress(DamagedError), reading_hdf5(path) as file:
                if "run_id" in file.attrs:
                    return str(file.attrs["run_id"])
        return uuid.uuid4().hex

    def owns(self, run_id: str | None) -> bool:
        """Whether a file with this identity is the run's. One with none is, if the run began in format 1."""
        if run_id is not None:
            return run_id == self.identity
        with contextlib.suppress(DamagedError), reading_hdf5(self.snapshot(0)) as file:
            return int(file.attrs["format_version"]) == 1
        return True

    def make(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def holds_a_run(self) -> bool:
        if self.is_in_memory:
            return self.spec.exists()
        try:
            with self.spec.open("rb") as file:
                return file.read(len(_HEADER)) == _HEADER.encode() or "format_version" in self.read_status()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return False
        except OSError as error:
            raise cannot_read(self.spec, error) from None

    def is_empty(self) -> bool:
        """Leftovers of a writer that was killed before its first file do not count."""
        return not self.path.is_dir() or all(
            p.name == LOCK or p.match(TEMPORARY) for p in self.path.iterdir()
        )

    def refuse_strangers(self) -> None:
        """Files with our names in a folder that is no run directory are the user's, and must stay."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: it is a file, not a folder. Choose another --out.")
        if not self.holds_a_run():
            for path in [self.spec, *self._results, *self.snapshot_files()[:1]]:
                if path.exists():
                    raise InputError(
                        f"{path}: a run would replace it, but its folder is no run directory. "
                        "Choose another --out."
                    )

    def snapshot(self, index: int) -> Path:
        return self.snapshots / f"{index:06d}.h5"

    def snapshot_files(self) -> list[Path]:
        return sorted(self.snapshots.glob("[0-9]" * 6 + ".h5"))

    def statistics_files(self) -> list[Path]:
        """Those in which an ensemble keeps the statistics of some of its members."""
        return sorted(self.statistics.glob("-".join(["[0-9]" * 6] * 2 + ["[0-9a-f]" * 12]) + ".h5"))

    def member(self, number: int) -> Path:
        return self.path / f"{number:04d}"

    def members(self) -> list["RunDirectory"]:
        paths = sorted(self.path.iterdir(), key=lambda path: (len(path.name), path.name))
        found = [RunDirectory(path) for path in paths if _MEMBER.fullmatch(path.name)]
        return [member for member in found if member.holds_a_run() and not member.path.is_symlink()]

    def bytes_used(self) -> int:
        total = 0
        for path in self.path.rglob("*.h5"):
            with contextlib.suppress(OSError):  # A live member may replace it meanwhile.
                total += path.stat().st_size
        return total

    def remove_temporaries(self) -> None:
        for folder in (self.path, self.snapshots):
            for path in folder.glob(TEMPORARY):
                path.unlink(missing_ok=True)

    def clear(self) -> None:
        """Delete the run's own files, in an order that leaves an earlier stage of it at every moment."""
        if not self.holds_a_run():
            return
        is_study = re.search(
            r"^(sweep|convergence|ensemble):|^continuation:.*\bswitch:",
            self.spec.read_text(encoding="utf-8"),
            re.MULTILINE,
        )
        members = self.members() if is_study else []
        with contextlib.ExitStack() as locks:
            for member in members:
                locks.enter_context(locked(member.path))
            self.remove_temporaries()
            for path in [*self._results, *reversed(self.snapshot_files()), *self.statistics_files()]:
                path.unlink(missing_ok=True)
            for path in self.statistics.glob(TEMPORARY):  # Other processes write there without our lock.
                path.unlink(missing_ok=True)
            for member in members:
                member.clear()
        for folder in [self.snapshots, self.statistics, *(member.path for member in members)]:
            with contextlib.suppress(OSError):  # It may hold the user's files too.
                folder.rmdir()
        self.spec.unlink()
        vars(self).pop("identity", None)

    def write_spec(self, data: Mapping[str, Any]) -> None:
        if self.is_in_memory:  # Writing YAML is slow, and the status has the spec too.
            return write_text(self.spec, _HEADER)
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        text = yaml.dump(
            dict(data),
            Dumper=dumper,
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
            width=1000,
        )
        write_text(self.spec, f"{_HEADER}, format_version {FORMAT_VERSION}. It runs again as it is.\n{text}")

    def read_status(self) -> dict[str, Any]:
        """Empty if it is missing or damaged."""
        try:
            status = dict(json.loads(self.status.read_bytes()))
        except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
            return {}
        except OSError as error:
            raise cannot_read(self.status, error) from None
        check_version(self.status, status.get("format_version", 0))
        return status

    def recorded_spec(self) -> dict[str, Any]:
        """The spec that ran. The status has its own copy, since spec.yaml invites editing."""
        return self.read_status().get("spec") or yaml.safe_load(self.spec.read_bytes())

    def write_status(self, status: Mapping[str, Any]) -> None:
        indent = None if self.is_in_memory else 2  # Python's quick encoder does not indent.
        write_text(
            self.status, json.dumps({**status, "format_version": FORMAT_VERSION}, indent=indent) + "\n"
        )

    def append_log(self, message: str) -> None:
        """A log that cannot be written is no reason to lose a run."""
        with contextlib.suppress(OSError), self.log.open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"{datetime.now().astimezone().isoformat(timespec='seconds')} {message}\n")

    @contextlib.contextmanager
    def writing(self, patience: float = 2.0, waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Be the directory's only writer. A failure of the file system becomes our own error."""
        if self.is_in_memory:
            yield
            return
        self.make()
        with locked(self.path, patience, waiting):
            try:
                yield
            except OSError as error:
                raise cannot_write(Path(error.filename or self.path), error) from None
