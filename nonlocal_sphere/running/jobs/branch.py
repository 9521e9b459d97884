"""Following a branch from its first equilibrium, one point at a time."""

import math
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InaccurateError, InputError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.equilibrium import Balance
from nonlocal_sphere.problems.isotropy import EVERY_ELEMENT
from nonlocal_sphere.problems.varied import Varied
from nonlocal_sphere.running.jobs.findings import Findings
from nonlocal_sphere.running.jobs.ways import ways_off
from nonlocal_sphere.running.wording import words
from nonlocal_sphere.solvers.continuation import FIRST_STEP, SLACK, Path, Point, Stuck
from nonlocal_sphere.solvers.eigenvalues import Spectrum, rightmost
from nonlocal_sphere.solvers.events import Event, events_between, on_the_axis, real_ones
from nonlocal_sphere.solvers.jacobian import Map, Undefined, norm
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.storage.branch import NO_VERDICT
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable

MOST_POINTS = 1000
_ARRIVED, _LEFT, _STUCK, _ENDLESS, _FAULTY = "arrived", "left", "stuck", "endless", "faulty"
_MET = "met"
_MARGIN = 5
"""An event's error over its change at 1.5 times the degree. That is enough for an error of degree^(−0.55)."""
_GROWTH = 2.5
"""A state is expected to go so many times as far as it has come."""
_LEAST_SIZE = 1e-4
_OFF_THE_BRANCH, _SHORTEST_RETRY = 1e-6, 1e-5
_LOCATED = 1e-10
"""The least error of an event, beside the interval."""
_NEAR = 1e-4
"""Beside the size of the state, the distance at which an event is taken to be a more symmetric state."""


