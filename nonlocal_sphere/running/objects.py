"""Python objects in a spec: functions, arrays, xarray's data and runs. Each becomes a file like any other.

So a function is only ever called here, before the run, and a run directory can keep a copy of its data.
"""

import hashlib
import io
import logging
import re
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions.real import coordinates
from nonlocal_sphere.spec.files import data_files, with_files
from nonlocal_sphere.spec.load import label_of, load_spec, members_of
from nonlocal_sphere.spec.schema import GridSpec, Spec
from nonlocal_sphere.spec.yaml_reader import MAX_VALUES
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import bytes_of, cannot_write, replacing
from nonlocal_sphere.storage.reader import Run, last_snapshot
from nonlocal_sphere.transform.choices import make_transform
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, norm, power, resize

log = logging.getLogger(__name__)

_DATA = re.compile(r"(sweep\.)?(rhs|(initial|definitions)\.[^.[]+)(?P<entry>\.(coefficients|grid|snapshot))?")
_ACCEPTED = (
    "Give a formula, a function of (x, y, z), an xarray DataArray with latitudes and longitudes, "
    '{"coefficients": U} with an array, or a Run.'
)
_UNMASK = "Give them a value, as with .filled(0)."
_FIRST_DEGREE, _FIRST_UNDER_ACCURACY, _LAST_DEGREE = 63, 255, 511
"""A function is sampled at least as finely as the first, and one that is rough at least as the last."""
_ROUNDING = 2e-15
"""A degree or an order that holds less than this share of the norm has only the errors of sampling."""
_RESOLVED, _WORTH_A_WARNING = 1e-13, 1e-9
"""These are shares of the norm in the top quarter of the degrees."""

_DEEPEST = 16
"""No sound spec is nested more deeply. What is, such as a dict that holds itself, is refused later."""

Source = str | Path | Mapping[str, Any]
Writer = Callable[[str, Any], dict[str, str]]
"""It takes a key and an object, and returns the entry that stands for it, such as {"grid": path}."""


class Staging:
    """A context with a temporary folder for the objects' files. It is false until that has been needed.

    If the folder `is_kept`, it lasts as long as this object does.
    """

    def __init__(self, is_kept: bool = False) -> None:
        self.is_kept, self._is_used = is_kept, False
        self._labels = Counter[tuple[str, str]]()

    @cached_property
    def folder(self) -> Path:
        folder, self._is_used = Path(tempfile.mkdtemp(prefix="nlsphere-")).resolve(), True
        self._delete = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def __enter__(self) -> "Staging":
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if self and not self.is_kept:
            self._delete()
        if isinstance(error, InputError):
            error.args = (self.unnamed(str(error)),)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A result may go to another process, which does not own the folder."""
        return Staging, ()

    def __bool__(self) -> bool:
        return self._is_used

    def staged(self, source: Source, overrides: Mapping[str, Any] | None) -> tuple[Source, dict[str, Any]]:
        """Return the spec and its overrides as plain data, with files in place of the objects."""
        if not isinstance(source, str | Path | Mapping):
            raise InputError(
                f"A spec is a dict or the path of a YAML file, and this is of type {type(source).__name__}."
            )
        if not isinstance(overrides, Mapping | None):
            raise InputError('overrides: give a dict of dotted keys, as in {"time.end": 4}.')

        def plain(write: Writer) -> tuple[Source, dict[str, Any]]:
            with about(label_of(source)):
                changes = {
                    str(key): _plain(value, str(key), write) for key, value in (overrides or {}).items()
                }
                return _plain(source, "", write) if isinstance(source, Mapping) else source, changes

        keys: list[str] = []

        def foresee(key: str, value: Any) -> dict[str, str]:
            keys.append(key)
            return {_entry_for(value): _placeholder(value)}

        draft = plain(foresee)
        return plain(partial(self._write, load_spec(*draft))) if keys else draft

    def copied(self, spec: Spec, directory: RunDirectory) -> Spec:
        """Copy the files into the run's directory, and return the spec that reads them there."""

        def moved(_key: str, path: str) -> str:
            return (
                str(directory.inputs.resolve() / Path(path).name)
                if Path(path).parent == self.folder
                else path
            )

        for path in set(data_files(spec).values()):
            if not (copy := Path(moved("", path))).exists() and str(copy) != path:
                with replacing(copy) as temporary:
                    copy.parent.mkdir(exist_ok=True)
                    shutil.copyfile(path, temporary)
        return load_spec(with_files(spec, moved))

    def unnamed(self, message: str) -> str:
        """Return a message without the paths of the temporary files, which the user has never seen."""
        if not self:
            return message
        path = re.escape(str(self.folder)) + r"/\w+\.\w+"
        message = re.sub(f"(?:(?<=is now )|(?<=was )|(?<=')){path}", "a new object", message)
        return re.sub(f"{path}[:,]? ?", "", message)

    def _write(self, spec: Spec, key: str, value: Any) -> dict[str, str]:
        """A file is named by its contents, so that the same objects continue the same run."""
        with about(key):
            entry, ending, content = _encoded(value, key, spec)
        label = f"_{self._label(key, value)}" if key.startswith("sweep.") else ""
        path = self.folder / f"{hashlib.sha256(content).hexdigest()[:16]}{label}.{ending}"
        try:
            path.write_bytes(content)
        except OSError as error:
            raise cannot_write(path, error) from None
        return {entry: str(path)}

    def _label(self, key: str, value: Any) -> str:
        """What a sweep calls an object: its name or else its kind, with a number from the second on."""
        name = getattr(value, "__name__" if callable(value) else "name", None)
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_]\w{0,39}", name, re.ASCII)):
            name = "function" if callable(value) else "run" if isinstance(value, Run) else "array"
        self._labels[key, name] += 1
        return name if (count := self._labels[key, name]) == 1 else f"{name}_{count}"


