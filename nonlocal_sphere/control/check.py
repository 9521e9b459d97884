"""What every check of a run at the user's degree offers. None changes a bit of the results."""

from collections.abc import Mapping
from typing import Any, Protocol

from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.ode import State


class Notices(Protocol):
    """Where a check reports."""

    def warn(self, notice: Notice) -> None: ...

    def has_warned(self, *codes: str) -> bool: ...


class Check:
    """Its methods are those of `running.observers.observer.Observer`. Any of them may raise `Failure`."""

    name: str
    """That of its notes in a checkpoint."""
    wants_readings = False
    """Whether every state must be observed in full."""

    def start(self, notes: Mapping[str, Any]) -> None:
        """The notes are empty at the beginning of a run."""

    def stepped(self) -> None: ...

    def reached(self, state: State, time: float) -> None: ...

    def explain(self) -> Notice | None:
        """No finite next state was found. This is why, if the check knows."""
        return None

    def notes(self) -> dict[str, Any]:
        return {}

    def status(self) -> dict[str, Any]:
        """Its entries in the run's status."""
        return {}

    def finish(self, final: State, time: float) -> None: ...
