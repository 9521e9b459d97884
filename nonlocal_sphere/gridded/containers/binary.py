"""Files of named arrays as one kind of thing, a list of variables: HDF5 (and netCDF-4), MATLAB and .npz."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, NlsphereError
from nonlocal_sphere.gridded.field import Progress

Region = tuple[slice, ...]

DEFAULT_FILLS = {"i2": -32767, "u2": 2**16 - 1, "i4": 1 - 2**31, "u4": 2**32 - 1, "i8": 2 - 2**63}
DEFAULT_FILLS |= {"u8": 2**64 - 2, "f4": 15 << 119, "f8": 15 << 119}
HDF4_CALIBRATION = ("calibrated_nt", "scale_factor_err", "add_offset_err")
"""The attributes that HDF4's SDsetcal writes beside the scale and the offset. Converters keep them."""
_ATTRIBUTES = (
    *("units", "standard_name", "long_name", "calendar", "scale_factor", "add_offset", "_Unsigned"),
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("grid_mapping", "grid_mapping_name", "NAME", *HDF4_CALIBRATION),
)
_FILTERS = {4: "szip", 307: "bzip2", 32001: "blosc", 32004: "lz4", 32015: "zstd", 32026: "blosc2"}
_HDF5 = "HDF5 or netCDF-4"


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    """With its groups, as in 'group/name'."""
    shape: tuple[int, ...]
    dimensions: tuple[str, ...]
    """Empty strings where the file names none."""
    attributes: Mapping[str, Any]
    default_fill: float | None
    """What the entries hold that were never written."""
    read: Callable[[Region], Array]
    """The stored numbers in a region, masked where they are known never to have been written."""
    titles: tuple[str, ...] = ()
    """HDF5's labels of the dimensions, which may differ from the names of their scales."""
    is_text: bool = False
    """Whether it holds strings, as the coordinate of seasons does."""
    compressed_chunks: tuple[int, ...] = ()
    """The shape of the blocks that are unpacked whole, if there are any."""

    def text(self, attribute: str) -> str:
        items = np.ravel(self.attributes.get(attribute, ""))
        words = (item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in items)
        return " ".join(words).strip("\0 ")


def described(name: str, attributes: Mapping[str, Any]) -> Variable:
    """A variable that is there only for its attributes, as CF's grid mappings are."""
    return Variable(name, (1,), (name,), attributes, None, np.zeros(1).__getitem__)


def strings(name: str, dimensions: tuple[str, ...], stored: Array | h5py.Dataset) -> Variable:
    """Makes a variable of strings. Classic netCDF spells each along a last dimension of characters."""
    rank = stored.ndim - (stored.ndim > 1 and stored.dtype == "S1")

    def read(region: Region) -> Array:
        with damage_refused("netCDF or HDF5"):
            items = (b"".join(np.ravel(item)) for item in stored[region])
            return np.array([item.decode(errors="replace").strip() for item in items])

    return Variable(name, stored.shape[:rank], dimensions[:rank], {}, None, read, is_text=True)


@contextmanager
def damage_refused(kind: str) -> Iterator[None]:
    try:
        yield
    except (NlsphereError, MemoryError):
        raise
    except Exception as error:  # On damaged files, these libraries raise nearly every type there is.
        raise InputError(
            f"This {kind} file is damaged, cut short or still being written ({str(error)[:100]}). "
            "Copy or write it again."
        ) from None


@contextmanager
def open_matlab(path: Path) -> Iterator[list[Variable]]:
    """Versions 5 to 7, with the fields of a struct as 'name/field'. Version 7.3 is HDF5."""
    from scipy.io import loadmat  # It is slow to import.

    with path.open("rb") as file, damage_refused("MATLAB"):
        variables = list(_arrays(loadmat(file, simplify_cells=True)))
    yield variables


@contextmanager
def open_npz(path: Path) -> Iterator[list[Variable]]:
    variables = []
    with damage_refused(".npz"), np.load(path, allow_pickle=False) as archive:
        for name in archive:
            with suppress(ValueError):  # Pickled objects are left alone.
                variables += list(_arrays({name: archive[name]}))
    yield variables


def _arrays(struct: Mapping[str, Any], prefix: str = "") -> Iterator[Variable]:
    for name, item in struct.items():
        if isinstance(item, dict):
            yield from _arrays(item, f"{prefix}{name}/")
        elif isinstance(item, np.ndarray) and item.shape and item.dtype.kind in "biufc":
            yield Variable(prefix + name, item.shape, ("",) * item.ndim, {}, None, item.__getitem__)


def is_hdf5(path: Path) -> bool:
    """By its signature, at the start or after a user block. The library's own test may take a lock."""
    with path.open("rb") as file:
        for place in (0, *(1 << power for power in range(9, path.stat().st_size.bit_length()))):
            file.seek(place)
            if file.read(4) == b"\x89HDF":
                return True
    return False


