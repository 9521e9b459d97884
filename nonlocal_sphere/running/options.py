"""How to run, as opposed to what."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nonlocal_sphere.progress import Progress
from nonlocal_sphere.running.stop import Stop


@dataclass(frozen=True)
class Options:
    """None of them changes a result."""

    threads: int
    resume: bool = False
    overwrite: bool = False
    jobs: int = 1
    scheduler: str | None = None
    stop: Stop = field(default_factory=Stop)
    progress: Progress = lambda _fraction, _text: None
    is_member: bool = False
    """A member's messages go to its log alone."""
    is_in_an_ensemble: bool = False
    """Its snapshots then carry their diagnostics."""
    patience: float = 2.0
    """The seconds to wait for another writer to leave the directory."""
    digests: Mapping[str, str] = field(default_factory=dict)
    """What a member's data files held when its study began, by path."""
    callback: Callable[[Path], bool] | None = None
    """It is called with each new snapshot of an evolution, and says whether to stop there."""
