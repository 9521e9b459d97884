"""The keys that give a function on the sphere: initial data, a right-hand side or a map."""

import contextlib
import datetime
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationInfo, WithJsonSchema, model_validator

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions.real import to_number
from nonlocal_sphere.spec.values import (
    Degree,
    Expression,
    File,
    Number,
    Positive,
    Section,
    Seed,
    Whole,
    one_of,
    to_real,
)

if TYPE_CHECKING:
    from nonlocal_sphere.gridded.options import GridOptions

_GOES_WITH = {
    "variable": ("grid", "snapshot"),
    "select": ("grid", "coefficients"),
    **dict.fromkeys(["fill", "missing", "columns", "axes", "time"], ("grid",)),
    "normalization": ("coefficients",),
}
_NUMBER_OR_TEXT = {"type": ["number", "string"]}


def _to_choice(value: Any) -> int | dict[str, float | str]:
    if isinstance(value, dict) and list(value) == ["value"]:
        wanted = value["value"]
        return {"value": str(wanted) if isinstance(wanted, str | datetime.date) else to_number(wanted)}
    with contextlib.suppress(InputError):
        if (index := to_number(value)).is_integer() and not re.match(r"\s*\d+-", str(value)):  # Not a date.
            return int(index)
    raise InputError("give an index from 0, such as 3 or -1, or a coordinate's value, as in {value: 850}.")


def _to_fill(value: Any, info: ValidationInfo) -> float | str:
    if str(value).strip().lower() == "nearest":
        return "nearest"
    try:
        return to_real(value, info)
    except InputError:
        raise InputError("give a number for the missing points, or nearest.") from None


def _to_marks(value: Any, info: ValidationInfo) -> float | list[float] | str:
    if str(value).strip().lower() == "none":
        return "none"
    try:
        return [to_real(mark, info) for mark in value] if isinstance(value, list) else to_real(value, info)
    except InputError:
        raise InputError("give the number that marks missing points, such as -99.9, or none.") from None


