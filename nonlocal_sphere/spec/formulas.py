"""Every expression of a spec, parsed once in the scope that its key gives it."""

import copy
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.errors import InputError, did_you_mean
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.parser import COORDINATES, FollowingError, Names, parse_with
from nonlocal_sphere.expressions.real import evaluate
from nonlocal_sphere.expressions.scope import Scope
from nonlocal_sphere.expressions.shapes import check_scalar
from nonlocal_sphere.expressions.slips import Slips
from nonlocal_sphere.expressions.tokens import describe_circle, in_order, names_in
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.spec.condition import margin_of
from nonlocal_sphere.spec.data import MapSpec, maps_of
from nonlocal_sphere.spec.defaults import model_data
from nonlocal_sphere.spec.messages import MOST_PROBLEMS
from nonlocal_sphere.spec.schema import EllipticSpec, EquationsSpec, EvolveSpec, GridSpec, Spec, TableSpec
from nonlocal_sphere.spec.yaml_reader import Location, Problem
from nonlocal_sphere.spectrum.operators import BUILT_IN, Operator, order_of
from nonlocal_sphere.transform.coefficients import MAX_DEGREE

MAX_DATA_WITHIN = 32

_NAMED = ("parameters", "definitions", "operators", "equations")


class Diagnostic(NamedTuple):
    measure: str
    """mean, integral, min, max or value."""
    node: Node
    at: tuple[float, float] | None
    """Latitude and longitude in degrees, for a value."""


def _maps_in(spec: Spec) -> dict[str, MapSpec]:
    definitions = spec.definitions if isinstance(spec, GridSpec) else {}
    data = {name: one for name, one in definitions.items() if one.formula is None}
    return {key: part for name, one in data.items() for key, part in maps_of(name, one).items()}


