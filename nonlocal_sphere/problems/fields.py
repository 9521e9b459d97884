"""Fields with equations, as an evolution or an equilibrium has them."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.linearization import Tangent, tangent_of
from nonlocal_sphere.equations.measures import Measures
from nonlocal_sphere.equations.nodal.dynamics import NodalDynamics
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import Equations, System
from nonlocal_sphere.errors import about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.notices import Notice, Warn
from nonlocal_sphere.problems.base import Problem
from nonlocal_sphere.problems.detail import Detail, NeededDegree, placed_parts, sampled_details
from nonlocal_sphere.problems.symmetry import SymmetryCheck
from nonlocal_sphere.spec.data import DataSpec
from nonlocal_sphere.spec.schema import EquationsSpec
from nonlocal_sphere.stepping.adams.split import LARGEST_BLOCK
from nonlocal_sphere.transform.base import Transform
from nonlocal_sphere.transform.coefficients import MAX_DEGREE, norm
from nonlocal_sphere.transform.gauss.points import Nodes
from nonlocal_sphere.transform.layout import Symmetry
from nonlocal_sphere.transform.nodal_layout import AT, NODES


class FieldProblem(Problem):
    """`is_full` is the split to take unless the spec names one."""

    spec: EquationsSpec

    def __init__(self, spec: EquationsSpec, threads: int, warn: Warn, is_full: bool) -> None:
        super().__init__(spec, threads, warn)
        formulas, is_full = spec.formulas, spec.split == "full" if spec.split else is_full
        shifts = {name: tree.number(shift) for name, shift in spec.stabilization.items()}
        in_time = {tree.symbol(name): tree.symbol(name + tree.OF_TIME) for name in formulas.moving}

        def timed(node: Node) -> Node:
            return tree.substitute(node, in_time) if in_time else node

        rates = {name: timed(node) for name, node in formulas.rates.items()}
        equations = Equations(rates, spec.complex, self.map_names, shifts, is_full, is_nodal=spec.is_nodal)
        self.system, setting = (
            System(equations),
            super().setting(min(spec.degree, 255) if spec.accuracy else spec.degree),
        )
        largest = max(len(block.parts) for block in self.system.blocks(setting))
        if (
            spec.accuracy and not spec.split and largest > LARGEST_BLOCK
        ):  # The solver couples them if it must.
            self.system = System(replace(equations, couples_fields=False))
        self.measures = Measures(
            self.system,
            formulas.energy and timed(formulas.energy),
            {name: one._replace(node=timed(one.node)) for name, one in formulas.diagnostics.items()},
            {name: timed(node) for name, node in formulas.outputs.items()},
        )
        self.has_vectors = self.measures.plan.has_vectors or self.measures.output_plan.has_vectors
        check = SymmetryCheck(self.symmetry, setting.constants, spec.end or 0)
        with about("equations"):
            check.plan(self.system.plan)
        with about("output.diagnostics" if formulas.diagnostics else "energy"):
            check.plan(self.measures.recorded_plan)
        with about("output.fields"):
            check.plan(self.measures.output_plan)

    @cached_property
    def tangent(self) -> Tangent:
        with about("equations"):
            return tangent_of(self.system)

    @cached_property
    def details(self) -> list[Detail]:
        return sampled_details(self, self.system)

    def detail_degree(self, share: float) -> NeededDegree:
        """The lowest at which no source or coefficient loses more than this share of its varying part."""
        needs = (NeededDegree(detail.degree(share), detail.text) for detail in self.details)
        return max(needs, default=NeededDegree(0, ""))

    def sources_seen(self, highest: int) -> tuple[int, float]:
        """The lowest degree whose grid sees all sources, and the share of one that this degree may miss."""
        sources, mixed = placed_parts(self.system)
        degrees = [self.narrow(node).degree(highest) for node in (*sources, *mixed)]
        shares = [detail.unseen(self.narrow(detail.node), highest) for detail in self.details]
        return max([self.detail_degree(policy.SOURCE_SEEN).degree, *degrees]), max(shares, default=0.0)

    def setting(self, degree: int) -> Setting:
        setting = super().setting(degree)
        setting.landmarks = self._landmarks
        return setting

    @cached_property
    def _landmarks(self) -> list[float]:
        moving = (node for nodes in placed_parts(self.system) for node in nodes if "t" in node.symbols)
        return sorted(time for node in moving for time in self.narrow(node).times)

    def dynamics(
        self, degree: int, dealias: float | None = None, symmetry: Symmetry | None = None
    ) -> Dynamics:
        if (spec := self.spec).is_nodal:
            assert spec.output.grid is not None
            nodes = Nodes(
                degree,
                dealias=dealias or spec.dealias,
                threads=self.team,
                symmetry=self.symmetry,
                vectors=self.has_vectors,
            )
            return NodalDynamics(self.system, self.measures, self.setting(degree), nodes, spec.output.grid)
        transform = self.transform(degree, self.has_vectors, dealias, symmetry)
        return Dynamics(self.system, self.measures, self.setting(degree), transform)

    def initial(self, transform: Transform) -> dict[str, Array]:
        spec = self.spec
        fields = {
            name: self.read(spec.initial[name], f"initial.{name}", name, name in spec.complex, transform)
            for name in spec.equations
        }
        transform.release()
        return fields

    def initial_state(self, dynamics: Dynamics) -> dict[str, Array]:
        """The fields to start from, with their values at the points if the state holds those."""
        if not isinstance(dynamics, NodalDynamics):
            return self.initial(dynamics.transform)
        fields, nodes = {}, dynamics.transform
        for name in self.spec.equations:
            data, key, is_complex = self.spec.initial[name], f"initial.{name}", name in self.spec.complex
            self._check_for_points(data, key, name, is_complex, nodes)
            with about(key):
                for label, points in dynamics.layout.points.items():
                    values = self.at_points(data, name, is_complex, points.grid)
                    fields[f"{name}{AT}{label}"] = values + 0j if is_complex else values.real
            fields[name] = nodes.analyze(fields[f"{name}{AT}{NODES}"])
        nodes.release()
        return fields

    def _check_for_points(
        self, data: DataSpec, key: str, name: str, is_complex: bool, nodes: Transform
    ) -> None:
        """Data is refused as its series would be. It is lost only where it fits between the nodes."""
        size = norm(self.truncated(data, key, name, is_complex, nodes).coefficients)
        if data.expression is None or self.spec.accuracy:
            return
        narrow, degree = self.narrow(self.parse(data.expression)), len(nodes.grid.theta) - 1
        if (missed := narrow.unseen(degree)) > policy.LARGE_TAIL * size:
            found = {"key": key, "degree": nodes.degree, "lost": missed / math.hypot(size, missed)}
            self.warn(Notice("data_between_the_nodes", advised_degree=narrow.degree(MAX_DEGREE), **found))

    def by_part(self, values: dict[str, Array]) -> Array:
        """Each field's real or complex array, as a real one for each part."""
        takes = np.real, np.imag
        return np.array(
            [t(values[name]) for name, parts in self.system.parts.items() for t in takes[: len(parts)]]
        )
