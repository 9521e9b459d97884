"""What the initial data and the sources say of a run to an accuracy, before its first step."""

import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.family import RUN_LADDER, companion_ladder
from nonlocal_sphere.control.nodal import degree_of_a_nodal_companion
from nonlocal_sphere.control.planning import Goal
from nonlocal_sphere.control.resolution import beyond, least_degree
from nonlocal_sphere.errors import about
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.problems.initial import InitialField, shared_symmetry, zonal_by_form
from nonlocal_sphere.stepping.ode import TINY
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, degree_of, norm, power
from nonlocal_sphere.transform.grids import by_area, uniform_grid
from nonlocal_sphere.transform.layout import Symmetry

_SAMPLES = 32, 64
"""A grid on which to take the rough size of data."""


class Target(NamedTuple):
    """The goal of all attempts, and the symmetry within which they work."""

    goal: Goal
    symmetry: Symmetry


def target_of(problem: FieldProblem, fields: list[InitialField], highest: int) -> Target:
    """That of a run which may go up to the highest degree."""
    symmetry, is_uniform = shared_symmetry(problem, fields)
    highest = 0 if is_uniform else highest
    spectra = spectra_of([field.coefficients for field in fields])
    lost, varying = np.array([field.lost for field in fields]), beyond(spectra, 0)
    sizes = np.hypot(beyond(spectra, -1), lost) + TINY
    lowest, unseen_source = problem.sources_seen(companion_ladder(highest, is_uniform)[-1])
    makes_no_new_degrees = is_uniform or (problem.system.is_linear and not problem.details)
    goal = Goal(
        problem.spec.accuracy or 0,
        lowest,
        highest,
        seeded=max(degree_of(field.doubt) for field in fields) if makes_no_new_degrees else MAX_DEGREE,
        unseen=max(unseen_source, float(np.max(lost / sizes))),
        lost=float(np.max(beyond(spectra, highest) / sizes)),
        faintness=float(np.max(policy.ROUNDING * sizes / np.where(varying, varying, np.inf))),
        data_degree=least_degree(spectra, RUN_LADDER, sizes, policy.ROUNDING * sizes),
        is_uniform=is_uniform,
    )
    return Target(goal, symmetry)


def nodal_target_of(problem: FieldProblem, highest: int) -> Target:
    """Data is taken at the points, so all that matters is that the companion's nodes see its features."""
    spec, seen = problem.spec, degree_of_a_nodal_companion(highest)
    lowest, unseen = problem.sources_seen(seen)[0], problem.sources_seen(highest)[1]
    for name in spec.equations:
        data = spec.initial[name]
        with about(f"initial.{name}"):
            lowest = max(lowest, min(problem.sources.degree_of(data, name), seen))
            if data.expression is not None:
                narrow = problem.narrow(problem.parse(data.expression))
                lowest = max(lowest, narrow.degree(seen))
                if missed := narrow.unseen(highest):
                    values = problem.at_points(data, name, name in spec.complex, uniform_grid(*_SAMPLES))
                    unseen = max(unseen, missed / math.hypot(missed, norm(by_area(values))))
    unseen *= problem.system.has_operators  # Without any, each point is on its own.
    goal = Goal(spec.accuracy or 0, lowest, highest, MAX_DEGREE, unseen, is_nodal=True)
    return Target(goal, zonal_by_form(problem))


def spectra_of(fields: list[Array]) -> Array:
    """The amplitudes [field, ℓ] of arrays of coefficients."""
    degree, sizes = max(map(degree_of, fields)), [norm(u) or 1.0 for u in fields]
    spectra = (size * np.sqrt(power(u / size)) for u, size in zip(fields, sizes, strict=True))
    return np.array([np.pad(spectrum, (0, degree + 1 - len(spectrum))) for spectrum in spectra])
