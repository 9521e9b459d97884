"""The fields, times and means that a picture or an export is to hold."""

import math
from collections.abc import Iterable, Sequence

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions.real import to_number
from nonlocal_sphere.storage.reader import Run, headers, outline
from nonlocal_sphere.storage.times import EVERY, LAST, positions

Listed = str | float | Iterable[str | float] | None
"""One value or several. Text may hold several, between commas."""


def asked_names(values: Listed) -> tuple[str, ...]:
    """Each once."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [] if values is None else [values]
    words = (word.strip() for value in values for word in str(value).split(","))
    return tuple(dict.fromkeys(filter(None, words)))


def asked_times(values: Listed) -> tuple[float, ...]:
    """From numbers, formulas, `last` and `all`."""
    with about("--times"):
        return tuple(
            {"all": EVERY, "last": LAST}.get(word.lower()) or to_number(word) for word in asked_names(values)
        )


def asked_order(cesaro: float | None, raw: bool) -> float | None:
    if raw and cesaro:
        raise InputError("--raw and --cesaro contradict each other. Give one.")
    return 0 if raw else cesaro


def snapshot_times(run: Run, asked: Sequence[float]) -> list[float]:
    """The run's own values of these times, in order, each once."""
    if not len(run.times):
        if outline(run).members:
            hint = "An ensemble writes them once all its members have run"
        elif run.members or outline(run).is_spectrum:
            hint = "Give one of its members, such as 0000" if run.members else "It is a table of eigenvalues"
        else:
            hint = "Try again once it has saved one"
        raise InputError(f"{run.path}: it has no snapshots. {hint}.")
    return run.times[positions(run.times, asked, run.path)].tolist()


def cesaro_order(run: Run, asked: float | None) -> float:
    """The order asked for, or else the run's own. 0 leaves the values as they are."""
    if asked is None:
        return headers(run)[-1].cesaro
    if not 0 <= asked < math.inf:
        raise InputError(f"--cesaro is {asked:g}. Give an order of 0 or more, such as 2.")
    return asked


def highest_degree(run: Run, times: Sequence[float]) -> int:
    """Of the snapshots at these times."""
    return max(headers(run)[index].degree for index in positions(run.times, times, run.path))
