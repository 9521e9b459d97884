"""The observer that shows each new snapshot to the user's callback."""

from collections.abc import Callable
from pathlib import Path

from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.observers.history import History
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.running.observers.saving import Saving
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.storage.checkpoint import Checkpoint


class Calling(Observer):
    """`callback` takes the path of a snapshot, and says whether the run is to stop there."""

    def __init__(
        self,
        callback: Callable[[Path], bool],
        integrator: Integrator,
        saving: Saving,
        history: History,
        journal: Journal,
    ) -> None:
        self._callback, self._saving, self._history = callback, saving, history
        self._integrator, self._journal = integrator, journal

    def start(self, checkpoint: Checkpoint) -> None:
        self._shown = self._saving.count

    def reached(self, output: Output) -> None:
        if (count := self._saving.count) > self._shown:
            self._shown = count
            self._history.report()
            self._journal.status |= {"time": output.time, "step": self._integrator.count}
            self._journal.save()
            self.interrupts = self._callback(self._journal.directory.snapshot(count - 1))
