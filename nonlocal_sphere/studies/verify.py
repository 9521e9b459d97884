"""`nlsphere verify`: the errors of a run whose degree and steps were the user's."""

import logging
import math
import tempfile
from pathlib import Path
from typing import NamedTuple

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.problems.elliptic import EllipticProblem
from nonlocal_sphere.running.inputs import digest, find_file
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import require_memory
from nonlocal_sphere.spec.files import with_files
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.spec.schema import EllipticSpec, EvolveSpec
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.reader import Run, outline
from nonlocal_sphere.studies.estimates import Estimates, beyond
from nonlocal_sphere.studies.finer import Finer
from nonlocal_sphere.studies.meter import Meter
from nonlocal_sphere.studies.nodal_estimates import NodalEstimates
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, relative_error

log = logging.getLogger(__name__)


class Errors(NamedTuple):
    """At each saved time, the largest relative 2-norm error of any field. NaN where it is not known."""

    time: list[float]
    step_error: list[float]
    degree_error: list[float]


def errors_of(path: Path, options: Options) -> Errors:
    run = Run(path)
    with about(path):
        _refuse_others(run)
        spec = _spec_that_ran(RunDirectory(path))
        _say_what_is_verified(run, spec)
        if isinstance(spec, EllipticSpec):
            return Errors([0.0], [0.0], [_elliptic_error(run, spec, options)])
        finer = Finer(run, spec, options, Meter(options))
        require_memory(finer.memory(spec.degree), "Verify it on a larger machine.")
        with options.stop.on_signals(), tempfile.TemporaryDirectory(prefix="nlsphere-") as folder:
            steps, degree = (NodalEstimates if spec.is_nodal else Estimates)(finer, Path(folder)).errors()
        return Errors(finer.times, steps.tolist(), degree.tolist())


def _refuse_others(run: Run) -> None:
    shape = outline(run)
    if (shape.sweep or shape.is_convergence) and not shape.chooses_degree:
        raise InputError(
            f"it is a study. Verify its members one by one, as in: nlsphere verify {run.path}/0000"
        )
    if shape.members:
        raise InputError(
            "it is an ensemble. Verify one path: run the spec with --set ensemble=null, or a member that was "
            "kept. For the error of the means, sweep time.step."
        )
    if shape.is_spectrum:
        raise InputError("it is a table of eigenvalues, with no solution to verify. See spectrum.errors.")
    if not (shape.is_evolution or shape.is_elliptic):
        raise InputError(
            "an equilibrium takes no steps. To check its degree, run it again at a higher one with its "
            "snapshot as the guess, and use nlsphere compare."
        )
    if shape.chooses_degree:
        estimate = run.status.get("error_estimate")
        raise InputError(
            "it was run to an accuracy, so it has an error_estimate of its own"
            + (f", {estimate:.2g}" if estimate is not None else "")
            + f". See: nlsphere info {run.path}"
        )
    if not run.fields:
        raise InputError(f"it has no snapshots yet. Continue it with: nlsphere resume {run.path}")
    if run.times[0]:
        raise InputError("its snapshot at t = 0 is gone, and the finer solutions start from it. Restore it.")


def _spec_that_ran(directory: RunDirectory) -> EvolveSpec | EllipticSpec:
    """With its files where they are now. The first snapshot can stand in for initial data that is gone."""
    status = directory.read_status()
    recorded = status.get("inputs", {})

    def find(key: str, path: str) -> str:
        found = find_file(path, recorded.get(key), directory)
        if found is None and not key.startswith("initial."):
            raise InputError(
                f"{key}: {path} {'has changed since the run' if digest(path) else 'is gone'}, "
                "so the same problem cannot be solved again. Restore it."
            )
        return found or path

    spec = load_spec(with_files(load_spec(status.get("spec") or directory.spec), find))
    assert isinstance(spec, EvolveSpec | EllipticSpec)
    return spec


def _say_what_is_verified(run: Run, spec: EvolveSpec | EllipticSpec) -> None:
    if (state := run.status["state"]) != "finished":
        log.warning(f"The run's state is {state}. Its snapshots up to t = {run.times[-1]:g} are verified.")
    rough = [
        ".".join(map(str, key))
        for key, data in spec.data_entries()
        if data.random and data.random.degree is None
    ]
    if isinstance(spec, EvolveSpec) and spec.noise:
        rough += [f"noise.{name}" for name, noise in spec.noise.by_field.items() if noise.degree is None]
        h = spec.time.step or 1
        if run.status.get("format_version") == 1 and any(
            abs(math.remainder(t, h)) > 1e-9 * h for t in run.times
        ):
            log.warning(
                "In a run of format 1, a snapshot between steps has noise of its own, off the path of the "
                "steps. Its step_error includes that."
            )
    for key in rough:
        log.info(
            f"{key} is random, with no degree of its own. The finer solutions keep the run's draws, "
            f"up to degree {spec.degree}, and add none."
        )


def _elliptic_error(run: Run, spec: EllipticSpec, options: Options) -> float:
    problem, n = EllipticProblem(spec, options.threads, lambda _warning: None), spec.degree
    higher = min(max(2 * n + 1, min(8 * n + 63, 511)), MAX_DEGREE)
    require_memory(int(8 * (higher + 1) ** 2 * (16 + 6 * spec.dealias**2)), "Verify it on a larger machine.")
    own = run.coefficients("u")
    if relative_error([problem.solve(n).u], [own]) > 1e-8:
        raise InputError("rhs no longer gives the saved solution. Restore its files, or run it again.")
    finer = problem.solve(higher).u
    return math.hypot(relative_error([own], [finer]), beyond(finer, higher // 2))
