"""`nlsphere stability`: from a spec to the growth rate of each degree."""

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.stability import Stability, analyze_stability, lasting_patterns
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.problems.base import setting_beyond
from nonlocal_sphere.running.jobs.timed import TimeJob
from nonlocal_sphere.running.launch import make_job
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.running.resources import require_memory
from nonlocal_sphere.spec.schema import EvolveSpec, Spec
from nonlocal_sphere.threads import thread_count
from nonlocal_sphere.transform.coefficients import ROOT_AREA, power
from nonlocal_sphere.transform.layout import Symmetry


def stability_of(spec: Spec) -> tuple[Stability, list[str]]:
    """The analysis about the uniform steady state nearest the initial mean, and warnings."""
    if spec.kind == "equilibrium":
        raise InputError("an equilibrium's eigenvalues come with it. Give this spec to `nlsphere run`.")
    if not isinstance(spec, EvolveSpec) or spec.sweep or spec.convergence:
        raise InputError(
            "a stability analysis takes one evolution. "
            "For a study, add --set sweep=null or --set convergence=null."
        )
    job = make_job(spec, Options(thread_count()))
    assert isinstance(job, TimeJob)
    require_memory(job.needs().memory)
    warnings = list(job.warnings)
    degree, problem = job.planned_degree, job.problem
    parts, setting = problem.by_part(problem.initial(problem.transform(degree))), problem.setting(spec.degree)
    result = analyze_stability(problem.system, setting, parts[:, 0, 0] / ROOT_AREA)
    state, sizes = np.array([*result.steady_state.values()]), np.sqrt([*map(power, parts)]) / ROOT_AREA
    if names := lasting_patterns(problem.system, setting, state, sizes, spec.time.end):
        warnings.append(
            f"This is not the run's problem: the analysis takes {' and '.join(names)} to be uniform, but the "
            "initial pattern does not fade, and it changes the growth rates. Use kind: equilibrium, which "
            "analyzes a state that varies over the sphere, or run from a small perturbation."
        )
    if barred := [l for l in result.unstable.tolist() if not _has_degree(problem.symmetry, l)]:
        warnings.append(
            f"The declared symmetry leaves out degree {barred[0]}, which is unstable, so a run will not show "
            "that growth. Remove symmetry to see it."
        )
    if spec.degree in result.unstable:
        warnings.append(
            f"The unstable band reaches the truncation degree {spec.degree}, so the pattern is set by the "
            "grid and not by the equations. It will change with the degree, unless a higher one ends the "
            "band."
        )
    elif hidden := _hidden_growth(problem.system, spec, state):
        warnings.append(
            f"Degree {hidden[0]} is unstable, but lies beyond the truncation degree {spec.degree}, so it is "
            "not listed and a run will not show that growth. Raise the degree."
        )
    return result, warnings


def _hidden_growth(system: System, spec: EvolveSpec, state: Array) -> list[int]:
    try:
        setting = setting_beyond(spec)
        with np.errstate(all="ignore"):
            return [l for l in analyze_stability(system, setting, state).unstable.tolist() if l > spec.degree]
    except (InputError, np.linalg.LinAlgError):  # An operator need not be known that far.
        return []


def _has_degree(symmetry: Symmetry, l: int) -> bool:
    return not symmetry.equator or any((l - m) % 2 == 0 for m in range(0, l + 1, symmetry.longitude))
