"""What an executor is given for each member, and what it gives back."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from nonlocal_sphere.running.options import Options
from nonlocal_sphere.storage.memory import is_in_memory

POLL_SECONDS = 0.1


class Ticket(NamedTuple):
    """Plain data, which can travel to another process or host."""

    name: str
    spec: dict[str, Any]
    path: str
    digests: dict[str, str]
    """Of its data files when the study began, by path."""
    cost: float
    """In any unit. It is for the estimate of the time left."""


def address(path: Path) -> Any:
    """Return a ticket's path. One in memory never leaves this process, and stays as it is."""
    return path if is_in_memory(path) else str(path.absolute())


class Outcome(NamedTuple):
    state: str
    message: str


Work = Callable[[Ticket, Options], Outcome]
"""Runs a member and raises nothing. It is a module's own function, which a worker can import."""