def _to_names(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _to_axes(value: Any) -> Any:
    pairs = [{north, east} for north in ("lat", "theta") for east in ("lon", "phi")]
    if not isinstance(value, dict) or set(value) not in pairs or len({*map(str, value.values())}) < 2:
        raise InputError(
            "name two coordinates of the file, as in {lat: A, lon: B} for degrees, or {theta: A, phi: B} "
            "for colatitude and longitude in radians."
        )
    return value


def _to_variable(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if not (isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)):
        raise InputError("it must be text. Put the name in quotes.")
    if len(value) != 2 or value[0] == value[1]:
        raise InputError("give one name, or two for a tangent vector, as in [east, north].")
    return list(value)


def _to_start(value: Any, info: ValidationInfo) -> float | str:
    if isinstance(value, datetime.date) or re.match(r"\s*-?\d+-\d", str(value)):  # It is no difference.
        return str(value).strip()
    try:
        return to_real(value, info)
    except InputError:
        raise InputError("give a date such as 2020-02-15, or a value of the file's coordinate.") from None


Choice = Annotated[
    int | dict[str, float | str],
    BeforeValidator(_to_choice),
    WithJsonSchema({"type": ["number", "string", "object"], "properties": {"value": _NUMBER_OR_TEXT}}),
]
Fill = Annotated[float | Literal["nearest"], BeforeValidator(_to_fill), WithJsonSchema(_NUMBER_OR_TEXT)]
Marks = Annotated[
    float | list[float] | Literal["none"],
    BeforeValidator(_to_marks),
    WithJsonSchema({"type": ["number", "string", "array"]}),
]


class RandomSpec(Section):
    """A normal draw for each coefficient."""

    degree: Degree | None = None
    """The highest degree drawn. By default the run's."""
    scale: Number = 1.0
    seed: Seed = 0


class RecordsSpec(Section):
    """How a map follows the records of its file as t goes on."""

    unit: Annotated[str, one_of(["second", "hour", "day", "year"])] | None = None
    """What one unit of t is. By default that of the file's coordinate."""
    start: Annotated[float | str, BeforeValidator(_to_start), WithJsonSchema(_NUMBER_OR_TEXT)] | None = None
    """The date or coordinate at t = 0. By default that of the first record."""
    period: Positive | None = None
    """The records repeat with this period, in units of t."""
    interpolation: Annotated[str, one_of(["linear", "cubic", "hold"])] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _is_not_the_runs_time(cls, data: Any) -> Any:
        if not isinstance(data, dict | cls):
            raise InputError("give a mapping, as in {unit: day, period: 365}, or {} for the defaults.")
        if isinstance(data, dict) and "end" in data:
            raise InputError("the run's time goes at the top of the spec, not indented.")
        return data


class DataSpec(Section):
    """A function on the sphere: the sum of the entries given."""

    expression: Expression | None = None
    random: RandomSpec | None = None
    harmonics: list[tuple[Degree, Whole, Expression]] | None = None
    """A list of [l, m, value]. Negative orders are sines."""
    coefficients: File | None = None
    """A .npy file with the array U or pyshtools' array, or a text table of l m C S."""
    normalization: Annotated[str, one_of(["4pi", "ortho", "schmidt"])] | None = None
    """Of the harmonics in a table or in pyshtools' array, unless the file states it."""
    snapshot: File | None = None
    """A snapshot file, or a run directory for its last one."""
    grid: File | None = None
    """Values on a latitude-longitude grid, in netCDF, HDF5, MATLAB or text."""
    variable: Annotated[str | list[str], BeforeValidator(_to_variable)] | None = None
    """Which variable of the grid or field of the snapshot. [east, north] is a tangent vector."""
    select: dict[str, Choice] | None = None
    """One entry of each other dimension of the grid: {time: 3, level: {value: 850}}. For coefficients, a
    year: {epoch: 2020}."""
    fill: Fill | None = None
    """A number for the grid's missing points, or nearest."""
    missing: Marks | None = None
    """A mark for missing points that the file does not declare, or none if every value is data."""
    columns: Annotated[list[str], BeforeValidator(_to_names)] | None = None
    """The names of the columns of a table with no header: [lon, lat, value]."""
    axes: Annotated[dict[str, str], BeforeValidator(_to_axes)] | None = None
    """The grid's coordinates: {lat: A, lon: B} in degrees, or {theta: A, phi: B} in radians."""
    time: RecordsSpec | None = None
    """Under definitions, the map follows the grid's records as t goes on. {} takes the defaults."""

    @property
    def is_vector(self) -> bool:
        return isinstance(self.variable, list)

    @property
    def formula(self) -> str | None:
        """The expression, if that is all of it."""
        return self.expression if all(value is None for key, value in self if key != "expression") else None

    @property
    def epoch(self) -> float | None:
        """The year at which the file of coefficients is read."""
        choice = (self.select or {}).get("epoch")
        return float(choice["value"]) if self.coefficients and isinstance(choice, dict) else None

    def components(self) -> list["GridOptions"]:
        """Returns what picks a scalar from the grid, or each component of a vector."""
        from nonlocal_sphere.gridded.options import AtValue, GridOptions  # Its package is slow to import.

        select = {
            name: choice if isinstance(choice, int) else AtValue(choice["value"])
            for name, choice in (self.select or {}).items()
            if name != "epoch" or not self.coefficients
        }
        marks = [self.missing] if isinstance(self.missing, float) else self.missing
        names = self.variable if isinstance(self.variable, list) else (self.variable,)
        return [GridOptions(name, select, self.fill, marks, self.columns, self.axes) for name in names]

    @model_validator(mode="before")
    @classmethod
    def _epoch_is_a_year(cls, data: Any) -> Any:
        """Beside `coefficients`, a bare epoch is a value and not an index."""
        if not (isinstance(data, dict) and data.get("coefficients") and isinstance(data.get("select"), dict)):
            return data
        select = dict(data["select"])
        advice = "Give a year, as in 'select: {epoch: 2020.5}'."
        if not data.get("grid") and select.keys() - {"epoch"}:
            raise InputError(f"select: a file of coefficients has only an epoch. {advice}")
        if "epoch" in select:
            year = select["epoch"].get("value") if isinstance(select["epoch"], dict) else select["epoch"]
            if not re.fullmatch(r"-?\d{1,9}(\.\d*)?", str(year)):  # A date would be read as a difference.
                raise InputError(f"select: the epoch is not a number. {advice}")
            select["epoch"] = {"value": float(str(year))}
        return data | {"select": select}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if all(value is None for key, value in self if key not in _GOES_WITH):
            raise InputError(
                "it is empty. Give expression, random, harmonics, coefficients, snapshot or grid."
            )
        for key, sources in _GOES_WITH.items():
            if getattr(self, key) is not None and not any(getattr(self, source) for source in sources):
                raise InputError(f"{key} goes with {' or '.join(sources)}. Remove it.")
        scalars = [key for key, value in self if value is not None and key not in (*_GOES_WITH, "grid")]
        if self.is_vector and scalars:
            raise InputError(
                f"two variables make a vector, which comes from a grid alone, and {scalars[0]} is a scalar. "
                "Give it a definition of its own."
            )
        for l, m, _ in self.harmonics or ():
            if abs(m) > l:
                raise InputError(
                    f"there is no harmonic of degree {l} and order {m}. Give [l, m, value] with |m| <= l."
                )
        return self


class MapSpec(DataSpec):
    """A scalar map as the solver sees it: a definition that is data, or one component of such a vector."""

    definition: str
    component: int | None
    """0 for east and 1 for north."""


def maps_of(name: str, data: DataSpec) -> dict[str, MapSpec]:
    """Returns a definition's scalar maps. Those of a vector have names that no user can type."""
    parts: dict[str, int | None] = {f"{name}.east": 0, f"{name}.north": 1} if data.is_vector else {name: None}
    return {
        key: MapSpec.model_construct(**dict(data), definition=name, component=k) for key, k in parts.items()
    }


def _as_data(value: Any) -> Any:
    return {"expression": value} if isinstance(value, str | int | float | list) else value


Data = Annotated[DataSpec, BeforeValidator(_as_data, DataSpec | Expression)]
