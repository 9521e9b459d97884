"""The observer that writes the snapshots."""

import json
from collections.abc import Callable
from typing import Any

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.observers.history import History
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import Checkpoint, Checkpoints
from nonlocal_sphere.storage.files import remove
from nonlocal_sphere.storage.snapshots import SnapshotWriter
from nonlocal_sphere.transform.nodal_layout import AT


class Saving(Observer):
    """`derived` gives more fields from rows and a time.

    A resumed run skips the snapshots that it finds. If it `replaces` them, it skips only those that its own
    attempt wrote, so a reader finds the old snapshot or the new one at every moment.
    """

    def __init__(
        self,
        integrator: Integrator,
        derived: Callable[[Array, float], dict[str, Array]],
        writer: SnapshotWriter,
        history: History,
        checkpoints: Checkpoints,
        journal: Journal,
        replaces: bool,
    ) -> None:
        self._replaces = replaces
        self._integrator, self._derived, self._writer = integrator, derived, writer
        self._history, self._checkpoints, self._journal = history, checkpoints, journal

    def start(self, checkpoint: Checkpoint) -> None:
        self._index, self._last_saved = self._checkpoints.saved()
        index, last_saved = checkpoint.restart.notes.get("saved", (0, -1.0))
        will_be_saved_again = not before(last_saved, self._integrator.time)
        if index - will_be_saved_again > self._index:
            self._journal.warn(Notice("snapshots_lost", time=last_saved))
        if self._replaces:
            self._index, self._last_saved = min((self._index, self._last_saved), (index, last_saved))

    @property
    def count(self) -> int:
        """How many snapshots there are."""
        return self._index

    def notes(self) -> dict[str, Any]:
        return {"saved": (self._index, self._last_saved)}

    def finish(self, final: State, time: float) -> None:
        """An earlier attempt may have got further."""
        if self._replaces:
            remove(
                *(p for p in reversed(self._journal.directory.snapshot_files()) if int(p.stem) >= self._index)
            )

    def reached(self, output: Output) -> None:
        (state, time, attributes), integrator, directory = output, self._integrator, self._journal.directory
        if not before(self._last_saved, time) or "is_discarded" in attributes:
            return
        with self._journal.timing("output_seconds"):
            if derived := self._derived(state.u, time):
                attributes["derived"] = json.dumps([name for name in derived if AT not in name])
            if state is integrator.state and integrator.needs_only_fields and "steady" not in attributes:
                position = integrator.count, integrator.time, integrator.h, self._history.rows
                attributes |= self._checkpoints.stand_in(*position)
            fields = integrator.ode.unpack(state.u) | derived
            if self._replaces:
                self._writer.make_room(integrator.ode.layout.degree, directory.snapshot, self._index)
            self._writer.write(directory.snapshot(self._index), time, fields, **attributes)
        directory.append_log(f"Snapshot {self._index} at t = {time:.12g}")
        self._index, self._last_saved = self._index + 1, time