class Formulas:
    """Definitions are written out in these trees. Only data definitions stay symbols."""

    rates: dict[str, Node]
    energy: Node | None
    outputs: dict[str, Node]
    """Saved beside the fields. In a Poisson or Helmholtz problem these and the diagnostics are in u and f."""
    diagnostics: dict[str, Diagnostic]
    maps: dict[str, MapSpec]
    """The data definitions that are used, each after those that its own expression uses. A vector is
    written out as vector(name.east, name.north), in two maps."""
    moving: set[str]
    """Those maps that follow the records of a file as t goes on."""
    amplitudes: dict[str, Node]
    """Of each field's noise, in l and the constants."""
    factors: dict[str, Node]
    """Of the noise of those fields that have one: scalar expressions of the state."""
    stop: Node | None
    """The margin of `time.stop`, in the diagnostics' columns. It is negative where the condition holds."""
    constants: dict[str, float]
    """The parameters, and `radius` unless the user has taken that name."""
    warnings: list[str]
    problems: list[Problem]
    """A loaded spec has none."""

    def __init__(self, spec: Spec) -> None:
        self.rates, self.energy, self.outputs, self.diagnostics = {}, None, {}, {}
        self.maps, self.amplitudes, self.warnings, self.problems = {}, {}, [], []
        self.factors, self.stop = {}, None
        self.texts: dict[Location, str] = dict(spec.written)
        """Whatever may use a parameter."""
        self._spec, self._trees = spec, dict[Location, Node]()
        self._definitions = spec.definitions if isinstance(spec, GridSpec) else {}
        self._all_maps, self.moving = _maps_in(spec), set()
        self.constants = self._constants_of(spec)
        self._scope = self._make_scope()
        self._read_operators()
        if isinstance(spec, EquationsSpec):
            self._read_equations(spec)
        if isinstance(spec, EvolveSpec) and spec.noise:
            for name, noise in spec.noise.by_field.items():
                self._read_amplitude(
                    name, str(noise.amplitude), spec.degree if noise.degree is None else noise.degree
                )
                if noise.factor is not None:
                    self.factors[name] = self._read(("noise", name, "factor"), noise.factor, self._scalar)
        if isinstance(spec, EvolveSpec) and spec.time and spec.time.stop is not None:
            self._read_stop(spec, spec.time.stop)
        if isinstance(spec, GridSpec):
            self._read_output(spec)
            self._read_data(spec)
            self._check_records_and_vectors(spec)
        self._check_operators_used()
        if not self.problems and not spec.broken:
            self._look_for_slips()

    def parse(self, text: str) -> Node:
        """The tree of an expression in data, such as `initial` or `rhs`. It uses no field and no t."""
        node = self._scope.parse(text)
        if changing := sorted(node.symbols & {*self._fields, "t"}):
            raise InputError(
                f"it depends on {changing[0]}, and data can use neither fields nor t. "
                "To share a formula, give it under definitions."
            )
        return node

    @property
    def definitions(self) -> dict[str, Node]:
        """Those that are formulas."""
        return {name: node for name, node in self._scope.trees.items() if node}

    def moved_to(self, spec: Spec) -> "Formulas":
        """The same trees, for a spec that differs in its parameters' values."""
        moved = copy.copy(self)
        moved.constants = self._constants_of(spec)
        if isinstance(spec, GridSpec):
            moved._all_maps = _maps_in(spec)
            moved.maps = {name: moved._all_maps[name] for name in self.maps}
            moved.diagnostics = {
                name: one._replace(at=spec.output.diagnostics[name].at)
                for name, one in self.diagnostics.items()
            }
        return moved

    def _constants_of(self, spec: Spec) -> dict[str, float]:
        is_built_in = "radius" in spec.named_numbers and "radius" not in self._definitions
        return ({"radius": spec.radius} if is_built_in else {}) | spec.parameters

    def _make_scope(self) -> Scope:
        spec, definitions = self._spec, self._definitions
        texts = {name: one.formula for name, one in definitions.items() if one.formula is not None}
        self.texts |= {("definitions", name): text for name, text in texts.items()}
        self._fields = spec.field_names
        if isinstance(spec, EllipticSpec):
            self._fields = [name for name in ("u", "f") if name not in spec.parameters | definitions]
        maps = [name for name, one in self._all_maps.items() if one.component is None]
        vectors = {
            name: tree.call("vector", *map(tree.symbol, maps_of(name, one)))
            for name, one in definitions.items()
            if one.is_vector
        }
        symbols = [*self._fields, *self.constants, *maps, *COORDINATES, "t"]
        unsound = [str(place[1]) for place in spec.broken if len(place) > 1 and place[0] in _NAMED]
        self._is_blind = any(place in spec.broken for place in [*((key,) for key in _NAMED), ("model",)])
        self._is_blind |= isinstance(spec, EquationsSpec) and not spec.equations
        operators = dict.fromkeys(["L", *spec.operators, *BUILT_IN])
        scope = Scope(symbols, operators, texts, self._fields, unsound, vectors)
        for name, mistake in scope.mistakes.items():
            if name not in spec.named_numbers:  # A circle through a parameter is reported with that.
                with self._reading(("definitions", name)):
                    raise InputError(mistake)
        return scope

    @contextmanager
    def _reading(self, place: Location) -> Iterator[None]:
        """Note the mistakes, but for the absence of what could not be read."""
        try:
            yield
        except FollowingError:
            pass
        except InputError as error:
            absences = ["unknown "] * self._is_blind + ["is missing"] * self._spec.is_broken(*place)
            lines = [line for line in str(error).splitlines() if not any(word in line for word in absences)]
            self.problems += [Problem(place, line) for line in lines]

    def _read(self, place: Location, text: str, parse: Callable[[str], Node] | None = None) -> Node:
        self.texts[place], node = text, tree.ZERO
        if len(self.problems) <= MOST_PROBLEMS:
            with self._reading(place):
                node = self._trees[place] = (parse or self._of_the_state)(text)
        return node

    def _of_the_state(self, text: str) -> Node:
        node = self._scope.parse(text)
        if "t" in node.symbols and not isinstance(self._spec, EvolveSpec):
            raise InputError(f"it depends on t, and kind: {self._spec.kind} has no time. Use a parameter.")
        return node

    def _scalar(self, text: str) -> Node:
        return check_scalar(self._of_the_state(text))

    def _read_stop(self, spec: EvolveSpec, text: str) -> None:
        """Its symbols are columns, and a column may bear a map's name. So it is not among the trees."""
        self.texts["time", "stop"] = text
        if not any(map(spec.is_broken, ("equations", "model", "complex", "output", "parameters"))):
            with self._reading(("time", "stop")):
                self.stop = margin_of(text, spec)

    def _read_operators(self) -> None:
        spec, self._operators = self._spec, dict[str, Operator]()
        names = [*spec.all_operators, *BUILT_IN, *["L"] * spec.has("operator")]
        names += [str(place[1]) for place in spec.broken if place[0] == "operators" and place[1:]]
        for name, given in spec.all_operators.items():
            place = spec.place_of(name)
            with self._reading(place):
                self._operators[name] = given.build(np.inf if spec.is_broken("radius") else spec.radius)
            for key in ("kernel", "symbol", "inverse"):
                if (text := getattr(given, key)) is not None:
                    self.texts[*place, key] = text
                    stand_in = Operator(alpha=0, delta=0) if key == "kernel" else Operator(symbol=text)
                    operator = self._operators.get(name, stand_in)
                    with self._reading((*place, key)):
                        operator.parse(text, spec.named_numbers, names)
        for name, message in order_of(self._operators, spec.named_numbers)[1].items():
            self.problems.append(Problem(spec.place_of(name), message))

    def _read_equations(self, spec: EquationsSpec) -> None:
        self.rates = {name: self._read(("equations", name), text) for name, text in spec.equations.items()}
        if spec.energy is not None:
            self.energy = self._read(("energy",), spec.energy)

    def _pointwise(self, text: str, own: Collection[str] = ()) -> Node:
        """The tree of an expression in constants, and in these names of its own."""
        trees = self._scope.trees.items()
        constant = {k: node for k, node in trees if node is None or node.depends_only_on(self.constants)}
        return parse_with(text, Names([*own, *self.constants], (), constant, has_calculus=False))

    def _read_amplitude(self, name: str, text: str, degree: int | None) -> None:
        def checked(text: str) -> Node:
            trees = self._scope.trees.items()
            varying = {k for k, node in trees if node and not node.depends_only_on(self.constants)}
            varying = {*varying, *self._fields, *self._all_maps, *COORDINATES, "t"} - {"l", *self.constants}
            if found := [word for word in names_in(text) if word in varying]:
                raise InputError(
                    f"it may depend only on the degree l and on parameters, and {found[0]} is neither. "
                    f"Put what varies with the fields, the place or t in noise.{name}.factor."
                )
            node, l = self._pointwise(text, ["l"]), np.arange(min(degree or 0, MAX_DEGREE) + 1.0)
            values = evaluate(node, self.constants | {"l": l}) + 0 * l
            if np.iscomplexobj(values):
                raise InputError("it is complex. Give a real amplitude.")
            if (bad := ~np.isfinite(values) | (values < 0)).any():
                raise InputError(
                    f"it is {values[bad][0]:g} at l = {np.argmax(bad)}. Give a finite number, at least 0. "
                    "To leave out degree 0, write as in sign(l)/max(l, 1)."
                )
            return node

        self.amplitudes[name] = self._read(("noise", name, "amplitude"), text, checked)

    def _read_output(self, spec: GridSpec) -> None:
        def saved(name: str) -> Node:
            if name in self._fields:
                raise InputError(f"{name} is saved anyway. List only definitions.")
            if (
                name not in self._definitions
                and name not in self._scope.trees
                and not spec.is_broken("definitions")
            ):
                hint = did_you_mean(name, self._definitions) or " Give it under definitions."
                raise InputError(f"there is no definition '{name}'.{hint}")
            return self._scalar(name)

        for at, name in enumerate(spec.output.fields):
            self.outputs[name] = self._read(("output", "fields", at), name, saved)
        for name, one in spec.output.diagnostics.items():
            node = self._read(("output", "diagnostics", name, one.measure), getattr(one, one.measure))
            self.diagnostics[name] = Diagnostic(one.measure, node, one.at)

    def _read_data(self, spec: GridSpec) -> None:
        needs: dict[str, frozenset[str]] = {}
        for place, data in spec.data_entries():
            node = tree.ZERO if data.expression is None else self._read(place, data.expression, self.parse)
            if place[0] == "definitions":
                needs |= dict.fromkeys(maps_of(str(place[1]), data), node.symbols)
            for text, at in {text: at for at, (_, _, text) in enumerate(data.harmonics or ())}.items():
                self._read((*place, "harmonics", at), text, self._pointwise)
        order, circles = in_order({name: sorted(symbols) for name, symbols in needs.items()})
        self.problems += [Problem(("definitions", circle[0]), describe_circle(circle)) for circle in circles]
        within: dict[str, int] = {}
        for name in order:
            within[name] = sum(1 + within[other] for other in needs[name] if other in within)
        if name := next((name for name in order if within[name] > MAX_DATA_WITHIN), ""):
            message = f"written out, it holds data more than {MAX_DATA_WITHIN} times, which is the limit."
            self.problems.append(Problem(("definitions", name), message))
        used = {
            name for place, node in self._trees.items() if place[0] != "definitions" for name in node.symbols
        }
        for name in reversed(order):
            used |= needs[name] if name in used else set()
        self.maps = {name: self._all_maps[name] for name in order if name in used}
        self.moving = {name for name, one in self.maps.items() if one.time}

    def _check_records_and_vectors(self, spec: GridSpec) -> None:
        def refuse(place: Location, message: str) -> None:
            self.problems.append(Problem(place, message))

        timed = {name: one.definition for name, one in self._all_maps.items() if one.time}
        for place, data in spec.data_entries():
            is_map, uses = place[0] == "definitions", self._trees.get(place, tree.ZERO).symbols
            if data.time and not (is_map and isinstance(spec, EvolveSpec)):
                cause = f"kind: {spec.kind} has no time" if is_map else "only a definition can follow records"
                refuse((*place, "time"), f"{cause}. Pick one record, as with 'select: {{time: 0}}'.")
            if data.is_vector and not is_map:
                advice = "Give it under definitions, and use its div(...) or curl(...) here."
                refuse(
                    (*place, "variable"), f"two variables make a vector, and a scalar belongs here. {advice}"
                )
            elif data.is_vector and spec.symmetry.equator:
                refuse(
                    (*place, "variable"), "a vector from a file cannot go with symmetry.equator. Remove that."
                )
            if is_map and (changing := sorted(timed[name] for name in uses & timed.keys())):
                advice = "Give the expression a definition of its own, and add the two."
                refuse(place, f"its expression uses {changing[0]}, which changes in time. {advice}")
        driving = {timed[name] for node in self.rates.values() for name in node.symbols & timed.keys()}
        if driving and isinstance(spec, EvolveSpec) and spec.time and spec.time.steady:
            cause = f"{min(driving)} changes in time, so a pause need not be a steady state"
            refuse(("time", "steady"), f"{cause}. Remove it.")

    def mentioned(self) -> set[str]:
        """The names that stand as values anywhere. A kernel's r and a symbol's l are their own."""
        names, found = {*self._spec.parameters, *self._definitions}, set[str]()
        for place, text in self.texts.items():
            own = {"kernel": "r", "symbol": "l", "inverse": "l", "amplitude": "l"}.get(str(place[-1]))
            is_own = place[0] in ("operator", "operators", "noise")
            found.update(name for name in names_in(text, names) if not (is_own and name == own))
        return found

    def _check_operators_used(self) -> None:
        spec = self._spec
        used = {name for node in self._trees.values() for name in node.operators}
        if isinstance(spec, EllipticSpec):
            used.add("L")
        if (
            "L" in used
            and "L" not in spec.all_operators
            and not spec.has("operator")
            and not spec.is_broken("operators", "L")
        ):
            because = "" if isinstance(spec, EllipticSpec) else ", but the equations use L"
            example = "operator: {alpha: -0.5, delta: 1}"
            self.problems.append(Problem(("operator",), f"missing{because}. Add it, as in {example}"))
        for operator in self._operators.values():
            used.update(operator.needs(spec.named_numbers, self._operators))
        if not isinstance(spec, TableSpec):
            self.warnings += [
                f"No equation uses the operator {name}." for name in self._operators if name not in used
            ]

    def _look_for_slips(self) -> None:
        spec, slips = self._spec, Slips(self.constants)
        defined = {("definitions", name): node for name, node in self.definitions.items()}
        by_size = dict(sorted(defined.items(), key=lambda item: item[1].size))
        for place, node in [*by_size.items(), *self._trees.items()]:
            self.warnings += [f"{'.'.join(map(str, place))}: {slip}" for slip in slips.within(node)[:3]]
        if self._definitions:
            model = model_data(spec.model) if isinstance(spec, EquationsSpec) and spec.model else {}
            used = self.mentioned() | set(model.get("definitions", ()))
            self.warnings += [
                f"No expression uses the definition {k}." for k in self._definitions if k not in used
            ]
