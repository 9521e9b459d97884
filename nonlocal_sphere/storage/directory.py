"""A run directory's own files: where they are, and how they are made and removed."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from nonlocal_sphere.errors import InputError, ResourceError
from nonlocal_sphere.storage.files import FORMAT_VERSION, TEMPORARY, cannot_write, check_version, write_text
from nonlocal_sphere.storage.lock import LOCK, locked

_HEADER = "# Written by nlsphere"
_MEMBER = re.compile(r"[0-9]{4}|reference")


class RunDirectory:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.spec = path / "spec.yaml"
        self.status = path / "status.json"
        self.log = path / "run.log"
        self.snapshots = path / "snapshots"
        self.diagnostics = path / "diagnostics.h5"
        self.spectrum = path / "spectrum.h5"
        self.errors = path / "errors.h5"
        self.sweep = path / "sweep.h5"
        self.checkpoint = path / "checkpoint.h5"
        self._results = [
            self.status,
            self.checkpoint,
            self.errors,
            self.sweep,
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

    def make(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise cannot_write(self.path, error) from None

    def holds_a_run(self) -> bool:
        try:
            with self.spec.open("rb") as file:
                return file.read(len(_HEADER)) == _HEADER.encode() or "format_version" in self.read_status()
        except PermissionError:
            raise ResourceError(f"{self.spec}: cannot read it: Permission denied.") from None
        except OSError:
            return False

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

    def members(self) -> list["RunDirectory"]:
        found = [RunDirectory(path) for path in sorted(self.path.iterdir()) if _MEMBER.fullmatch(path.name)]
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
        is_study = re.search(r"^(sweep|convergence):", self.spec.read_text(encoding="utf-8"), re.MULTILINE)
        members = self.members() if is_study else []
        with contextlib.ExitStack() as locks:
            for member in members:
                locks.enter_context(locked(member.path))
            self.remove_temporaries()
            for path in [*self._results, *reversed(self.snapshot_files())]:
                path.unlink(missing_ok=True)
            for member in members:
                member.clear()
        for folder in [self.snapshots, *(member.path for member in members)]:
            with contextlib.suppress(OSError):  # It may hold the user's files too.
                folder.rmdir()
        self.spec.unlink()

    def write_spec(self, data: Mapping[str, Any]) -> None:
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
        """Empty if there is none to read."""
        try:
            status = dict(json.loads(self.status.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
        check_version(self.status, status.get("format_version", 0))
        return status

    def write_status(self, status: Mapping[str, Any]) -> None:
        write_text(self.status, json.dumps({"format_version": FORMAT_VERSION, **status}, indent=2) + "\n")

    def append_log(self, message: str) -> None:
        """A log that cannot be written is no reason to lose a run."""
        with contextlib.suppress(OSError), self.log.open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"{datetime.now().astimezone().isoformat(timespec='seconds')} {message}\n")

    @contextlib.contextmanager
    def writing(self, patience: float = 2.0) -> Iterator[None]:
        """Be the directory's only writer. A failure of the file system becomes our own error."""
        self.make()
        with locked(self.path, patience):
            try:
                yield
            except OSError as error:
                raise cannot_write(Path(error.filename or self.path), error) from None
