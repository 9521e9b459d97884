"""The entries of data that are not expressions: random draws, harmonics and files. A file is read once."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions.real import constant
from nonlocal_sphere.notices import Notice, Warn, under
from nonlocal_sphere.problems.records import Records, Series
from nonlocal_sphere.problems.symmetry import check_values
from nonlocal_sphere.spec.data import DataSpec, MapSpec
from nonlocal_sphere.spec.schema import EvolveSpec, GridSpec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import field_names
from nonlocal_sphere.storage.files import reading_hdf5
from nonlocal_sphere.storage.reader import read_coefficients
from nonlocal_sphere.storage.snapshots import snapshot_time
from nonlocal_sphere.transform import coefficients as harmonics
from nonlocal_sphere.transform.grids import Grid, gauss_grid
from nonlocal_sphere.transform.layout import NO_SYMMETRY, Symmetry

if TYPE_CHECKING:
    from nonlocal_sphere.gridded import GriddedField, GriddedVector

_FINEST_CHECK_OF_SYMMETRY = 255
"""The degree up to which each record is checked, since under an accuracy the spec's is only a limit."""


class Map(NamedTuple):
    """A function that is known only by its values on any grid."""

    on_grid: Callable[[Grid], Array]


class Piece(NamedTuple):
    coefficients: Array
    lost: float
    """The norm of what their degree could not hold."""


def resized(coefficients: Array, degree: int) -> Piece:
    with np.errstate(over="ignore"):  # Data that large is refused once it is summed.
        beyond = harmonics.power(coefficients)[degree + 1 :]
    return Piece(harmonics.resize(coefficients, degree), math.sqrt(beyond.sum()))


