"""Initial data as values at the points of a nodal state."""

import math

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.nodal.dynamics import NodalDynamics
from nonlocal_sphere.equations.system import Equations, System
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.base import Problem, checked
from nonlocal_sphere.problems.symmetry import SymmetryCheck, check_values
from nonlocal_sphere.spec.formulas import Diagnostic
from nonlocal_sphere.spec.schema import EquationsSpec
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, norm
from nonlocal_sphere.transform.gauss.points import Nodes
from nonlocal_sphere.transform.nodal_layout import AT, NODES

_DERIVATIVES = {tree.NABLA, "lap"}
"""They have no values at a jump, so a formula with one is taken as its series."""


def initial_values(problem: Problem, name: str, dynamics: NodalDynamics) -> dict[str, Array]:
    """One field's series, and its values at each set of points."""
    spec, nodes, key = problem.spec, dynamics.transform, f"initial.{name}"
    assert isinstance(spec, EquationsSpec)
    data, is_complex = spec.initial[name], name in spec.complex
    with about(key):
        node = tree.ZERO if data.expression is None else problem.parse(data.expression)
        is_nonlocal = bool(node.operators) and _DERIVATIVES.isdisjoint(node.operators)
        found = {
            label: problem.at_points(data, name, is_complex, points.grid, has_formula=not is_nonlocal)
            for label, points in dynamics.layout.points.items()
        }
        if is_nonlocal:
            formula = _with_operators(problem, node, dynamics)
            found = {label: values + formula[label] for label, values in found.items()}
        found = {
            label: checked(values, name, is_complex) + (0j if is_complex else 0)
            for label, values in found.items()
        }
        rest, series = found[NODES], nodes.analyze(found[NODES])
        nodes.release()
        if data.expression is not None and (is_nonlocal or not node.operators):
            # A jump may pass through the nodes, where rounding would seem to break the symmetry.
            if not is_nonlocal:
                SymmetryCheck(problem.symmetry, problem.constants).expression(node)
            rest = rest - (formula[NODES] if is_nonlocal else problem.values(node, nodes.grid))
            if not spec.accuracy:
                _warn_of_narrow_features(problem, node, key, norm(series))
        if np.abs(rest).max() > policy.ONLY_ROUNDING * np.abs(found[NODES]).max():
            check_values(rest, problem.symmetry)
    return {name: series} | {name + AT + label: values for label, values in found.items()}


def _with_operators(problem: Problem, node: Node, dynamics: NodalDynamics) -> dict[str, Array]:
    """A formula's values at each set of points. Its operators act as they do in the equations."""
    name, nodes, shape = "the data", dynamics.transform, problem.spec.output.grid
    assert isinstance(nodes, Nodes) and shape is not None
    system = System(Equations({"no field": tree.ZERO}, maps=problem.spec.formulas.maps, is_nodal=True))
    own = dynamics.measures
    probes = {probe: Diagnostic("value", tree.ZERO, own.diagnostics[probe].at) for probe in own.probes}
    measures, setting = Measures(system, None, probes, {name: node}), problem.setting(nodes.degree)
    SymmetryCheck(problem.symmetry, setting.constants).plan(measures.output_plan)
    beside = NodalDynamics(system, measures, setting, nodes, shape)
    found = beside.derived(beside.rows(), 0.0)
    if not all(np.isfinite(values).all() for values in found.values()):
        raise InputError("it is not finite everywhere. Give a formula that holds on the whole sphere.")
    return {label: found[name + AT + label] for label in dynamics.layout.points}


def _warn_of_narrow_features(problem: Problem, node: Node, key: str, size: float) -> None:
    narrow, degree = problem.narrow(node), problem.spec.degree
    if (missed := narrow.unseen(len(problem.grid(degree).theta) - 1)) > policy.LARGE_TAIL * size:
        found = {"key": key, "degree": degree, "lost": missed / math.hypot(size, missed)}
        problem.warn(Notice("data_between_the_nodes", advised_degree=narrow.degree(MAX_DEGREE), **found))
