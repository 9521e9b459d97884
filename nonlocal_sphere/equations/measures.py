"""What a run records of a state, as parts of its system's graph: norms, the energy and users' own."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from nonlocal_sphere.equations.functions import functions_of_the_state
from nonlocal_sphere.equations.graph import Formula
from nonlocal_sphere.equations.passes import Plan, Reduction
from nonlocal_sphere.equations.system import System
from nonlocal_sphere.equations.terms import Operators, Term, as_tree, integrated, times_top
from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.tree import ZERO, Node
from nonlocal_sphere.transform.coefficients import ROOT_AREA


class Diagnostic(Protocol):
    @property
    def measure(self) -> str:
        """mean, integral, min, max or value."""

    @property
    def node(self) -> Node: ...

    @property
    def at(self) -> tuple[float, float] | None: ...


class Quadratic(NamedTuple):
    """Σ coefficient × eigenvalues × one part's coefficient × another's."""

    coefficient: Node
    operators: Operators
    left: int
    right: int


class Measures:
    """`plan` evaluates N and all of them. Its reductions start with each part's least and greatest.

    They end with those of the arguments of `functions`, which `recorded_plan` leaves out.
    """

    def __init__(
        self,
        system: System,
        energy: Node | None = None,
        diagnostics: Mapping[str, Diagnostic] | None = None,
        outputs: Mapping[str, Node] | None = None,
    ) -> None:
        self._system, self.diagnostics, graph = system, diagnostics or {}, system.graph
        reductions: list[Reduction] = [
            (how, graph.formula(s)) for s in system.symbols for how in ("min", "max")
        ]
        self.squares = range(len(reductions), len(reductions) + len(graph.held))
        """The reductions that integrate the squares of the parts, if those are held at points."""
        reductions += [("sum", graph.formula(tree.multiply(s, s))) for s in system.symbols if graph.held]
        self.places: dict[str, int] = {}
        """The reduction behind a column."""
        self.quadratic_energy: list[Quadratic] = []
        self.probes: dict[str, Formula] = {}
        if energy is not None:
            with about("energy"):
                self.places["energy"] = len(reductions)
                reductions.append(("sum", graph.formula(self._energy_density(energy))))
        for name, diagnostic in self.diagnostics.items():
            with about(f"output.diagnostics.{name}"):
                node = self._real(diagnostic.node)
                if diagnostic.measure == "value":
                    self.probes[name] = self._probe(node)
                else:
                    self.places[name] = len(reductions)
                    how = diagnostic.measure if diagnostic.measure in ("min", "max") else "sum"
                    reductions.append((how, graph.formula(node)))
        probed = [found.row for formula in self.probes.values() for found in formula.inputs]
        self.outputs: dict[str, list[Node]] = {}
        """The real parts of each expression that is saved beside the fields."""
        for name, node in (outputs or {}).items():
            with about(f"output.fields.{name}"):
                self.outputs[name] = system.nonzero_parts(node)
        with about("output"):
            self.plan = self.recorded_plan = Plan(graph, system.plan.mixes, reductions, probed)
            self.functions = functions_of_the_state(system)
            formulas = map(graph.formula, self.functions.arguments.values())
            if extremes := [(how, formula) for formula in formulas for how in ("min", "max")]:
                self.plan = Plan(graph, system.plan.mixes, reductions + extremes, probed)
            self.output_plan = Plan(graph, graph.mixes([n for nodes in self.outputs.values() for n in nodes]))

    def _real(self, node: Node) -> Node:
        real, imaginary = self._system.real_parts(node)
        if imaginary is not ZERO:
            raise InputError("it is complex. Take real(...) or abs(...).")
        return real

    def _probe(self, node: Node) -> Formula:
        """Unless the point is carried, an expression with a map is taken as its series."""
        graph = self._system.graph
        if (formula := graph.formula(node)).node.symbols.isdisjoint(self._system.maps) or graph.held:
            return formula
        whole = graph.input(node)
        value = tree.divide(whole.symbol, tree.number(ROOT_AREA if whole.is_uniform else 1))
        return Formula(value, (whole,), whole.row.stage)

    def _energy_density(self, density: Node) -> Node:
        """Sum what is quadratic by Parseval's identity, which needs no transform, and return the rest.

        Of fields that are held at points, the series takes only λ − μ, and μ stays with the values.
        """
        system, rest = self._system, []
        for term in map(integrated, system.algebra.expand(system.scalar(density))):
            factors, (coefficient, imaginary) = (
                self._linear_factors(term.body),
                system.real_parts(term.coefficient),
            )
            if not factors or imaginary is not ZERO:
                rest.append(term)
                continue
            for a, b in ((a, b) for a in factors[0] for b in factors[1]):
                product = tree.multiply(coefficient, tree.multiply(a.coefficient, b.coefficient))
                parts = system.symbols.index(a.body), system.symbols.index(b.body)
                self.quadratic_energy.append(Quadratic(product, a.operators + b.operators, *parts))
                if system.graph.held:
                    at_the_top = times_top(product, a.operators + b.operators)
                    self.quadratic_energy.append(Quadratic(tree.negate(at_the_top), (), *parts))
                    rest.append(Term(at_the_top, (), tree.multiply(a.body, b.body)))
        return self._real(as_tree(rest))

    def _linear_factors(self, node: Node) -> list[list[Term]]:
        """The two factors of a product of real linear forms, else nothing."""
        system, is_square = self._system, node.calls("^") and node.arguments[1] is tree.number(2)
        if not is_square and not node.calls("*"):
            return []
        parts = [system.real_parts(node.arguments[i]) for i in (0, 0 if is_square else 1)]
        forms = [system.algebra.expand(real) for real, _ in parts]
        is_real = all(imaginary is ZERO for _, imaginary in parts)
        return forms if is_real and all(system.is_linear_term(t) for form in forms for t in form) else []
