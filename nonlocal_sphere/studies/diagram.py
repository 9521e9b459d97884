"""A whole bifurcation diagram: the first branch in the run's own folder, and each further one as a member.

The members of one event run together. The next event waits for them, since one of them may arrive there,
and no branch is to be followed twice. So the members are the same however they are shared out.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from nonlocal_sphere.errors import InaccurateError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.jobs.equilibrium import Equilibrium
from nonlocal_sphere.running.jobs.job import Job
from nonlocal_sphere.running.jobs.ways import read_ways
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.load import Member, load_spec
from nonlocal_sphere.spec.schema import ROTATING, EquilibriumSpec
from nonlocal_sphere.storage.branch import read_events
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run
from nonlocal_sphere.studies.study import Members

_TYPICAL_MEMBERS = 6
_SAME_PLACE = 1e-4
"""Of the interval, and of the fields' norms. The grid puts an event a little apart on two branches."""


class _Event(NamedTuple):
    member: int | None
    number: int
    row: dict[str, Any]


class Diagram(Job):
    spec: EquilibriumSpec

    def __init__(self, spec: EquilibriumSpec, options: Options) -> None:
        super().__init__(spec, options)
        assert spec.continuation and spec.continuation.switch
        self._first = Equilibrium(spec, replace(options, jobs=1, scheduler=None))
        self.notices, self._depth = self._first.notices, spec.continuation.switch
        self._name = spec.continuation.parameter
        self._span = abs(spec.continuation.to - spec.parameters[self._name])

    def needs(self) -> Needs:
        memory, disk = self._first.needs()
        return Needs(memory * min(self.options.jobs, self.options.threads), disk * (1 + _TYPICAL_MEMBERS))

    def describe(self) -> list[tuple[str, str]]:
        return [*self._first.describe(), ("switch", f"the branches off each event, to depth {self._depth}")]

    def prepare(self, resumed: RunDirectory | None) -> None:
        self._first.prepare(resumed)

    def execute(self, journal: Journal) -> str:
        self._directory, first = journal.directory, self._first_branch(journal)
        members = Members(journal, self.options, self.spec)
        parents: list[int | None] = [None]
        for depth in range(self._depth, 0, -1):
            begun = len(members.all)
            for event in (event for parent in parents for event in self._events_of(parent)):
                if new := list(self._members_off(event, depth - 1, len(members.all))):
                    where = "" if event.member is None else f" of {event.member:04d}"
                    groups = ", ".join(member.settings["group"] for member in new)
                    journal.say(f"Leaving event {event.number}{where}: {groups}.")
                    members.run(new)
            parents = list(range(begun, len(members.all)))
        members.pass_on_warnings(members.all)
        if not members.all and not journal.has_warned("event_not_left"):
            journal.warn(Notice("nothing_to_switch_to"))
        members.refuse_failures()
        if first["cause"]:
            raise InaccurateError(first["message"], cause=first["cause"])
        count = len(members.all)
        return f"{first['message']} Followed {count or 'no'} more branch{'es' * (count != 1)}."

    def _first_branch(self, journal: Journal) -> Mapping[str, Any]:
        """One that falls short may still have events."""
        if "first_branch" not in journal.status or not journal.directory.branch.exists():
            try:
                journal.status["first_branch"] = {"message": self._first.execute(journal), "cause": None}
            except InaccurateError as error:
                if not journal.status["events"]:
                    raise
                journal.status["first_branch"] = {"message": str(error), "cause": error.cause}
            journal.save()
        return journal.status["first_branch"]

    def _folder(self, member: int | None) -> RunDirectory:
        return self._directory if member is None else RunDirectory(self._directory.member(member))

    def _events_of(self, member: int | None) -> list[_Event]:
        if not (folder := self._folder(member)).branch.exists():
            return []
        table = read_events(folder)
        rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
        return [_Event(member, number, row) for number, row in enumerate(rows)]

    def _members_off(self, event: _Event, depth: int, count: int) -> Iterator[Member]:
        """There are so many members already."""
        others = [
            other
            for member in (None, *range(count))
            for other in self._events_of(member)
            if member != event.member and self._coincide(event, other)
        ]
        ways = read_ways(self._folder(event.member).snapshot(event.row["snapshot"]))
        for number, way in enumerate(ways):
            if not any(self._has_taken(other, way) for other in others):
                data: dict[str, Any] = to_data(self.spec) | (
                    {"frame": ROTATING} if self._is_wave(event, way) else {}
                )
                leaves = {"member": event.member, "event": event.number, "way": number}
                data["continuation"] |= {"switch": depth or None, "leaves": leaves}
                yield Member(f"{count:04d}", {"group": way["group"]}, load_spec(data))
                count += 1

    def _is_wave(self, event: _Event, way: Mapping[str, Any]) -> bool:
        return bool(way["rates"]) or "angular_speed" in event.row

    def _coincide(self, event: _Event, other: _Event) -> bool:
        norms = [[each.row[f"{name}_l2"] for name in self.spec.field_names] for each in (event, other)]
        size = max(math.hypot(*norms[0]), 1)
        is_near = abs(event.row["parameter"] - other.row["parameter"]) <= _SAME_PLACE * self._span
        return is_near and math.dist(*norms) <= 100 * _SAME_PLACE * size

    def _has_taken(self, other: _Event, way: Mapping[str, Any]) -> bool:
        """Whether the branch with this other event, at the same place, is the one that the way starts."""
        run = Run(self._folder(other.member).path)
        status, parameters = run.status, run.branch["parameter"]
        if status.get("group") != way["group"] or status.get("winding", 0) != way["winding"]:
            return False
        if not status.get("has_met") or other.number + 1 < len(status["events"]):
            return True
        here = other.row["parameter"]
        return bool((parameters[other.row["point"]] - here) * (way["parameter"] - here) > 0)
