"""Fields with equations, as an evolution or an equilibrium has them."""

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
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.notices import Warn
from nonlocal_sphere.problems.base import Problem
from nonlocal_sphere.problems.detail import Detail, NeededDegree, placed_parts, sampled_details
from nonlocal_sphere.problems.symmetry import SymmetryCheck
from nonlocal_sphere.problems.values import initial_values
from nonlocal_sphere.spec.formulas import Diagnostic
from nonlocal_sphere.spec.schema import EquationsSpec
from nonlocal_sphere.stepping.adams.split import LARGEST_BLOCK
from nonlocal_sphere.transform.base import Transform
from nonlocal_sphere.transform.gauss.points import Nodes
from nonlocal_sphere.transform.layout import Symmetry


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
        self.products = self._products({name: timed(node) for name, node in formulas.factors.items()})
        self.has_vectors |= bool(self.products and self.products[0].plan.has_vectors)
        check = SymmetryCheck(self.symmetry, setting.constants, spec.end or 0)
        with about("equations"):
            check.plan(self.system.plan)
        with about("output.diagnostics" if formulas.diagnostics else "energy"):
            check.plan(self.measures.recorded_plan)
        with about("output.fields"):
            check.plan(self.measures.output_plan)

    def _products(self, factors: dict[str, Node]) -> tuple[System, Measures] | None:
        """The system in which each field's rate is its noise's factor times one more field, dW."""
        if not factors:
            return None
        spec, noises = self.spec, {name: f"dW {name}" for name in self.spec.equations if name in factors}
        rates = dict.fromkeys([*spec.equations, *noises.values()], tree.ZERO)
        for name, noise in noises.items():
            with about(f"noise.{name}.factor"):
                if name not in spec.complex and self.system.real_parts(factors[name])[1] is not tree.ZERO:
                    raise InputError(f"it is complex, but {name} is real. Take real(...) or abs(...).")
            rates[name] = tree.multiply(factors[name], tree.symbol(noise))
        is_complex = [*spec.complex, *(noises[name] for name in spec.complex if name in noises)]
        system = System(Equations(rates, is_complex, self.map_names, is_nodal=spec.is_nodal))
        probes = {k: one for k, one in self.measures.diagnostics.items() if spec.is_nodal and one.at}
        return system, Measures(
            system, None, {k: Diagnostic("value", tree.ZERO, one.at) for k, one in probes.items()}
        )

    def products_beside(self, dynamics: Dynamics) -> Dynamics:
        """That system, on the same points."""
        assert self.products is not None
        return self._on(dynamics.transform, *self.products)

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
        if self.spec.is_nodal:
            dealias, vectors = dealias or self.spec.dealias, self.has_vectors
            nodes = Nodes(
                degree,
                dealias=dealias,
                threads=self.team,
                symmetry=symmetry or self.symmetry,
                vectors=vectors,
            )
            return self._on(nodes, self.system, self.measures)
        return self._on(
            self.transform(degree, self.has_vectors, dealias, symmetry), self.system, self.measures
        )

    def _on(self, transform: Transform, system: System, measures: Measures) -> Dynamics:
        setting, shape = self.setting(transform.degree), self.spec.output.grid
        if isinstance(transform, Nodes):
            assert shape is not None
            return NodalDynamics(system, measures, setting, transform, shape)
        return Dynamics(system, measures, setting, transform)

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
        return {k: v for name in self.spec.equations for k, v in initial_values(self, name, dynamics).items()}

    def by_part(self, values: dict[str, Array]) -> Array:
        """Each field's real or complex array, as a real one for each part."""
        takes = np.real, np.imag
        return np.array(
            [t(values[name]) for name, parts in self.system.parts.items() for t in takes[: len(parts)]]
        )
