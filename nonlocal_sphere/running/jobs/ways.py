"""The ways off an event: the first point of each new branch, as the event's snapshot keeps it."""

import json
from pathlib import Path as FilePath
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.problems.branching import Branching, Line
from nonlocal_sphere.problems.equilibrium import Balance
from nonlocal_sphere.problems.isotropy import Group
from nonlocal_sphere.solvers.continuation import Path
from nonlocal_sphere.solvers.events import Event
from nonlocal_sphere.solvers.jacobian import norm
from nonlocal_sphere.storage.fields import read_field
from nonlocal_sphere.storage.files import reading_hdf5
from nonlocal_sphere.storage.snapshots import MODES

_MISSCALED = 300
_ALIKE = 1e-3
"""Two ways are mirror images if, at one amplitude, the parameter has moved alike to within this."""


class Way(NamedTuple):
    z: Array
    line: Line
    name: str
    """Of its group."""
    scales: Array
    sizes: tuple[float, float]
    """In those units: what a change of its state counts against at first, and what one of its parent did."""

    def notes(self) -> dict[str, Any]:
        group = self.line.group
        return {
            "group": self.name,
            "parameter": float(self.z[-1]),
            "rates": self.line.rates,
            "winding": abs(self.line.winding),
            "generators": group.generators.tolist(),
            "order": group.order,
            "scales": self.scales.tolist(),
            "sizes": self.sizes,
        }


def ways_off(event: Event, path: Path, balance: Balance) -> tuple[list[Way], int]:
    """Those that lead into the interval, and how many of the promised branches could not be started."""
    x, p = event.z[:-1], event.z[-1]
    branching = Branching(balance, x, p, np.array([*map(event.spectrum.mode, event.critical)]))
    if event.kind == "hopf":
        lines = branching.waves()
    else:
        lines = [branching.along(0 * x)] if event.is_meeting else branching.lines() + branching.vortices()
    ways, failures = list[Way](), int(not lines)
    for line in lines:
        for sign in (1,) if line.is_even else (1, -1):
            if (way := _way(event, path, balance, line, sign)) is None:
                failures += 1
            elif 0 < path.share(way.z) < 1 and not any(_are_alike(way, other, event.z) for other in ways):
                ways.append(way)
    return ways, failures


def read_ways(snapshot: FilePath) -> list[dict[str, Any]]:
    with reading_hdf5(snapshot) as file:
        return json.loads(file.attrs.get("ways", "[]"))


def read_way(snapshot: FilePath, number: int, names: list[str]) -> tuple[dict[str, Array], dict[str, Array]]:
    """The fields at the event, and at the first point beyond it."""
    with reading_hdf5(snapshot) as file:
        at_the_event = {name: read_field(file["coefficients"], name) for name in names}
        return at_the_event, {name: read_field(file[MODES], f"{name}_way{number + 1}") for name in names}


def group_in(notes: dict[str, Any]) -> Group:
    return Group(np.reshape(notes["generators"], (-1, 3, 3)), notes["order"])


def _way(event: Event, path: Path, balance: Balance, line: Line, sign: int) -> Way | None:
    """A branch that leaves along real modes may still begin to drift, and is then a wave from rest."""
    confined = balance.within(line.group, balance.is_rotating or bool(line.rates))
    own = Path(confined, path.start, path.end, path.size)
    if (z := own.near(event.z, sign * _heading(event, path, line.direction))) is None:
        return None
    parts = (len(balance.scales), -1)
    change, moved = (z - event.z)[:-1], abs(path.share(z) - path.share(event.z))
    # A pitchfork would grow to this size over the interval.
    sizes = np.linalg.norm(change.reshape(parts), axis=1) / np.sqrt(moved)
    needed = np.maximum(np.linalg.norm(event.z[:-1].reshape(parts), axis=1), sizes)
    factors = 2.0 ** np.log2(np.where(needed > 1e-10 * needed.max(), needed, 1)).round()
    factors[np.abs(np.log(factors)) < np.log(_MISSCALED)] = 1
    confined = confined.rescaled(factors) if (factors != 1).any() else confined
    x, size = (z[:-1].reshape(parts) / factors[:, None]).ravel(), norm(sizes / factors)
    if not confined.is_rotating and confined.imbalance(x, z[-1]).is_wave:
        return _way(
            event, path, balance, line._replace(rates={"angular_speed": 0.0, "phase_rate": 0.0}), sign
        )
    return Way(
        z, line, confined.isotropy(x).name, confined.scales, (2 * size or path.size, max(path.size, 1))
    )


def _heading(event: Event, path: Path, direction: Array) -> Array:
    """Square to the old branch, which Newton's method then cannot return to."""
    if event.is_meeting:
        return path.onward(event.z)
    units = path.units(event.z)
    heading, old = np.append(direction, 0) / units, event.arc.tangent(event.share) / units
    return (heading - heading @ old / (old @ old) * old) * units


def _are_alike(way: Way, other: Way, origin: Array) -> bool:
    if way.name != other.name or abs(way.line.winding) != abs(other.line.winding):
        return False
    if way.line.direction is not other.line.direction and not (way.line.winding and other.line.winding):
        return False
    first, second = way.z - origin, other.z - origin
    sizes = norm(first[:-1]), norm(second[:-1])
    return (
        abs(first[-1] - second[-1]) <= _ALIKE * abs(first[-1])
        and abs(np.subtract(*sizes)) <= _ALIKE * sizes[0]
    )
