"""`kind: poisson` and `kind: helmholtz`."""

import json

import numpy as np

from nonlocal_sphere.control.resolution import unresolved_state
from nonlocal_sphere.equations.monitor import in_tail
from nonlocal_sphere.errors import InaccurateError
from nonlocal_sphere.problems.elliptic import EllipticProblem
from nonlocal_sphere.running.jobs.job import GridJob
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.spec.schema import EllipticSpec
from nonlocal_sphere.stepping.ode import State
from nonlocal_sphere.storage.checkpoint import write_diagnostics
from nonlocal_sphere.storage.diagnostics import Columns
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.fields import real_parts
from nonlocal_sphere.transform.coefficients import degree_of, norm, scale_by_degree


class EllipticJob(GridJob):
    spec: EllipticSpec
    problem: EllipticProblem

    def __init__(self, spec: EllipticSpec, options: Options) -> None:
        super().__init__(spec, options)
        self.problem = EllipticProblem(spec, options.threads, self.warn)
        self.problem.spectra(self.planned_degree)

    def needs(self) -> Needs:
        return self.grid_needs(parts=2, rows=4, slots=2, snapshots=1)

    def describe(self) -> list[tuple[str, str]]:
        c = self.spec.c
        problem = "L(u) = f, with mean u = mean f" if c is None else f"L(u) + c^2*u = f, with c = {c:.12g}"
        return [("problem", problem), *super().describe()]

    def prepare(self, resumed: RunDirectory | None) -> None:
        spec, problem = self.spec, self.problem
        self._solution = problem.solve_to(spec.accuracy) if spec.accuracy else problem.solve(spec.degree)
        self._dynamics = problem.measures(self._solution)

    def execute(self, journal: Journal) -> str:
        (u, f, error, is_rough), dynamics, directory = self._solution, self._dynamics, journal.directory
        degree, state = degree_of(u), State.blank(dynamics)
        dynamics.pack({"u": u, "f": f}, state.u)
        derived = dynamics.derived(state.u, 0.0)
        attributes = {"derived": json.dumps(list(derived))} if derived else {}
        estimate = {} if error is None else {"error_estimate": error}
        self.write_spectrum(directory, degree)
        self.writer(degree).write(
            directory.snapshot(0), 0.0, {"u": u, "f": f} | derived, **attributes, **estimate
        )
        write_diagnostics(directory, columns := self._columns(state), 0)
        journal.status |= estimate
        if error is None:
            if notice := unresolved_state(columns, ["u"], degree):
                journal.warn(notice)
            return "Solved."
        if error > (self.spec.accuracy or 0):
            if is_rough:
                cause = "degree"
                reason = f"degree {self.spec.degree} is too low for the solution. Allow more, or smooth rhs"
            else:
                cause, reason = "rounding", "the problem magnifies rounding errors. Ask for less"
            raise InaccurateError(
                f"Solved, but the error is about {error:.1e} and not {self.spec.accuracy:g}: {reason}.",
                cause=cause,
            )
        return f"Solved at degree {degree}, with an error of about {error:.1e}."

    def _columns(self, state: State) -> Columns:
        dynamics, time = self._dynamics, np.zeros(1)
        dynamics.team.run(*state.completion(dynamics, time, True))
        with np.errstate(all="ignore"):
            columns = {"time": time, **dynamics.monitor.columns(time, state.reading[None])}
        fields = dynamics.unpack(state.u)
        for name, coefficients in (dict(real_parts(fields)) | fields).items():  # Their squares may overflow.
            size = norm(coefficients)
            tail = norm(scale_by_degree(coefficients, in_tail(degree_of(coefficients))))
            for key, value in {f"{name}_l2": size, f"{name}_tail": tail / size if size else 0}.items():
                columns.pop(key, None)  # The norms are the last columns.
                columns[key] = np.array([value])
        return columns
