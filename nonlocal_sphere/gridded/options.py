"""What a user may say about a file in the keys beside `grid`, and what that picks from it."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InputError, did_you_mean
from nonlocal_sphere.gridded.axes import AXES, Label

Warn = Callable[[str], None]
Fill = float | Literal["nearest"] | None
Marks = Sequence[float] | Literal["none"] | None


class AtValue(NamedTuple):
    """The entry whose coordinate has this value: a number, or a label such as a date."""

    value: float | str


class GridOptions(NamedTuple):
    variable: str | None = None
    select: Mapping[str, int | AtValue] | None = None
    fill: Fill = None
    missing: Marks = None
    columns: Sequence[str] | None = None
    axes: Mapping[str, str] | None = None


def choose(names: Sequence[str], wanted: str | None) -> int:
    """The index of the field that is wanted, or of the only one. Case and group count only to break ties."""
    if wanted is None:
        if len(names) == 1:
            return 0
        raise InputError(
            f"There are several fields: {listing(names)}. Name one, as in 'variable: {names[0][:40]}'."
        )
    wanted = wanted.strip()
    path = wanted.removeprefix("/")
    for matches in (
        [k for k, name in enumerate(names) if name == path],
        [k for k, name in enumerate(names) if name.endswith(f"/{path}")],
        [k for k, name in enumerate(names) if name.lower() == path.lower()],
        [k for k, name in enumerate(names) if name == path.replace(".", "/")],  # As MATLAB has it.
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            alike = listing([names[k] for k in matches])
            raise InputError(f"'{wanted}' could be any of {alike}. Give a name that only one field has.")
    raise InputError(
        f"There is no field '{wanted}' on a latitude-longitude grid.{did_you_mean(wanted, names)} "
        f"Set 'variable' to one of: {listing(names)}."
    )


def selected(options: GridOptions, dimensions: Mapping[int, str]) -> dict[int, int | AtValue]:
    """What `select` says of each of the numbered dimensions that it names."""
    choices = {}
    for name, choice in (options.select or {}).items():
        matches = [k for k, own in dimensions.items() if own == name]
        matches = matches or [k for k, own in dimensions.items() if own.lower() == name.lower()]
        if not matches:
            names = list(dimensions.values())
            remedy = f"Select along {listing(names)}." if names else "Remove 'select'."
            raise InputError(
                f"select: there is no '{name}' besides latitude and longitude.{did_you_mean(name, names)} "
                + remedy
            )
        choices[matches[0]] = choice
    return choices


def entry(name: str, choice: int | AtValue, length: int, numbers: Array, labels: Sequence[str]) -> int:
    """The index that a choice means, along a dimension whose entries may have numbers and labels."""
    if not isinstance(choice, AtValue):
        if not -length <= choice < length:
            hint = f", or a value as in {{{name}: {{value: {choice}}}}}" * bool(len(numbers))
            raise InputError(
                f"select: '{name}' has {length} entries, and no index {choice}. "
                f"Give one from 0 to {length - 1}{hint}."
            )
        return choice % length
    matches = []
    with contextlib.suppress(ValueError):
        distances = np.abs(numbers - float(choice.value))
        # Allow for float32, but never so much that a neighbour could be meant.
        slack = min(1e-6 * abs(float(choice.value)), 1e-3 * np.diff(np.unique(numbers)).min(initial=np.inf))
        is_near = distances <= slack + 1e-12 * np.abs(numbers).max(initial=0)
        matches = np.flatnonzero(is_near if is_near.any() else numbers == np.float32(choice.value)).tolist()
    if not matches:
        text = (
            str(choice.value).replace("T", " ").removesuffix(".0")
        )  # A year may have been read as a number.
        spaced = [label.replace("T", " ") for label in labels]
        matches = [k for k, label in enumerate(spaced) if label == text] or [
            k for k, label in enumerate(spaced) if label.startswith((f"{text}-", f"{text} ", f"{text}:"))
        ]
    if len(matches) == 1:
        return matches[0]
    known = listing(labels or [f"{number:.10g}" for number in numbers])
    raise InputError(
        f"select: '{name}' has {len(matches) or 'no'} entries with the value {choice.value}. "
        + (f"It has {known}. Give one of these, or" if known else "It has no coordinate. Give")
        + f" an index as in {{{name}: 0}}."
    )


def named_axes(options: GridOptions, names: Sequence[Sequence[str]]) -> dict[int, Label]:
    """Returns the meaning that `axes` gives to the items it names. Each item has one name or several."""
    found: dict[int, Label] = {}
    for key, wanted in (options.axes or {}).items():
        matches = [k for k, own in enumerate(names) if wanted.removeprefix("/") in own]
        if not matches:
            known = [own[0] for own in names]
            raise InputError(
                f"axes: there is no '{wanted}'.{did_you_mean(wanted, known)} Set {key} to one of: "
                f"{listing(known)}."
            )
        found |= dict.fromkeys(matches, AXES[key])
    return found


def listing(names: Sequence[str]) -> str:
    return ", ".join(name[:40] for name in names[:20]) + (", ..." if len(names) > 20 else "")
