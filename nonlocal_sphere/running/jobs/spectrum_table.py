"""`kind: spectrum`: the operators' eigenvalues, or those for lists of α and δ with errors and times."""

import itertools
import timeit
from functools import partial
from typing import Any

import numpy as np

from nonlocal_sphere.errors import StoppedError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.running.jobs.job import Job
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import Needs
from nonlocal_sphere.spec.schema import TableSpec
from nonlocal_sphere.spectrum.extended import relative_errors
from nonlocal_sphere.spectrum.operators import Operator
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import Variable, write_table

_TIMING_SECONDS = 0.02


def table_job(spec: TableSpec, options: Options) -> Job:
    return (SpectrumTable if spec.spectrum else OperatorTable)(spec, options)


class OperatorTable(Job):
    def needs(self) -> Needs:
        size = 8 * (len(self.spec.all_operators) + 1) * (self.spec.degree + 1)
        return Needs(100_000_000 + 10 * size, size + 20_000)

    def describe(self) -> list[tuple[str, str]]:
        operators = self.spec.built_operators().items()
        return [("degree", f"0 to {self.spec.degree}"), *((name, str(one)) for name, one in operators)]

    def prepare(self, resumed: RunDirectory | None) -> None:
        self._spectra, warnings = self.spec.spectra(self.spec.degree)
        self.notices[:] = [Notice("doubtful_eigenvalues", warning) for warning in warnings]

    def execute(self, journal: Journal) -> str:
        variables = {
            name if name in self.spec.operators else "eigenvalue": Variable(("degree",), values)
            for name, values in self._spectra.items()
        }
        write_table(journal.directory.spectrum, {"degree": np.arange(self.spec.degree + 1)}, variables)
        return f"Tabulated {', '.join(self._spectra)} up to degree {self.spec.degree}."


class SpectrumTable(Job):
    def __init__(self, spec: TableSpec, options: Options) -> None:
        super().__init__(spec, options)
        assert spec.spectrum is not None
        self.table, self.degree = spec.spectrum, spec.degree
        self.axes: dict[str, list[Any]] = {
            "method": self.table.methods,
            "alpha": self.table.alpha,
            "delta": self.table.delta,
        }
        self.shape = tuple(map(len, self.axes.values()))

    def needs(self) -> Needs:
        size = 16 * int(np.prod(self.shape)) * (self.degree + 1)
        return Needs(100_000_000 + 3 * size, size + 20_000)

    def describe(self) -> list[tuple[str, str]]:
        return [
            ("degree", f"0 to {self.degree}"),
            *((name, ", ".join(map(str, v))) for name, v in self.axes.items()),
        ]

    def execute(self, journal: Journal) -> str:
        from nonlocal_sphere.spectrum.quadrature import eigenvalue  # SciPy is slow to import.

        timing = self.table.timing
        timed = [2**k for k in range(self.degree.bit_length())] if timing is True else timing or []
        cases = list(itertools.product(*self.axes.values()))
        results: dict[str, list[Any]] = {"eigenvalue": [], "error": [], "seconds": []}
        for done, (method, alpha, delta) in enumerate(cases):
            if reason := self.options.stop.reason(has_progressed=False):
                raise StoppedError(f"Stopped by {reason}. Resuming starts the table again.")
            self.options.progress(done / len(cases), f"{method}, alpha = {alpha:g}, delta = {delta:g}")
            values, warning = Operator(alpha, delta, method=method).spectrum(self.degree, {})
            results["eigenvalue"].append(values)
            if self.table.errors:
                results["error"].append(relative_errors(values, alpha, delta))
            elif warning:
                journal.warn(Notice("doubtful_eigenvalues", warning))
            if timed:
                results["seconds"].append(
                    [_best_time(timeit.Timer(partial(eigenvalue, alpha, delta, l, method))) for l in timed]
                )
        coordinates = {
            **self.axes,
            "degree": np.arange(self.degree + 1),
            **({"timed_degree": timed} if timed else {}),
        }
        variables = {
            name: Variable(
                (*self.axes, "timed_degree" if name == "seconds" else "degree"),
                np.reshape(rows, (*self.shape, -1)),
            )
            for name, rows in results.items()
            if rows
        }
        write_table(journal.directory.spectrum, coordinates, variables)
        return f"Tabulated {len(cases)} spectra up to degree {self.degree}."


def _best_time(timer: timeit.Timer) -> float:
    times = [timer.timeit(1)]
    while sum(times) < _TIMING_SECONDS or (len(times) < 3 and sum(times) < 1):
        times.append(timer.timeit(1))
    return min(times)