class Branch:
    """Call `advance` until there is an `ending`. The restart is its own, or that of a finished search."""

    def __init__(self, varied: Varied, balance: Balance, findings: Findings, restart: Restart) -> None:
        self._name, self._balance, self._findings = varied.name, balance, findings
        arrays, notes = restart.arrays, restart.notes.get("branch", {})
        self._z = arrays["z"] if notes else np.append(arrays["best"], varied.start)
        self._tangent, self._step = arrays.get("tangent", self._z), notes.get("step", FIRST_STEP)
        self._path = Path(balance, varied.start, varied.end, notes.get("size", max(norm(self._z[:-1]), 1)))
        self._point: Point | None = None
        self._way, self._origin = notes.get("way"), arrays.get("origin", 0 * self._z)
        """Where the branch began. A member of a diagram has taken this way off an event there."""
        self._switches = bool(varied.spec.continuation and varied.spec.continuation.switch)
        if notes.get("is_uniform"):
            self._keep_uniform()
        self.ending, self._fault = notes.get("ending", ""), notes.get("fault")

    @property
    def share(self) -> float:
        return self._path.share(self._z)

    @property
    def label(self) -> str:
        return f"{self._name} = {self._z[-1]:.6g}"

    def restart(self, earlier: Restart) -> Restart:
        notes = {"step": self._step, "size": self._path.size, "ending": self.ending, "fault": self._fault}
        arrays = {"z": self._z, "tangent": self._tangent, "scales": self._balance.scales}
        notes, arrays = (
            notes | {"way": self._way, "is_uniform": self._balance.group is EVERY_ELEMENT},
            arrays | {"origin": self._origin},
        )
        return earlier._replace(notes={"branch": notes}, arrays=arrays)

    def advance(self) -> None:
        try:
            if self._findings.points:
                self._go_on()
            elif self._way:
                self._leave()
            else:
                self._begin()
        except (Stuck, Undefined):
            self.ending = _STUCK
        if not self.ending and len(self._findings.points) >= MOST_POINTS:
            self.ending = _ENDLESS

    def finish(self, table: DiagnosticsTable) -> str:
        findings, z, name = self._findings, self._z, self._name
        findings.finish(self._balance, z[:-1], z[-1], rightmost(self._path.jacobian(z)), table)
        points, events = len(findings.points), len(findings.events)
        held = f"{points} point{'s' * (points != 1)} and {events} event{'s' * (events != 1)}"
        if self.ending == _LEFT:
            findings.journal.warn(Notice("branch_leaves", parameter=name, value=z[-1]))
        if self._way and self.ending != _MET and not self._balance.plain.is_isotropic:
            # At first, the pattern was too faint to show how the equations break its symmetry.
            findings.journal.status["group"] = self._balance.isotropy(z[:-1]).name
        if self.ending == _MET:
            findings.journal.status["has_met"] = True
            return f"Followed the branch until it met another at {name} = {z[-1]:.6g}, with {held}."
        if self.ending in (_ARRIVED, _LEFT):
            return f"Followed the branch {'back ' * (self.share < 0.5)}to {name} = {z[-1]:.10g}, with {held}."
        message, cause = self._fault or (
            f"The branch has not left the interval at {self.label}. It may be a closed loop, or run off to "
            "infinity. To see more of it, start from the last snapshot."
            if self.ending == _ENDLESS
            else f"The branch cannot be followed beyond {name} = {z[-1]:.10g}. It may end there, run off to "
            "infinity or have a corner. If the state is not resolved, raise the degree. If several branches "
            "meet there, declare the state's symmetry.",
            "no_convergence",
        )
        raise InaccurateError(f"{message} The branch so far is kept, with {held}.", cause=cause)

    def _begin(self) -> None:
        path, z, balance = self._path, self._z, self._balance
        spectrum = rightmost(path.jacobian(z))
        self._findings.add_point(balance, z, spectrum)
        self._findings.save(balance, z[:-1], z[-1], spectrum)
        if critical := real_ones(spectrum, on_the_axis(spectrum)):
            path.size = max(path.size, norm(balance.guess))
            point = path.depart(z, self._headings(spectrum, critical))
            if path.share(point.z) <= 0:
                self.ending = _LEFT
                return
            self._accept(point)
        else:
            if balance.plain.is_isotropic and balance.is_uniform(z[:-1]):
                self._z = z = np.append(self._keep_uniform()(z[:-1]), z[-1])
            self._tangent, self._origin = path.tangent(z, path.onward(z)), z
            self._discount_an_offset()
        path.foresee(self._z, self._tangent)
        if self._switches:
            self._findings.journal.status["group"] = balance.isotropy(self._z[:-1]).name

    def _discount_an_offset(self) -> None:
        """Beside a mean such as 273 K, any change would look small enough to step onto another branch."""
        path, x, tangent = self._path, self._z[:-1], self._tangent
        change = norm(tangent[:-1]) * abs(path.end - path.start) / max(abs(tangent[-1]), 1e-300)
        if expected := _GROWTH * max(self._balance.pattern(x), change):
            path.size = min(path.size, max(expected, _LEAST_SIZE * path.size))

    def _keep_uniform(self) -> Map:
        """Near a branch point, rounding would otherwise grow into a faint pattern that parts its modes."""
        self._balance = self._path.family = self._balance.within(EVERY_ELEMENT, self._balance.is_rotating)
        assert self._balance.confine
        return self._balance.confine

    def _leave(self) -> None:
        """From the event, to the point that its own branch has found."""
        path, origin, balance = self._path, self._origin, self._balance
        self._findings.journal.status["group"] = self._way["group"]
        point = path.point(path.corrected(self._z, self._z - origin), self._z - origin)
        known = (self._way["rates"] or {}) | {"unstable": point.spectrum.unstable}
        self._findings.add_point(balance, origin, point.spectrum, **known)
        self._accept(point)
        self._findings.save(balance, point.z[:-1], point.z[-1], point.spectrum)

    def _headings(self, spectrum: Spectrum, critical: list[int]) -> list[list[Array]]:
        """Off a bifurcation: along the critical modes that the guess has, or else with the parameter."""
        x, guess = self._z[:-1], self._balance.guess
        modes = np.linalg.qr(np.array([spectrum.mode(index) for index in critical]).T)[0].T
        own, first = (np.append(v, 0) for v in ((guess - x) @ modes.T @ modes, modes[0]))
        if norm(own) > max(0.5 * norm(guess - x), 1e-6):
            return [[own, -own]]
        return [[self._path.onward(self._z)], [first, -first]]

    def _go_on(self) -> None:
        path = self._path
        last = self._point or Point(self._z, self._tangent, rightmost(path.jacobian(self._z), SLACK))
        point, step = path.advance(last, self._step)
        if fault := self._findings.fault(self._balance, point.z[:-1], point.z[-1]):
            self.ending, self._fault = _FAULTY, (str(fault), fault.cause)
            return
        has_verdicts = self._findings.points[-1]["unstable"] != NO_VERDICT and not self._balance.has_jump(
            point.z[:-1], point.z[-1]
        )
        events = list(events_between(path, last, point)) if has_verdicts else []
        if events and self._step > _SHORTEST_RETRY and self._has_changed_branches(last, point, events):
            self._step /= 4
            return
        for event in events:
            event = event._replace(is_meeting=True) if self._is_more_symmetric(event, last) else event
            self._add(event)
            if self._way and (event.is_meeting or path.length(event.z - self._origin) < _NEAR):
                self._findings.add_point(self._balance, event.z, last.spectrum)
                self._z, self.ending = event.z, _MET
                return
        counts = last.spectrum.unstable, point.spectrum.unstable
        if has_verdicts and not events and counts[0] != counts[1]:
            self._findings.warn(
                "count_changes", point.z[-1], earlier=last.z[-1], before=counts[0], after=counts[1]
            )
        self._accept(point)
        self._step, self.ending = step, _ARRIVED * path.is_last(point.z)

    def _has_changed_branches(self, last: Point, point: Point, events: list[Event]) -> bool:
        """An event then lies on a cubic between two branches, and solves nothing."""
        path, balance = self._path, self._balance
        errors = (path.jacobian(e.z).backward_error(balance.rate(e.z[:-1], e.z[-1])) for e in events)
        if max(errors) > _OFF_THE_BRANCH * path.size:
            return True
        return bool(self._way) and balance.isotropy(point.z[:-1]).order > balance.isotropy(last.z[:-1]).order

    def _is_more_symmetric(self, event: Event, last: Point) -> bool:
        if event.kind != "branch" or not (self._way or self._switches):
            return False
        orders = (self._balance.isotropy(z[:-1], _NEAR * self._path.size).order for z in (event.z, last.z))
        return next(orders) > next(orders)

    def _add(self, event: Event) -> None:
        path, balance, findings = self._path, self._balance, self._findings
        ways, failures = (
            ways_off(event, path, balance) if self._switches and event.kind != "fold" else ([], 0)
        )
        if failures:
            where = {"parameter": self._name, "value": event.z[-1], "event": len(findings.events)}
            notice = Notice(
                "event_not_left", kind=event.kind, modes=len(event.critical), ways=len(ways), **where
            )
            findings.journal.warn(Notice.from_data(notice.as_data(), words(notice)))
        findings.add_event(balance, event, self._error_of(event), [(way.z[:-1], way.notes()) for way in ways])

    def _error_of(self, event: Event) -> float:
        """Of its parameter, or NaN if that cannot be told. The modes of a uniform state are exact."""
        path, balance, p = self._path, self._balance, event.z[-1]
        least = max(_LOCATED * abs(path.end - path.start), 1e-15 * abs(p), event.arc.vagueness(event))
        if balance.is_exact(event.z[:-1], p) and not event.is_meeting:
            return least
        try:
            finer = Path(self._finer, path.start, path.end, path.size)
            shift = event.arc.shift_in(
                finer, lambda z: np.append(self._finer.lifted(z[:-1], balance), z[-1]), event
            )
        except (Undefined, InputError):  # An operator need not be known that far.
            return math.nan
        return max(_MARGIN * shift, least)

    @cached_property
    def _finer(self) -> Balance:
        return self._balance.finer()

    def _accept(self, point: Point) -> None:
        self._findings.add_point(self._balance, point.z, point.spectrum)
        self._point, self._z, self._tangent = point, point.z, point.tangent
        size = norm((point.z - self._origin)[:-1])
        ahead = min(_GROWTH * size, max(self._way["sizes"][1] if self._way else 1, norm(point.z[:-1])))
        self._path.size = max(self._path.size, size, ahead)