class Sources:
    def __init__(self, spec: GridSpec, constants: Mapping[str, float], warn: Warn) -> None:
        self._spec, self._constants, self._warn = spec, constants, warn
        self._grids: dict[int, GriddedField] = {}
        self._files: dict[int, list[Array]] = {}
        self._vectors: dict[str, GriddedVector] = {}
        self._series: dict[str, Series] = {}
        step = spec.time.step if isinstance(spec, EvolveSpec) and not spec.time.tolerance else None
        for data in spec.formulas.maps.values():  # Now, so that a fault shows before anything is written.
            if data.time and data.definition not in self._series:
                with about(f"definitions.{data.definition}"):
                    series = Series(data, spec.end or 0, step, under("data_file", warn))
                    self._check_symmetry(series)
                self._series[data.definition] = series

    def records(self, name: str) -> Records | None:
        """Returns the records that a map follows, if it does. Its other entries are constant in time."""
        data = self._spec.formulas.maps[name]
        return Records(self._series[data.definition], data.component) if data.time else None

    def series(self, data: DataSpec, field: str, is_complex: bool, degree: int) -> Iterator[Piece]:
        """The entries that are given as coefficients."""
        if random := data.random:
            wanted = self._spec.degree if random.degree is None else random.degree
            draws = harmonics.normal_draws(min(wanted, degree), random.seed, field)
            if is_complex:
                draws = draws + 1j * harmonics.normal_draws(min(wanted, degree), random.seed, f"{field} imag")
            undrawn = max((wanted + 1) ** 2 - (degree + 1) ** 2, 0) * (1 + is_complex)
            yield Piece(
                harmonics.resize(random.scale * draws, degree), abs(random.scale) * math.sqrt(undrawn)
            )
        if data.harmonics:
            yield self._harmonics(data.harmonics, degree)
        yield from (resized(coefficients, degree) for coefficients in self._read(data, field))

    def degree_of(self, data: DataSpec, field: str) -> int:
        """The highest in those entries."""
        degrees = [l for l, _, _ in data.harmonics or ()] + [
            *map(harmonics.degree_of, self._read(data, field))
        ]
        if random := data.random:
            degrees.append(self._spec.degree if random.degree is None else random.degree)
        return max(degrees, default=0)

    @overload
    def gridded(self, data: MapSpec) -> "Map | GriddedField | None": ...  # type: ignore[overload-overlap]
    @overload
    def gridded(self, data: DataSpec) -> "GriddedField | None": ...
    def gridded(self, data: DataSpec) -> "Map | GriddedField | None":
        """Returns the entry `grid`, at t = 0 if it follows records."""
        if not data.grid:
            return None
        from nonlocal_sphere.gridded import read_grid, read_vector

        path, warn = Path(data.grid), under("data_file", self._warn)
        if isinstance(data, MapSpec) and data.time:
            return Map(partial(Records(self._series[data.definition], data.component).at, 0.0))
        if isinstance(data, MapSpec) and (component := data.component) is not None:
            if data.definition not in self._vectors:
                self._vectors[data.definition] = read_vector(path, data.components(), warn)
            vector = self._vectors[data.definition]
            return Map(lambda grid: vector.on_grid(grid)[component])
        if id(data) not in self._grids:
            self._grids[id(data)] = read_grid(path, data.components()[0], warn)
        return self._grids[id(data)]

    def forget(self, data: DataSpec) -> None:
        self._grids.pop(id(data), None)
        self._files.pop(id(data), None)

    def _check_symmetry(self, series: Series) -> None:
        spec = self._spec
        if (symmetry := Symmetry(spec.symmetry.longitude, spec.symmetry.equator)) == NO_SYMMETRY:
            return
        rings = 1 + (min(spec.degree, _FINEST_CHECK_OF_SYMMETRY) if spec.accuracy else spec.degree)
        grid = gauss_grid(rings, 2 * rings + -2 * rings % symmetry.longitude)
        for index in series.needed.tolist():
            for values in series.on_grid(index, grid).reshape(-1, *grid.shape):
                with about(series.describe(index)):
                    check_values(values, symmetry)

    def _read(self, data: DataSpec, field: str) -> list[Array]:
        if id(data) not in self._files:
            found = []
            if data.coefficients:
                from nonlocal_sphere import gridded

                found.append(
                    gridded.read_coefficients(
                        Path(data.coefficients),
                        data.normalization,
                        under("data_file", self._warn),
                        data.epoch,
                    )
                )
            if data.snapshot:
                assert not isinstance(data.variable, list)
                found.append(_read_snapshot(self._last_of(Path(data.snapshot)), data.variable, field))
            self._files[id(data)] = found
        return self._files[id(data)]

    def _last_of(self, path: Path) -> Path:
        """The snapshot file that a path stands for."""
        if not path.is_dir():
            return path
        directory = RunDirectory(path)
        if not (files := directory.snapshot_files()):
            raise InputError(
                f"{path}: it has no snapshots. Give a run directory, or one of its snapshot files."
            )
        if directory.read_status().get("state") != "finished":
            time = snapshot_time(files[-1])
            text = f"{path} has not finished. This run starts from its snapshot at t = {time:g}."
            self._warn(Notice("unfinished_source", text, time=time))
        return files[-1]

    def _harmonics(self, entries: list[tuple[int, int, str]], degree: int) -> Piece:
        values = [constant(self._spec.formulas.parse(text), self._constants) for _, _, text in entries]
        coefficients, lost = harmonics.zeros(degree, np.array(values).dtype), 0.0
        for (l, m, _), value in zip(entries, values, strict=True):
            if l <= degree:
                coefficients[harmonics.index(l, m)] += value
            else:
                lost = math.hypot(lost, abs(value))
        return Piece(coefficients, lost)


def _read_snapshot(path: Path, variable: str | None, field: str) -> Array:
    with reading_hdf5(path) as file:
        fields = field_names(file["coefficients"])
    if variable is None and field not in fields:
        raise InputError(
            f"{path}: it has {', '.join(fields)}, but no {field}. Name the one to use with 'variable'."
        )
    return read_coefficients(path, variable or field)
