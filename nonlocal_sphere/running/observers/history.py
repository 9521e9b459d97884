"""The observer that writes the diagnostics."""

import json
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.lookahead import Reader
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import Checkpoint
from nonlocal_sphere.storage.diagnostics import Columns

DIAGNOSTICS = "diagnostics"


class Table(Protocol):
    """What the history needs of `storage.diagnostics.DiagnosticsTable`."""

    rows: int

    def append(self, columns: Mapping[str, Any], /) -> None: ...

    def finish(self, closing: Mapping[str, Any], /) -> None: ...


class Labelling(Observer):
    """It gives each snapshot its row of the diagnostics, since members with adaptive steps share no other."""

    def __init__(self, integrator: Integrator, columns: Callable[[Array, Array], Columns]) -> None:
        self._reader, self._name = Reader(integrator), columns

    def reached(self, output: Output) -> None:
        with np.errstate(all="ignore"):
            columns = self._name(
                np.array([output.time]), self._reader.reading(output.state, output.time)[None]
            )
        row = {"time": output.time, **{name: float(values[0]) for name, values in columns.items()}}
        output.attributes[DIAGNOSTICS] = json.dumps(row)


class History(Observer):
    """Recording a reading is cheap. Readings become rows of the table in batches.

    `columns` names the diagnostics of some times and readings.
    """

    def __init__(
        self,
        integrator: Integrator,
        columns: Callable[[Array, Array], Columns],
        every: int,
        table: Table,
        journal: Journal,
    ) -> None:
        self._integrator, self._name, self._every = integrator, columns, every
        self._table, self._journal = table, journal
        self._waiting: list[tuple[float, Array, Mapping[str, float]]] = []

    @property
    def rows(self) -> int:
        return self._table.rows + len(self._waiting)

    def start(self, checkpoint: Checkpoint) -> None:
        if not checkpoint.rows:
            self._record(self._integrator.state, 0.0)

    def wants_reading(self, count: int) -> bool:
        return count % self._every == 0

    def stepped(self) -> None:
        if self._integrator.count % self._every == 0:
            self._record(self._integrator.state, self._integrator.time)

    def report(self) -> None:
        self._table.append(self._take_columns())

    def finish(self, final: State, time: float) -> None:
        """The last state has a row, whatever the schedule."""
        if final is not self._integrator.state or self._integrator.count % self._every:
            self._integrator.observe(final, time)
            self._record(final, time)
        closing = self._take_columns()
        with self._journal.timing("output_seconds"):
            self._table.finish(closing)

    def _record(self, state: State, time: float) -> None:
        self._waiting.append((time, state.reading.copy(), self._integrator.choices()))

    def _take_columns(self) -> Columns:
        if not self._waiting:
            return {}
        (times, readings, choices), self._waiting = zip(*self._waiting, strict=True), []
        with np.errstate(all="ignore"):
            columns = {"time": np.array(times), **self._name(np.array(times), np.array(readings))}
        columns |= {name: np.array([row[name] for row in choices], float) for name in choices[0]}
        return columns
