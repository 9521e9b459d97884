"""These checks hold the working tree's outcome to what a release's users were promised.

A spec that ran keeps its exit code, its fields, its columns and the keys of its status. A run with fixed
steps keeps its numbers to 1e-10, and an adaptive one to its tolerance or accuracy. A run that gave up on its
accuracy may now reach it.
"""

from collections.abc import Iterator

import numpy as np

from tests.releases.outcomes import Outcome

FIXED = 1e-10
EQUILIBRIUM = 1e-8
"""An equilibrium is only as well defined as the point at which Newton's method stops."""
EIGENVALUES = 1e-6
"""This holds for the eigenvalues and events of an equilibrium, which come from further iterations."""
ROUNDING = 1e-13
"""A smaller difference is only rounding, since the drawn fields are of order 1 or vanish."""
BLOW_UP, INACCURATE = 3, 5


def differences(old: Outcome, new: Outcome) -> Iterator[str]:
    """Describe each broken promise."""
    if new.exit_code is None:
        yield f"It crashes:\n{new.message}"
    elif new.exit_code != old.exit_code and (old.exit_code, new.exit_code) != (INACCURATE, 0):
        yield f"The exit code was {old.exit_code}, and is {new.exit_code}: {new.message or old.message}"
    elif missing := list(_missing_names(old, new)):
        yield from missing
    elif len(old.members) != len(new.members):
        yield f"There were {len(old.members)} members, and there are {len(new.members)}."
    elif old.exit_code != BLOW_UP:  # A blow-up magnifies rounding errors without bound.
        yield from _snapshots(old, new)
        yield from _tables(old, new)
        yield from _stability(old, new)
        for index, pair in enumerate(zip(old.members, new.members, strict=True)):
            yield from (f"Member {index}: {difference}" for difference in differences(*pair))


def _missing_names(old: Outcome, new: Outcome) -> Iterator[str]:
    groups = {"status": (old.status, new.status), "snapshots": (old.coefficients, new.coefficients)}
    groups |= {name: (table, new.tables.get(name, {})) for name, table in old.tables.items()}
    for group, (before, now) in groups.items():
        if lost := [name for name in before if name not in now]:
            yield f"Lost from the {group}: {', '.join(lost)}."


def _asked(outcome: Outcome) -> float | None:
    """Return the accuracy or the tolerance of an adaptive run."""
    asked = outcome.spec.get("accuracy") or outcome.spec.get("time", {}).get("tolerance")
    return None if asked is None else float(asked)


def _bound(old: Outcome, new: Outcome) -> float:
    """Return the relative difference allowed. Runs that fell short may differ by the errors they admit."""
    if old.spec.get("kind") == "equilibrium":
        return EQUILIBRIUM
    admitted = sum(run.status.get("error_estimate") or 0 for run in (old, new) if run.exit_code == INACCURATE)
    return max(_asked(old) or FIXED, admitted)


def _snapshots(old: Outcome, new: Outcome) -> Iterator[str]:
    if len(old.times) != len(new.times) or not np.allclose(old.times, new.times, rtol=1e-12, atol=0):
        yield f"The saved times were {old.times}, and are {new.times}."
        return
    bound = _bound(old, new)
    # An accuracy does not cover derived fields, and leaves the degree and the grid to the solver.
    uncovered = old.spec.get("output", {}).get("fields", ()) if _asked(old) else ()
    for name in old.coefficients:
        if name in uncovered:
            continue
        for time, before, now in zip(old.times, old.coefficients[name], new.coefficients[name], strict=True):
            if old.spec.get("accuracy"):
                size = max(len(before), len(now))
                before, now = _padded(before, size), _padded(now, size)
            yield from _in_norm(f"The coefficients of {name} at t = {time:g}", before, now, bound)
        if not _asked(old) and name in old.last_values:
            yield from _in_norm(
                f"The last values of {name}", old.last_values[name], new.last_values[name], bound
            )


def _padded(coefficients: np.ndarray, rows: int) -> np.ndarray:
    added = rows - len(coefficients)
    return np.pad(coefficients, ((0, added), (0, 2 * added)))


def _in_norm(subject: str, before: np.ndarray, now: np.ndarray, bound: float) -> Iterator[str]:
    if before.shape != now.shape:
        yield f"{subject} had the shape {before.shape}, and have {now.shape}."
        return
    size, change = np.linalg.norm(before), np.linalg.norm(now - before)
    if not change <= bound * size + ROUNDING:
        yield f"{subject} differ by {change / max(size, ROUNDING):.1e}, where {bound:.0e} is allowed."


def _tables(old: Outcome, new: Outcome) -> Iterator[str]:
    """Compare each column that does not depend on the solver's own choices.

    An adaptive run chooses its rows and perhaps its grid, so only its last means and norms are compared.
    Under an accuracy it chooses the degree too, and so the length of the spectrum.
    A branch chooses its points, so it is judged by its events. The `order` of a convergence study is a
    ratio of errors that may be only rounding, so it is judged by those errors.
    """
    bound = _bound(old, new)
    for table, columns in old.tables.items():
        for column, before in columns.items():
            now = new.tables[table][column]
            if table == "branch" or (table, column) == ("errors", "order"):
                continue
            if table == "spectrum":
                shared = min(len(before), len(now)) if old.spec.get("accuracy") else None
                yield from _by_entry(f"{table}.{column}", before[:shared], now[:shared], FIXED)
            elif not _asked(old):
                yield from _by_entry(f"{table}.{column}", before, now, bound)
            elif table == "diagnostics" and column.endswith(("_mean", "_l2")):
                norm = columns.get(column.rpartition("_")[0] + "_l2", before)[-1]
                yield from _by_entry(f"The last {column}", before[-1:], now[-1:], bound * max(1, norm))


def _stability(old: Outcome, new: Outcome) -> Iterator[str]:
    """Compare an equilibrium's count of growing modes, its rightmost eigenvalues and its events."""
    for key in ("unstable", "neutral"):
        if key in old.status and old.status[key] != new.status[key]:
            yield f"The count of {key} modes was {old.status[key]}, and is {new.status[key]}."
    if old.status.get("eigenvalues"):
        before, now = ([real for real, _ in run.status["eigenvalues"][:5]] for run in (old, new))
        yield from _by_entry("The rightmost eigenvalues", before, now, EIGENVALUES)
    if "events" in old.status:
        for key in ("kind", "modes", "parameter"):
            before, now = ([event[key] for event in run.status["events"]] for run in (old, new))
            yield from _by_entry(f"The events' {key}", before, now, EIGENVALUES)


def _by_entry(subject: str, before, now, bound: float) -> Iterator[str]:
    """Compare entry by entry: relatively above 1, and absolutely below, where terms may have cancelled."""
    before, now = np.asarray(before), np.asarray(now)
    if before.shape != now.shape:
        yield f"{subject} had the shape {before.shape}, and has {now.shape}."
        return
    if before.dtype.kind in "fc":
        with np.errstate(invalid="ignore"):
            is_close = np.abs(now - before) <= bound * np.maximum(1, np.abs(before))
        is_kept = is_close | (before == now) | (np.isnan(before) & np.isnan(now))
    else:
        is_kept = before == now
    if not is_kept.all():
        first = np.flatnonzero(~is_kept)[0]
        yield f"{subject}: entry {first} was {before.flat[first]}, and is {now.flat[first]}."
