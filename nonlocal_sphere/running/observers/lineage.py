"""Which seeds' noise a state has already had, so that a run that starts from it draws afresh."""

import contextlib
import json
from collections import Counter
from pathlib import Path

from nonlocal_sphere.errors import NlsphereError
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.spec.schema import EvolveSpec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import reading_hdf5

NOISE_SEEDS = "noise_seeds"


class Lineage(Observer):
    """Each snapshot lists the seeds of the runs that led to it, its own run's among them."""

    def __init__(self, spec: EvolveSpec, resumed: RunDirectory | None) -> None:
        own = [spec.noise.seed] if spec.noise else []
        recorded = (_seeds_in(path) for path in (resumed.snapshot_files() if resumed else ()))
        if (seeds := next((found for found in recorded if found is not None), None)) is None:
            seeds = [*earlier_seeds(spec), *own]
        self._seeds = seeds or own
        self.repeats = self._seeds.count(own[0]) - 1 if own else 0
        """How many of the earlier runs had this run's seed."""

    def reached(self, output: Output) -> None:
        if self._seeds:
            output.attributes[NOISE_SEEDS] = json.dumps(self._seeds)


def earlier_seeds(spec: EvolveSpec) -> list[int]:
    """Return the seeds of the runs that led to the initial data."""
    earlier: Counter[int] = Counter()
    for path in filter(None, (data.snapshot or data.grid for data in spec.initial.values())):
        earlier |= Counter(_seeds_behind(Path(path)))
    return list(earlier.elements())


def _seeds_in(path: Path) -> list[int] | None:
    """None if it is not a snapshot."""
    with contextlib.suppress(NlsphereError, ValueError, TypeError), reading_hdf5(path) as file:
        return [int(seed) for seed in json.loads(file.attrs.get(NOISE_SEEDS, "[]"))]
    return None


def _seeds_behind(path: Path) -> list[int]:
    """A snapshot of format 1 has no list, but its run's spec has the seed."""
    path = (RunDirectory(path).snapshot_files() or [path])[-1] if path.is_dir() else path
    if (seeds := _seeds_in(path)) == [] and path.parent.name == "snapshots":
        with contextlib.suppress(NlsphereError):
            if noise := RunDirectory(path.parent.parent).recorded_spec().get("noise"):
                return [noise.get("seed", 0)]
    return seeds or []