def _placeholder(value: Any) -> str:
    """The file that stands for an object in the draft of a spec."""
    return f"pending-{id(value)}"


def _plain(node: Any, key: str, write: Writer, depth: int = 0) -> Any:
    """Return a copy in which NumPy's numbers and arrays, tuples and ranges are Python's numbers and lists."""
    place = _DATA.fullmatch(key)
    if (
        node is None
        or type(node) in (str, int, float, bool, complex)
        or isinstance(node, Path)
        or depth > _DEEPEST
    ):
        return node
    if isinstance(node, np.ma.MaskedArray) and np.ma.is_masked(node):
        raise InputError(f"{key}: the array has masked entries. {_UNMASK}")
    if isinstance(node, np.generic | np.ndarray) and not node.ndim:
        return node.item()
    is_list_of_choices = key.startswith("sweep.") and depth <= 2
    if place and not (isinstance(node, dict | list) or is_list_of_choices):
        with about(key):
            expected = _entry_for(node)
            entry = (place["entry"] or "")[1:]
            if (entry != expected or callable(node)) if entry else isinstance(node, np.ndarray):
                raise InputError(f"{_described(node)} cannot stand here. {_ACCEPTED}")
        written = write(key, node)
        return written[entry] if entry else written
    if callable(node):
        raise InputError(
            f"{key}: a function can stand only for data, as in {{'initial': {{'u': function}}}}. "
            "Give a formula as text."
        )
    if isinstance(node, Mapping):
        return {k: _plain(v, f"{key}.{k}".lstrip("."), write, depth + 1) for k, v in node.items()}
    if isinstance(node, list | tuple | range | np.ndarray) and len(node) <= MAX_VALUES:
        return [_plain(item, key if is_list_of_choices else f"{key}[]", write, depth + 3) for item in node]
    return node


def _entry_for(value: Any) -> str:
    if isinstance(value, Run):
        return "snapshot"
    if type(value).__module__.startswith("xarray."):
        return "grid"
    if isinstance(value, np.ndarray) or callable(value):
        return "coefficients"
    raise InputError(f"{_described(value)} is not data. {_ACCEPTED}")


def _described(value: Any) -> str:
    return (
        f"an array of shape {value.shape}"
        if isinstance(value, np.ndarray)
        else f"an object of type {type(value).__name__}"
    )


def _encoded(value: Any, key: str, spec: Spec) -> tuple[str, str, bytes]:
    """Return the entry of the data, the ending of its file, and the file's contents."""
    entry = _entry_for(value)
    if entry == "snapshot":
        return entry, "h5", bytes_of(last_snapshot(value))
    if entry == "grid":
        _require_a_unit(value, spec)
        return entry, "nc", _netcdf(value)
    if callable(value):
        return _sampled(value, key, spec)
    if value.dtype.kind not in "iufc":
        raise InputError("the array must hold numbers.")
    return entry, "npy", _npy(np.asarray(value))


def _runs_of(spec: Spec) -> list[Spec]:
    return [member.spec for member in members_of(spec)] if spec.sweep or spec.convergence else [spec]


def _require_a_unit(data: Any, spec: Spec) -> None:
    """Dates and durations have no unit. xarray chooses that of their file, by their spacing."""
    dated = {
        dimension
        for name, axis in data.coords.items()
        if axis.ndim == 1 and axis.size and (axis.dtype.kind in "mM" or hasattr(axis.values[0], "calendar"))
        for dimension in axis.dims
        if dimension == name or dimension not in data.coords
    }
    for run in _runs_of(spec) if dated else ():
        for one in run.definitions.values() if isinstance(run, GridSpec) else ():
            is_ours = one.grid and Path(one.grid).name == _placeholder(data)
            if not (is_ours and one.time and dated.difference(one.select or ())):
                continue
            if one.time.unit is None:
                raise InputError(
                    "its times are dates or durations, which do not say what one unit of t is. "
                    'Give that beside "grid", as in "time": {"unit": "day"}.'
                )
            if isinstance(one.time.start, float) and one.time.start:
                raise InputError(
                    "its times are dates or durations, so a number for time.start has no unit. "
                    "Give a date, or leave out the earlier records."
                )


