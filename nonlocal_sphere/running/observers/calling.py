"""The observer that shows each new snapshot to the user's callback."""

from collections.abc import Callable
from pathlib import Path

from nonlocal_sphere.running.observers.history import History
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.running.observers.saving import Saving
from nonlocal_sphere.storage.checkpoint import Checkpoint
from nonlocal_sphere.storage.directory import RunDirectory


class Calling(Observer):
    """`callback` takes the path of a snapshot, and says whether the run is to stop there."""

    def __init__(
        self, callback: Callable[[Path], bool], saving: Saving, history: History, directory: RunDirectory
    ) -> None:
        self._callback, self._saving, self._history, self._directory = callback, saving, history, directory

    def start(self, checkpoint: Checkpoint) -> None:
        self._shown = self._saving.count

    def reached(self, output: Output) -> None:
        if (count := self._saving.count) > self._shown:
            self._shown = count
            self._history.report()
            self.interrupts = self._callback(self._directory.snapshot(count - 1))
