"""All that a run writes or checks as it steps is an observer of its loop."""

from typing import Any, NamedTuple

from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import Checkpoint


class Output(NamedTuple):
    """The state at one of the times to be saved."""

    state: State
    time: float
    attributes: dict[str, Any]
    """For its snapshot. An observer may add to them."""


class Observer:
    """Observers are called in their order. None may change the integrator's states."""

    has_seen_enough = False
    """Ends the run at this step."""
    interrupts = False
    """Ends the run at the output that was just reached. It can be resumed from there."""
    is_a_check = False
    """It comes after all others that look at the steps, and its time is counted apart from theirs."""

    def start(self, checkpoint: Checkpoint) -> None:
        """The integrator has been restored."""

    def wants_reading(self, count: int) -> bool:
        """Whether the state after so many steps must be observed in full."""
        return False

    def stepped(self) -> None:
        """After every step, so it must be quick."""

    def reached(self, output: Output) -> None:
        """After a resume, this is called again for the times since the checkpoint."""

    def report(self) -> None:
        """A few times a second, and before each checkpoint."""

    def explain(self) -> Notice | None:
        """No finite next state was found. This is why, if the observer knows."""
        return None

    def notes(self) -> dict[str, Any]:
        """What `start` needs of a checkpoint's notes to carry on."""
        return {}

    def finish(self, final: State, time: float) -> None:
        """At the end, or at the last finite state. It comes after the last checkpoint."""
