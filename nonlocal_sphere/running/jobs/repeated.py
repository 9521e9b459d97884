"""One evolution with a fixed step, run again and again with other seeds: the brief members of an ensemble."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control.blowup import Failure
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.jobs.evolution import Evolution
from nonlocal_sphere.running.jobs.timed import columns_of
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.loop import TimeLoop
from nonlocal_sphere.running.observers.history import History
from nonlocal_sphere.running.observers.lineage import earlier_seeds
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.running.observers.steady import Steady
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.spec.seeds import member_data, member_seed
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.fixed import FixedSteps
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.storage.checkpoint import Checkpoints
from nonlocal_sphere.storage.diagnostics import Columns
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.memory import in_memory
from nonlocal_sphere.transform.evaluate import RingSampler, cell_centres
from nonlocal_sphere.transform.nodal_layout import AT, GRID

Saved = tuple[dict[str, Array], dict[str, Array]]
"""Each field's coefficients, and its values on the output grid."""


class Result(NamedTuple):
    """What a run has saved."""

    series: list[dict[str, Array]]
    values: list[dict[str, Array]]
    """These two have an entry for each saved time."""
    columns: Columns
    status: dict[str, Any]
    """A few numbers from its status."""


class Repeated(Evolution):
    """The problem, the transform and the compiled steps are made once. Nothing is checked or written.

    A member gets the same bits as it would in a run of its own.
    """

    def __init__(self, spec: EvolveSpec, options: Options) -> None:
        first = load_spec(member_data(spec, 0))
        assert isinstance(first, EvolveSpec)
        super().__init__(first, options)
        self._ensemble, self._earlier = spec, earlier_seeds(spec)
        vars(self.problem)["sampled"] = remembering(self.problem.sampled)  # Only the random data changes.
        self.prepare(None)
        self._first: Saved | None = None
        self._journal = Journal(RunDirectory(in_memory()), options, 0)
        self._checkpoints = Checkpoints(self._journal.directory, lambda _text: None)
        self._stopping, (nlat, self._nlon) = self.stopping(self.integrator), self.output_grid(spec.degree)
        self._sampler = RingSampler(spec.degree, cell_centres(nlat), options.threads)

    def run(self, number: int) -> Result | None:
        """Return None if the member needs a run of its own, to be explained or to get fresh draws."""
        spec, steps, time = self._ensemble, self.integrator, self.time
        assert isinstance(steps, FixedSteps) and self._start is not None
        if steps.noise and spec.noise:
            steps.noise.seed = member_seed(spec.noise.seed, number)
            if steps.noise.seed in self._earlier or self._lineage.repeats:
                return None
        seeds = {name: data.random.seed for name, data in spec.initial.items() if data.random}
        for name, seed in seeds.items():  # In place, since the problem knows its data by their identity.
            vars(self.spec.initial[name].random)["seed"] = member_seed(seed, number)
        if seeds:
            self._start, self._first = self._beginning(), None
        keeping, rows = _Keeping(self._saved), _Rows()
        history = History(
            steps, partial(columns_of, steps), spec.output.diagnostics_every, rows, self._journal
        )
        steady = [Steady(steps, time.steady, 0.0, time.end)] if time.steady else []
        observers = [*steady, *self._stopping, history, keeping]
        try:
            end, _ = TimeLoop(
                steps, observers, self.times, self._checkpoints, math.inf, self._journal, False
            ).run(self._start)
        except Failure:
            return None
        is_unsteady = any(not observer.has_seen_enough for observer in steady)
        status = {"stop_met": self._stopping[0].is_met_at(end)} if self._stopping else {}
        if any(stopping.doubts for stopping in self._stopping) or (
            is_unsteady and not status.get("stop_met")
        ):
            return None
        self.options.progress(1, "")
        return Result(keeping.series, keeping.values, rows.columns(), status)

    def _saved(self, output: Output) -> Saved:
        if output.time:
            return self._fields(output)
        self._first = self._first or self._fields(output)
        return self._first

    def _fields(self, output: Output) -> Saved:
        u = output.state.u
        fields = self.dynamics.unpack(u) | self.dynamics.derived(u, output.time)
        series = {name: coefficients for name, coefficients in fields.items() if AT not in name}
        if self.spec.is_nodal:
            return series, {name: fields[name + AT + GRID] for name in series}
        return series, {name: self._sampler.on_grid(series[name], self._nlon) for name in series}


class _Keeping(Observer):
    """It keeps the snapshots in lists."""

    def __init__(self, fields: Callable[[Output], Saved]) -> None:
        self._fields, self._last_saved = fields, -1.0
        self.series, self.values = list[dict[str, Array]](), list[dict[str, Array]]()

    def reached(self, output: Output) -> None:
        if before(self._last_saved, output.time):
            (series, values), self._last_saved = self._fields(output), output.time
            self.series.append(series)
            self.values.append(values)

    def explain(self) -> Notice:
        return Notice("breakdown")


class _Rows:
    """A table for the history to write to. Nothing is resumed from it, so it need not count its rows."""

    rows = 0

    def __init__(self) -> None:
        self._pieces: list[Mapping[str, Any]] = []

    def append(self, columns: Mapping[str, Any], /) -> None:
        self._pieces += [columns] * bool(columns)

    finish = append

    def columns(self) -> Columns:
        return {name: np.concatenate([piece[name] for piece in self._pieces]) for name in self._pieces[0]}
