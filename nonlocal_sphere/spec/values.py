"""The kinds of value in a spec, and how each is read from what people type."""

import re
from collections.abc import Collection
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
)

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions.hints import field_of_rate, rate_as_key
from nonlocal_sphere.expressions.real import to_number
from nonlocal_sphere.expressions.tokens import NAME, names_in
from nonlocal_sphere.spec.constants import evaluate_number
from nonlocal_sphere.text import spelled
from nonlocal_sphere.transform.coefficients import MAX_DEGREE

_NUMBER_SCHEMA = WithJsonSchema({"type": ["number", "string"]})


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def _constants(info: ValidationInfo) -> dict[str, float]:
    return (info.context or {}).get("constants", {})


def to_real(value: Any, info: ValidationInfo) -> float:
    """A number, or the value of a formula in the spec's parameters."""
    return evaluate_number(value, _constants(info))


def _to_amplitude(value: Any) -> float | str:
    if isinstance(value, str) and set(names_in(value)) - {"pi"}:
        return value.strip()
    if (number := to_number(value)) < 0:
        raise InputError(f"it is {number:g}. Give a number that is at least 0.")
    return number


def _to_whole(value: Any, info: ValidationInfo) -> int:
    if type(value) is int or (isinstance(value, str) and re.fullmatch(r"[0-9]{1,40}", value)):
        return int(value)  # Exactly, since a seed may be longer than a double.
    if isinstance(value, str) and not _constants(info).keys().isdisjoint(names_in(value)):
        raise InputError("a whole number cannot use parameters. Write it out.")
    if not (number := to_number(value)).is_integer():
        raise InputError(f"it is {number:g}. Give a whole number.")
    return int(number)


def _to_text(value: Any) -> str:
    if isinstance(value, list):
        raise InputError(
            "it is a list, and an expression belongs here. YAML takes '- ' at the start for a list: "
            "write a leading minus with no space. A tangent vector is vector(east, north)."
        )
    if isinstance(value, dict) or value is None:
        raise InputError(f"it is {'empty' if value is None else 'a mapping'}. Give an expression.")
    if isinstance(value, bool):
        raise InputError(f"it is {str(value).lower()}. Give an expression.")
    return value.strip() if isinstance(value, str) else repr(to_number(value))


def _to_condition(value: Any) -> str:
    if isinstance(value, bool):
        raise InputError(f"it is {str(value).lower()}. Give a comparison, as in u_max < 0, or remove it.")
    return _to_text(value)


def _name(value: str) -> str:
    if not re.fullmatch(NAME, value) or not value.isidentifier() or len(value) > 64:
        if len(value) <= 64 and field_of_rate(value):
            raise InputError(f"this is not a name. {rate_as_key(value)}")
        raise InputError("this is not a name. Use up to 64 letters, digits and _, and start with a letter.")
    return value


def _file(value: Any, info: ValidationInfo) -> str:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise InputError("give the path of a file, relative to the spec.")
    try:
        return str(((info.context or {}).get("folder", Path()) / Path(value).expanduser()).resolve())
    except (OSError, RuntimeError) as error:
        raise InputError(f"this path cannot be followed: {error}") from None


class _OneOrMore:
    """Metadata for a list that may be written as its only item."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        listed = BeforeValidator(lambda value: [value] if isinstance(value, str | Real) else value)
        return listed.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        return {"anyOf": [schema, schema["items"]]}


def one_of(options: Collection[str]) -> Any:
    """Metadata for a string that names one of these options."""
    return BeforeValidator(
        lambda value: spelled(value, options), Annotated[str, Field(json_schema_extra={"enum": [*options]})]
    )


Number = Annotated[float, BeforeValidator(to_real), _NUMBER_SCHEMA]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Whole = Annotated[int, BeforeValidator(_to_whole), WithJsonSchema({"type": ["integer", "string"]})]
Count = Annotated[Whole, Field(ge=1, le=2**62)]
Seed = Annotated[Whole, Field(ge=0)]
Degree = Annotated[Whole, Field(ge=0, le=MAX_DEGREE)]
Expression = Annotated[str, BeforeValidator(_to_text), _NUMBER_SCHEMA]
Condition = Annotated[str, BeforeValidator(_to_condition), _NUMBER_SCHEMA]
Amplitude = Annotated[float | str, BeforeValidator(_to_amplitude), _NUMBER_SCHEMA]
Name = Annotated[str, AfterValidator(_name)]
File = Annotated[str, BeforeValidator(_file)]
ONE_OR_MORE = _OneOrMore()
