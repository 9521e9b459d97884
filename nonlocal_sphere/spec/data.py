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
    **dict.fromkeys(["fill", "missing", "columns", "axes"], ("grid",)),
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
    variable: str | None = None
    """Which variable of the grid or field of the snapshot."""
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

    @property
    def formula(self) -> str | None:
        """The expression, if that is all of it."""
        return self.expression if all(value is None for key, value in self if key != "expression") else None

    @property
    def epoch(self) -> float | None:
        """The year at which the file of coefficients is read."""
        choice = (self.select or {}).get("epoch")
        return float(choice["value"]) if self.coefficients and isinstance(choice, dict) else None

    def grid_options(self) -> "GridOptions":
        from nonlocal_sphere.gridded.options import AtValue, GridOptions  # Its package is slow to import.

        select = {
            name: choice if isinstance(choice, int) else AtValue(choice["value"])
            for name, choice in (self.select or {}).items()
            if name != "epoch" or not self.coefficients
        }
        marks = [self.missing] if isinstance(self.missing, float) else self.missing
        return GridOptions(self.variable, select, self.fill, marks, self.columns, self.axes)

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
        for l, m, _ in self.harmonics or ():
            if abs(m) > l:
                raise InputError(
                    f"there is no harmonic of degree {l} and order {m}. Give [l, m, value] with |m| <= l."
                )
        return self


def _as_data(value: Any) -> Any:
    return {"expression": value} if isinstance(value, str | int | float | list) else value


Data = Annotated[DataSpec, BeforeValidator(_as_data, DataSpec | Expression)]
