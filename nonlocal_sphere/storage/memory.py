"""A run directory in memory: stand-ins for as much of `pathlib.Path` and of h5py as the storage uses.

So `solve` runs the same jobs, and is read by the same code, as a run on disk. An HDF5 file is a tree of
arrays here, since encoding one would take longer than all the steps of a small run.
"""

import errno
import io
import os
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, cast

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError


class Dataset:
    """It stands in for `h5py.Dataset`. What is read from it is a copy."""

    def __init__(self, values: Array) -> None:
        self._values, self.shape, self.dtype = values, values.shape, values.dtype
        self.attrs: dict[str, Any] = {}

    @property
    def dims(self) -> list["Dataset"]:
        return [self] * len(self.shape)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        return np.array(self._values[index])[()]

    def __setitem__(self, index: Any, values: Any) -> None:
        self._values[index] = values

    def asstr(self) -> "Dataset":
        return self

    def make_scale(self, _scale: object) -> None:
        """Only other programs need to know a dataset's coordinates."""

    attach_scale = make_scale


class Group(dict[str, Any]):
    """It stands in for `h5py.Group` and `h5py.File`."""

    def __init__(self, **attributes: Any) -> None:
        self.attrs = attributes

    def create_group(self, name: str) -> "Group":
        return self.setdefault(name, Group())

    require_group = create_group

    def create_dataset(
        self, name: str, shape: Any = (), dtype: Any = None, data: Any = None, **_: Any
    ) -> Dataset:
        self[name] = Dataset(np.zeros(shape, dtype) if data is None else np.array(data, dtype))
        return self[name]


class _Stream(io.BytesIO):
    """An open file, which stores its bytes when it is closed, if it is open for writing."""

    def __init__(self, path: "MemoryPath", mode: str) -> None:
        super().__init__(b"" if "w" in mode or ("a" in mode and not path.exists()) else path.read_bytes())
        self._target = None if mode == "rb" else path
        self.seek(0, os.SEEK_END if "a" in mode else os.SEEK_SET)

    def close(self) -> None:
        if self._target is not None and not self.closed:
            self._target.store(self.getvalue())
        super().close()


@dataclass(frozen=True, order=True)
class MemoryPath:
    """It stands in for a `Path`. It is no `os.PathLike`, so that nothing meant for it can reach the disk."""

    parts: tuple[str, ...] = ("(memory)",)
    folders: dict[tuple[str, ...], dict[str, Any]] = field(default_factory=dict, compare=False, repr=False)
    """Each folder's entries by name: bytes, a `Group`, or None for a folder. All its paths share them."""
    root: bytes = field(default_factory=lambda: os.urandom(8), repr=False)
    """It tells the paths of one run from those of another."""

    def __truediv__(self, name: str) -> "MemoryPath":
        return MemoryPath((*self.parts, name), self.folders, self.root)

    def __str__(self) -> str:
        return "/".join(self.parts)

    @property
    def parent(self) -> "MemoryPath":
        return MemoryPath(self.parts[:-1], self.folders, self.root)

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    def resolve(self) -> "MemoryPath":
        return self

    def exists(self) -> bool:
        return self.name in self._siblings

    def is_dir(self) -> bool:
        return self.parts in self.folders

    def is_symlink(self) -> bool:
        return False

    def iterdir(self) -> list["MemoryPath"]:
        return self.glob("*")

    def glob(self, pattern: str) -> list["MemoryPath"]:
        return [self / name for name in self.folders.get(self.parts, ()) if fnmatchcase(name, pattern)]

    def mkdir(self, **_: Any) -> None:
        """A folder is made with its first file."""

    def unlink(self, missing_ok: bool = False) -> None:
        self._siblings.pop(self.name, None)

    def store(self, content: Any) -> None:
        for depth, name in enumerate(self.parts):
            self.folders.setdefault(self.parts[:depth], {}).setdefault(name)
        self._siblings[self.name] = content

    def load(self) -> Any:
        if not self.exists():
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        return self._siblings[self.name]

    @property
    def _siblings(self) -> dict[str, Any]:
        return self.folders.get(self.parts[:-1], {})

    write_bytes, read_bytes = store, load

    def write_text(self, text: str, encoding: str) -> None:
        self.store(text.encode(encoding))

    def open(self, mode: str, **options: Any) -> Any:
        return _Stream(self, mode) if "b" in mode else io.TextIOWrapper(_Stream(self, mode), **options)


def in_memory() -> Path:
    """Return the path of a new, empty folder, which lasts as long as a path into it does."""
    return cast(Path, MemoryPath())


def is_in_memory(path: object) -> bool:
    return isinstance(path, MemoryPath)


def as_path(path: str | Path) -> Path:
    """Return `Path(path)`, or a path in memory as it is."""
    if not isinstance(path, str | os.PathLike | MemoryPath):
        raise InputError(
            f"A run is a Run or the path of its directory, and this is of type {type(path).__name__}."
        )
    return cast(Path, path) if is_in_memory(path) else Path(path)
