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

_ALIKE = 1e-3
"""Two ways are mirror images if, at one amplitude, the parameter has moved alike to within this."""


class Way(NamedTuple):
    z: Array
    line: Line
    name: str
    """Of its group."""

    def notes(self, path: Path, balance: Balance) -> dict[str, Any]:
        group = self.line.group
        return {
            "group": self.name,
            "parameter": float(self.z[-1]),
            "rates": self.line.rates,
            "winding": abs(self.line.winding),
            "generators": group.generators.tolist(),
            "order": group.order,
            "scales": balance.scales.tolist(),
            "size": path.size,
        }


def ways_off(event: Event, path: Path, balance: Balance) -> tuple[list[Way], int]:
    """Those that lead into the interval, and how many of the promised branches could not be started."""
    x, p = event.z[:-1], event.z[-1]
    branching = Branching(balance, x, p, np.array([*map(event.spectrum.mode, event.critical)]))
    if event.kind == "hopf":
        lines = branching.waves()
    else:
        lines = [branching.along(0 * x)] if event.is_meeting else branching.lines()
    ways, failures = list[Way](), int(not lines)
    for line in lines:
        confined = balance.within(line.group, balance.is_rotating or bool(line.rates))
        own = Path(confined, path.start, path.end, path.size)
        heading = _heading(event, path, line.direction)
        for sign in (1,) if line.is_even else (1, -1):
            if (z := own.near(event.z, sign * heading)) is None:
                failures += 1
            elif 0 < path.share(z) < 1:
                way = Way(z, line, confined.isotropy(z[:-1]).name)
                ways += [way] * (not any(_are_alike(way, other, event.z) for other in ways))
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
    if way.line is not other.line and not way.line.rates:
        return False
    first, second = way.z - origin, other.z - origin
    sizes = norm(first[:-1]), norm(second[:-1])
    return (
        abs(first[-1] - second[-1]) <= _ALIKE * abs(first[-1])
        and abs(np.subtract(*sizes)) <= _ALIKE * sizes[0]
    )
