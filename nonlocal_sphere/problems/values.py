"""Initial data as values at the points of a nodal state."""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.equations.nodal.dynamics import NodalDynamics
from nonlocal_sphere.errors import about
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.base import Problem, checked
from nonlocal_sphere.problems.symmetry import SymmetryCheck, check_values
from nonlocal_sphere.spec.schema import EquationsSpec
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, norm
from nonlocal_sphere.transform.nodal_layout import AT, NODES


def initial_values(problem: Problem, name: str, dynamics: NodalDynamics) -> dict[str, Array]:
    """One field's series, and its values at each set of points."""
    spec, nodes, key = problem.spec, dynamics.transform, f"initial.{name}"
    assert isinstance(spec, EquationsSpec)
    data, is_complex = spec.initial[name], name in spec.complex
    with about(key):
        sets = dynamics.layout.points.items()
        found = {label: problem.at_points(data, name, is_complex, points.grid) for label, points in sets}
        found = {
            label: checked(values, name, is_complex) + (0j if is_complex else 0)
            for label, values in found.items()
        }
        rest, series = found[NODES], nodes.analyze(found[NODES])
        nodes.release()
        if data.expression is not None and not (node := problem.parse(data.expression)).operators:
            # A jump may pass through the nodes, where rounding would seem to break the symmetry.
            SymmetryCheck(problem.symmetry, problem.constants).expression(node)
            rest = rest - problem.values(node, nodes.grid)
            if not spec.accuracy:
                _warn_of_narrow_features(problem, node, key, norm(series))
        if np.abs(rest).max() > policy.ONLY_ROUNDING * np.abs(found[NODES]).max():
            check_values(rest, problem.symmetry)
    return {name: series} | {name + AT + label: values for label, values in found.items()}


def _warn_of_narrow_features(problem: Problem, node: Node, key: str, size: float) -> None:
    narrow, degree = problem.narrow(node), problem.spec.degree
    if (missed := narrow.unseen(len(problem.grid(degree).theta) - 1)) > policy.LARGE_TAIL * size:
        found = {"key": key, "degree": degree, "lost": missed / math.hypot(size, missed)}
        problem.warn(Notice("data_between_the_nodes", advised_degree=narrow.degree(MAX_DEGREE), **found))
