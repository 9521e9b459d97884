"""Following a branch from its first equilibrium, one point at a time."""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import InaccurateError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.equilibrium import Balance, Varied
from nonlocal_sphere.running.jobs.findings import Findings
from nonlocal_sphere.solvers.continuation import FIRST_STEP, SLACK, Path, Point, Stuck
from nonlocal_sphere.solvers.eigenvalues import Spectrum, rightmost
from nonlocal_sphere.solvers.events import events_between, on_the_axis
from nonlocal_sphere.solvers.jacobian import Undefined, norm
from nonlocal_sphere.stepping.integrator import Restart
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable

MOST_POINTS = 1000
_ARRIVED, _LEFT, _STUCK, _ENDLESS, _FAULTY = "arrived", "left", "stuck", "endless", "faulty"


class Branch:
    """Call `advance` until there is an `ending`. The restart is its own, or that of a finished search."""

    def __init__(self, varied: Varied, balance: Balance, findings: Findings, restart: Restart) -> None:
        self._name, self._balance, self._findings = varied.name, balance, findings
        arrays, notes = restart.arrays, restart.notes.get("branch", {})
        self._z = arrays["z"] if notes else np.append(arrays["best"], varied.start)
        self._tangent, self._step = arrays.get("tangent", self._z), notes.get("step", FIRST_STEP)
        self._path = Path(balance, varied.start, varied.end, notes.get("size", max(norm(self._z[:-1]), 1)))
        self._point: Point | None = None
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
        return earlier._replace(notes={"branch": notes}, arrays=arrays)

    def advance(self) -> None:
        try:
            self._go_on() if self._findings.points else self._begin()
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
        spectrum = rightmost(jacobian := path.jacobian(z))
        self._findings.add_point(balance, z, spectrum)
        self._findings.save(balance, z[:-1], z[-1], spectrum)
        values, critical = spectrum.values, on_the_axis(spectrum, jacobian.rate)
        if critical := [index for index in critical if abs(values[index].imag) <= spectrum.zero]:
            path.size = max(path.size, norm(balance.guess))
            point = path.depart(z, self._headings(spectrum, critical))
            if path.share(point.z) <= 0:
                self.ending = _LEFT
                return
            self._accept(point)
        else:
            self._tangent = path.tangent(z, path.onward(z))
        path.foresee(self._z, self._tangent)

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
        for event in list(events_between(path, last, point)):
            self._findings.add_event(self._balance, event)
        self._accept(point)
        self._step, self.ending = step, _ARRIVED * path.is_last(point.z)

    def _accept(self, point: Point) -> None:
        self._findings.add_point(self._balance, point.z, point.spectrum)
        self._point, self._z, self._tangent = point, point.z, point.tangent
        self._path.size = max(self._path.size, norm(point.z[:-1]))