@contextmanager
def open_hdf5(path: Path) -> Iterator[list[Variable]]:
    variables = []

    def visit(name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and not item.shape and "grid_mapping_name" in item.attrs:
            variables.append(described(name, {"grid_mapping_name": item.attrs["grid_mapping_name"]}))
        elif isinstance(item, h5py.Dataset) and item.shape and item.dtype.kind in "biufc":
            only_dimension = "not a netCDF variable" in str(item.attrs.get("NAME"))
            if not only_dimension:
                variables.append(_hdf5_variable(name, item))
        elif isinstance(item, h5py.Dataset) and item.shape and h5py.check_string_dtype(item.dtype):
            variables.append(strings(name, _dimensions(name, item), item))

    with ExitStack() as stack:
        with damage_refused(_HDF5):
            try:
                file = h5py.File(path, "r")
            except OSError:
                # Through a stream, HDF5 takes no lock and does not compare this opening with others.
                file = h5py.File(stack.enter_context(path.open("rb")), "r")
            stack.enter_context(file).visititems(visit)
        yield variables


def _dimensions(name: str, dataset: h5py.Dataset) -> tuple[str, ...]:
    """Returns the name of each axis: that of its scale, or else its label."""
    if dataset.is_scale and (dataset.ndim == 1 or dataset.dtype == "S1"):
        return (name,)
    return tuple(axis[0].name[1:] if len(axis) else axis.label for axis in _axes(dataset))


def _axes(dataset: h5py.Dataset) -> list[Any]:
    """Returns HDF5's dimensions. Fortran programs attach their scales in reverse, which the lengths show."""

    def fit(axes: list[Any]) -> bool:
        return all(not len(axis) or axis[0].size == n for axis, n in zip(axes, dataset.shape, strict=True))

    axes = list(dataset.dims)
    return axes[::-1] if not fit(axes) and fit(axes[::-1]) else axes


def _hdf5_variable(name: str, dataset: h5py.Dataset) -> Variable:
    dimensions, titles = _dimensions(name, dataset), tuple(axis.label for axis in _axes(dataset))
    fill = DEFAULT_FILLS.get(dataset.dtype.str[1:]) if "_NCProperties" in dataset.file.attrs else None
    if dataset.dtype.itemsize > 1 and dataset.fillvalue:
        fill = dataset.fillvalue
    attributes = {key: dataset.attrs[key] for key in _ATTRIBUTES if key in dataset.attrs}
    # Counting the chunks takes a walk through all of them, so it is not done for each record.
    read = partial(_read, name, dataset, cache(partial(_has_all_chunks, dataset)))
    chunks = dataset.chunks if dataset.id.get_create_plist().get_nfilters() else ()
    return Variable(str(name), dataset.shape, dimensions, attributes, fill, read, titles, False, chunks)


def _read(name: str, dataset: h5py.Dataset, has_all_chunks: Callable[[], bool], region: Region) -> Array:
    with damage_refused(_HDF5):
        # HDF5 would hand out zeros for what it cannot find.
        if dataset.is_virtual or dataset.external:
            raise InputError(f"'{name}' is stored in other files. Copy it into an ordinary dataset.")
        _load_filters(name, dataset)
        values = np.zeros([part.stop - part.start for part in region], dataset.dtype)
        if not values.size:
            return values
        # Whole chunks, and some megabytes at a time, along the first axis that has several entries.
        axis = next((k for k, length in enumerate(values.shape) if length > 1), 0)
        chunk, length = dataset.chunks[axis] if dataset.chunks else 1, values.shape[axis]
        step, progress = chunk * math.ceil(4e6 * length / values.size / chunk), Progress(f"Reading '{name}'")
        for first in range(0, length, step):
            progress(first / length)
            part = (*region[:axis], slice(first, first + step)) if length > 1 else region[: axis + 1]
            values[(slice(None),) * axis + (slice(first, first + step),)] = dataset[part + region[axis + 1 :]]
        return values if has_all_chunks() else _where_written(dataset, region, values)


def _has_all_chunks(dataset: h5py.Dataset) -> bool:
    if not dataset.chunks:
        return bool(dataset.id.get_storage_size())
    return dataset.id.get_num_chunks() >= np.prod(np.ceil(np.divide(dataset.shape, dataset.chunks)))


def _where_written(dataset: h5py.Dataset, region: Region, values: Array) -> Array:
    if not dataset.chunks:
        return np.ma.array(values, mask=True)
    unwritten = np.zeros(values.shape, bool)
    for chunk in dataset.iter_chunks(region):
        corner = tuple(part.start // size * size for part, size in zip(chunk, dataset.chunks, strict=True))
        if dataset.id.get_chunk_info_by_coord(corner).byte_offset is None:
            pairs = zip(chunk, region, strict=True)
            unwritten[tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)] = True
    return np.ma.array(values, mask=unwritten)


def _load_filters(name: str, dataset: h5py.Dataset) -> None:
    """HDF5 has no zstd, bzip2 or blosc of its own. Both hdf5plugin and netCDF4's wheels bring them."""
    properties = dataset.id.get_create_plist()
    for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401  Importing it registers its filters.
        if not h5py.h5z.filter_avail(code) and (package := find_spec("netCDF4")) and package.origin:
            plugins = Path(package.origin).with_name("plugins")
            if plugins.is_dir():
                h5py.h5pl.append(bytes(plugins))
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"'{name}' is compressed with {_FILTERS.get(code, f'the HDF5 filter {code}')}, which needs a "
                "plugin. Run 'pip install hdf5plugin', or rewrite the file with: nccopy -F none IN OUT"
            )