def _npy(array: Array) -> bytes:
    np.save(content := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
    return content.getvalue()


def _netcdf(data: Any) -> bytes:
    """The values are decoded already, so the attributes that told how to read them are left out."""
    dataset = data if hasattr(data, "data_vars") else data.to_dataset(name=data.name or "values")
    dataset = dataset.drop_vars([name for name, x in dataset.coords.items() if not x.ndim]).drop_encoding()
    if any(variable.dtype.kind not in "biuf" for variable in dataset.data_vars.values()):
        raise InputError(
            "a DataArray must hold real numbers. For a complex field, give a function or coefficients."
        )
    dataset.attrs = {}
    for name, variable in dataset.variables.items():
        texts = {key: text for key, text in variable.attrs.items() if isinstance(text, str)}
        variable.attrs = texts if name in dataset.coords else {}
    try:
        return bytes(dataset.to_netcdf(engine="scipy"))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"xarray cannot write it: {error}. Save it, and give the file as 'grid'.") from None


def _sampled(function: Callable[..., Any], key: str, spec: Spec) -> tuple[str, str, bytes]:
    """Double the degree until the series has converged. If it does not, the values stand for the function."""
    specs = _runs_of(spec)
    if len({each.radius for each in specs}) > 1 or (spec.has("continuation") and ("radius",) in spec.written):
        raise InputError("a function is sampled once, on one sphere, but the radius varies. Give a formula.")
    is_chosen, highest = (
        any(isinstance(s, GridSpec) and s.accuracy for s in specs),
        max(s.degree for s in specs),
    )
    degree = max(_FIRST_DEGREE, min(highest, _FIRST_UNDER_ACCURACY) if is_chosen else highest)
    last = min(max(_LAST_DEGREE, highest if is_chosen else 2 * highest + 1), MAX_DEGREE)
    while True:
        transform = make_transform(degree, threads=1)
        grid = transform.grid
        values = _values(function, coordinates(grid.theta[:, None], grid.phi, specs[0].radius), grid.shape)
        coefficients = transform.analyze(values)
        shares = np.sqrt(power(coefficients / (norm(coefficients) or 1)))
        if (tail := float(np.linalg.norm(shares[3 * degree // 4 :]))) <= _RESOLVED:
            return "coefficients", "npy", _npy(_without_rounding(coefficients, shares))
        if degree >= last:
            break
        degree = min(2 * degree + 1, last)
    if tail > _WORTH_A_WARNING:
        log.warning(
            f"{key}: the function is rough, and the top quarter of the degrees up to {degree} has "
            f"{tail:.1e} of it. Its values on {grid.shape[0]} x {grid.shape[1]} points stand for it, "
            "and no error estimate covers that. A formula would be exact."
        )
    if np.iscomplexobj(values):
        return "coefficients", "npy", _npy(coefficients)
    return "grid", "nc", _gridded(grid.lat, grid.lon, values)


def _values(function: Callable[..., Any], place: dict[str, Array], shape: tuple[int, int]) -> Array:
    advice = "It is called with three arrays x, y, z of one shape, and returns numbers of that shape."
    try:
        returned = function(*(np.broadcast_to(place[name], shape).copy() for name in "xyz"))
        values = np.asarray(returned)
    except (TypeError, ValueError) as error:
        raise InputError(f"the function raised {type(error).__name__}: {error}. {advice}") from error
    if np.ma.is_masked(returned):
        raise InputError(f"the function returned an array with masked entries. {_UNMASK}")
    if values.dtype.kind not in "biufc" or values.shape not in ((), shape):
        raise InputError(f"the function returned {_described(values)} and type {values.dtype}. {advice}")
    values = np.broadcast_to(values, shape).astype(np.result_type(values, float))
    if (bad := ~np.isfinite(values)).any():
        lat, lon = (np.broadcast_to(place[name], shape)[bad][0] for name in ("lat", "lon"))
        raise InputError(f"the function is not finite at latitude {lat:.4g}, longitude {lon:.4g}.")
    return values


def _without_rounding(coefficients: Array, shares: Array) -> Array:
    """Cut the series where only rounding is left, so that a low degree or a symmetry is seen as such."""
    floor = max(_ROUNDING, 2 * shares[3 * len(shares) // 4 :].max())
    kept = resize(coefficients, int(np.flatnonzero(shares > floor).max(initial=0)))
    kept[:, np.linalg.norm(kept / (norm(kept) or 1), axis=0) <= _ROUNDING] = 0
    return kept


def _gridded(lat: Array, lon: Array, values: Array) -> bytes:
    from scipy.io import netcdf_file  # It is slow to import.

    with netcdf_file(content := io.BytesIO(), "w", version=2) as file:
        for name, axis in (("lat", lat), ("lon", lon)):
            file.createDimension(name, len(axis))
            file.createVariable(name, float, (name,))[:] = axis
        file.createVariable("values", float, ("lat", "lon"))[:] = values
        file.flush()
        return content.getvalue()
