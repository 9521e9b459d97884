"""Whole files only: each is written under a temporary name, synced and renamed."""

import contextlib
import errno
import io
import os
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, ResourceError
from nonlocal_sphere.storage.memory import Dataset, Group, MemoryPath, is_in_memory

FORMAT_VERSION = 3
TEMPORARY = ".*.nlsphere-tmp"
LATITUDE = {"units": "degrees_north", "standard_name": "latitude", "axis": "Y"}
LONGITUDE = {"units": "degrees_east", "standard_name": "longitude", "axis": "X"}
_COORDINATE_ATTRIBUTES = {"lat": LATITUDE, "lon": LONGITUDE}


class DamagedError(InputError):
    """A file that is missing, cut short or not ours."""


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    values: Any


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write to, which then takes the place of `path`."""
    if is_in_memory(path):
        yield path
        return
    temporary = path.with_name(TEMPORARY.replace("*", os.urandom(8).hex()))
    try:
        yield temporary
        _sync(temporary)
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    with contextlib.suppress(OSError):  # Not every file system can sync a folder.
        _sync(path.parent)


def cannot_write(path: Path, error: OSError) -> ResourceError:
    cause = os.strerror(error.errno) if error.errno else error
    remedy = "Raise `ulimit -f`" if error.errno == errno.EFBIG else "Free some space or mend the permissions"
    return ResourceError(f"{path}: cannot write it: {cause}. {remedy}, and try again.")


def cannot_read(path: Path, error: OSError) -> ResourceError:
    return ResourceError(f"{path}: cannot read it: {os.strerror(error.errno) if error.errno else error}.")


def damaged(path: Path) -> DamagedError:
    return DamagedError(
        f"{path}: it is damaged, or not a file of this kind that nlsphere wrote. "
        "Restore it, or move it aside."
    )


def set_aside(path: Path, why: str = "damaged") -> Path:
    """Rename a file to `NAME.damaged`, or `NAME.damaged-2` and so on. Nothing is replaced."""
    names = (f"{path.name}.{why}{f'-{number}' * (number > 1)}" for number in count(1))
    try:
        return path.rename(next(p for p in map(path.with_name, names) if not os.path.lexists(p)))
    except OSError as error:
        raise cannot_write(path, error) from None


def remove(*paths: Path) -> None:
    """Delete files of one folder, in this order, so that a crash of the machine brings none back."""
    for path in paths:
        path.unlink(missing_ok=True)
    with contextlib.suppress(OSError, IndexError):
        _sync(paths[0].parent)


def _sync(path: Path) -> None:
    if is_in_memory(path):
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


@contextlib.contextmanager
def writing_hdf5(path: Path, **attributes: Any) -> Iterator[h5py.File]:
    """The file is built in memory, since the HDF5 library does not recover from a full disk."""
    if isinstance(path, MemoryPath):
        yield (group := Group(**{"format_version": FORMAT_VERSION, **attributes}))
        path.store(group)
        return
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update({"format_version": FORMAT_VERSION, **attributes})
        yield file
    with replacing(path) as temporary, image.getbuffer() as content:
        temporary.write_bytes(content)


@contextlib.contextmanager
def streaming_hdf5(path: Path, **attributes: Any) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """For a file too large to build in memory. Call the function now and then: it raises a failed write."""
    if is_in_memory(path):
        with writing_hdf5(path, **attributes) as file:
            yield file, lambda: None
        return
    with replacing(path) as temporary, _Muffled(temporary, "w+") as target:
        try:
            with h5py.File(target, "w", track_order=True, rdcc_nbytes=0) as file:
                file.attrs.update({"format_version": FORMAT_VERSION, **attributes})
                yield file, target.check
        finally:
            target.check()


class _Muffled(io.FileIO):
    """A file that keeps its first failure to write from the HDF5 library, which could not close after it."""

    _failure: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        with self._muffling():
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._muffling():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self._failure:
            raise self._failure

    @contextlib.contextmanager
    def _muffling(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or OSError(error.errno, error.strerror)


def add_coordinates(group: h5py.Group, coordinates: Mapping[str, Any]) -> None:
    """Dimension scales, which xarray and netCDF show as named coordinates."""
    for name, values in coordinates.items():
        scale = group.create_dataset(name, data=_storable(values))
        scale.make_scale(name)
        scale.attrs.update(_COORDINATE_ATTRIBUTES.get(name, {}))


def add_variable(group: h5py.Group, name: str, variable: Variable, **options: Any) -> h5py.Dataset:
    dataset = group.create_dataset(name, data=_storable(variable.values), **options)
    for axis, dimension in enumerate(variable.dimensions):
        dataset.dims[axis].attach_scale(group[dimension])
    return dataset


def _storable(values: Any) -> Array:
    array = np.asarray(values)
    return array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array


def write_table(
    path: Path, coordinates: Mapping[str, Any], variables: Mapping[str, Variable], **attributes: Any
) -> None:
    with writing_hdf5(path, **attributes) as file:
        add_coordinates(file, coordinates)
        for name, variable in variables.items():
            add_variable(file, name, variable)


@contextlib.contextmanager
def reading_hdf5(path: Path) -> Iterator[h5py.File]:
    """Python opens the file, and HDF5 sees only its bytes. So any fault that HDF5 finds is in those.

    HDF5's own opening fails for a sound file where the file system has no locks, or where this process
    holds the file open with other flags. We need no lock, since our files never change.
    """
    try:
        if isinstance(path, MemoryPath):
            yield path.load()
            return
        with path.open("rb") as source, h5py.File(source, "r", rdcc_nbytes=0) as file:
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except FileNotFoundError:
        raise DamagedError(f"{path}: there is no such file.") from None
    except (OSError, KeyError, RuntimeError, OverflowError, UnicodeDecodeError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # That is a wild address.
            raise cannot_read(path, error) from None
        raise damaged(path) from None


def bytes_of(path: Path) -> bytes:
    """Return the contents of an HDF5 file. One in memory is encoded now, without its dimension scales."""

    def copy(source: Group, target: h5py.Group) -> None:
        for name, item in source.items():
            made = (
                target.create_group(name)
                if isinstance(item, Group)
                else target.create_dataset(name, data=item[()])
            )
            made.attrs.update(item.attrs)
            if isinstance(item, Group):
                copy(item, made)

    if not isinstance(path, MemoryPath):
        return path.read_bytes()
    with h5py.File(image := io.BytesIO(), "w", track_order=True) as file:
        file.attrs.update(path.load().attrs)
        copy(path.load(), file)
    return image.getvalue()


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: it has format_version {version}, from a later nlsphere. Upgrade to read it."
        )


def datasets(group: h5py.Group) -> dict[str, Array]:
    return {
        name: np.array(item.asstr()[()], str) if h5py.check_string_dtype(item.dtype) else item[()]
        for name, item in group.items()
        if isinstance(item, h5py.Dataset | Dataset)
    }


def read_table(path: Path) -> dict[str, Array]:
    with reading_hdf5(path) as file:
        return datasets(file)
