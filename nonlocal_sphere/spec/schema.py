"""A class for each kind of spec. `reading.py` makes them, and `rules.py` checks them."""

from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PrivateAttr, TypeAdapter, create_model

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.errors import about
from nonlocal_sphere.models import MODELS
from nonlocal_sphere.spec.data import Data, DataSpec
from nonlocal_sphere.spec.sections import (
    ContinuationSpec,
    ConvergenceSpec,
    EnsembleSpec,
    NoiseSpec,
    OperatorSpec,
    OutputSpec,
    SpectrumSpec,
    SymmetrySpec,
    TimeSpec,
)
from nonlocal_sphere.spec.values import ONE_OR_MORE, Expression, Name, Number, Section, Whole, one_of
from nonlocal_sphere.spec.yaml_reader import Location
from nonlocal_sphere.spectrum.operators import Operator, spectra_of
from nonlocal_sphere.transform.choices import TRANSFORMS

if TYPE_CHECKING:
    from nonlocal_sphere.spec.formulas import Formulas

KINDS = ("evolve", "poisson", "helmholtz", "equilibrium", "spectrum")

MODAL, NODAL = "modal", "nodal"
ROTATING = "rotating"

Accuracy = Annotated[Number, Field(ge=1e-14, lt=1)]


class Spec(Section):
    """An nlsphere experiment."""

    name: str | None = None
    """Names the default run directory. By default the file's stem."""
    description: str | None = None
    """A note of your own, kept with the run."""
    kind: Annotated[str, one_of(KINDS)] = "evolve"
    degree: Annotated[Whole, Field(ge=0, le=10**6)]
    """The highest degree n of the expansion. Beside accuracy, the highest allowed."""
    radius: Annotated[Number, Field(ge=1e-30, le=1e30)] = 1.0
    """Of the sphere. Lengths, operators and integrals are in its units."""
    operator: OperatorSpec | None = None
    """The operator L."""
    operators: dict[Name, OperatorSpec] = Field(default={})
    """More operators, by name."""
    parameters: dict[Name, Number] = Field(default={})
    """Named real numbers, which may use each other."""
    convergence: ConvergenceSpec | None = None
    """Makes the run a table of errors."""
    sweep: dict[str, Annotated[list[Any], Field(min_length=1), ONE_OR_MORE]] = Field(default={})
    """Dotted keys with lists of values. There is a run for each combination."""

    _written: dict[Location, str] = PrivateAttr(default={})
    _constants: dict[str, float] = PrivateAttr(default={})
    _broken: frozenset[Location] = PrivateAttr(default=frozenset())
    _unread_words: frozenset[str] = PrivateAttr(default=frozenset())

    @classmethod
    def model_json_schema(cls, *arguments: Any, **options: Any) -> dict[str, Any]:
        """Of a spec of any kind."""
        keys: dict[str, Any] = {
            key: (
                adapted(kind, key),
                Field(None if field.is_required() else field.default, description=field.description),
            )
            for key, kind in ALL_KEYS.items()
            for field in [kind.model_fields[key]]
        }
        whole = create_model("Spec", __base__=Section, __doc__=Spec.__doc__, **keys)
        return whole.model_json_schema(*arguments, **options)

    def __getstate__(self) -> dict[Any, Any]:
        """Without the trees, since a copy of one would not be the only one of its shape."""
        state = super().__getstate__()
        return state | {"__dict__": {k: v for k, v in state["__dict__"].items() if k != "formulas"}}

    @cached_property
    def formulas(self) -> "Formulas":
        from nonlocal_sphere.spec.formulas import Formulas

        return Formulas(self)

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """The spec with these parameters changed, and all that depends on them."""
        from nonlocal_sphere.spec.reading import with_parameters

        return with_parameters(self, values)

    @property
    def is_study(self) -> bool:
        """Whether it stands for many runs."""
        return bool(self.sweep or self.convergence or self.ensemble_size)

    @property
    def ensemble_size(self) -> int:
        """The count of members, if it is an ensemble, and otherwise 0."""
        return 0

    @property
    def end(self) -> float | None:
        """The last time, if there is time."""
        return None

    @property
    def field_names(self) -> list[str]:
        """What is solved for."""
        return []

    def data_entries(self) -> Iterator[tuple[Location, DataSpec]]:
        """Every function on the sphere that is given as data."""
        return iter(())

    @property
    def all_operators(self) -> dict[str, OperatorSpec]:
        return ({"L": self.operator} if self.operator else {}) | self.operators

    def place_of(self, operator: str) -> Location:
        return ("operators", operator) if operator in self.operators else ("operator",)

    def built_operators(self) -> dict[str, Operator]:
        built = {}
        for name, operator in self.all_operators.items():
            with about(self._key_of(name)):
                built[name] = operator.build(self.radius)
        return built

    def spectra(self, degree: int) -> tuple[dict[str, Array], list[str]]:
        """λ(0), ..., λ(degree) of each of the user's operators, and the warnings."""
        return spectra_of(self.built_operators(), degree, self._constants, self._key_of)

    def _key_of(self, operator: str) -> str:
        return ".".join(map(str, self.place_of(operator)))

    @property
    def named_numbers(self) -> Mapping[str, float]:
        """The parameters, the radius unless its name is taken, and the definitions that use only these."""
        return self._constants

    @property
    def written(self) -> Mapping[Location, str]:
        """The formula behind each number that uses others."""
        return self._written

    def as_written(self, key: str) -> Any:
        """A key's value as plain data, with the formulas in place of their numbers."""
        data = {key: plain(type(self), key, getattr(self, key))}
        for (*path, last), text in self._written.items():
            if (*path, last)[0] == key:
                node: Any = data
                for part in path:
                    node = node[part]
                node[last] = text
        return data[key]

    @property
    def broken(self) -> frozenset[Location]:
        """What could not be read, and is left out while the rest is checked. A loaded spec has none."""
        return self._broken

    @property
    def unread_words(self) -> frozenset[str]:
        """The names that stand in the keys with a mistake."""
        return self._unread_words

    def is_broken(self, *location: str | int) -> bool:
        """Whether this, a part of it, or a section that holds it could not be read."""
        return any(location[: len(other)] == other[: len(location)] for other in self._broken)

    def has(self, *location: str) -> bool:
        """Whether this key is given, even if wrongly."""
        node: Any = self
        for key in location:
            node = getattr(node, key) if node is not None and key in node.model_fields_set else None
        return node not in (None, {}) or any(other[: len(location)] == location for other in self._broken)


class TableSpec(Spec):
    """Eigenvalues: of the paper's kernel under `spectrum`, or else of the operators."""

    spectrum: SpectrumSpec | None = None


class GridSpec(Spec):
    """A problem that is solved on a grid."""

    definitions: dict[Name, Data] = Field(default={})
    """Named scalars and tangent vectors: expressions, or data."""
    accuracy: Accuracy | None = None
    """The relative error allowed in each field at each saved time. The solver chooses degree and steps."""
    output: OutputSpec = OutputSpec()
    dealias: Annotated[Number, Field(ge=1, le=8)] = 1.0
    """Oversampling of the solver's grid. 2 is exact for cubic terms."""
    discretization: Annotated[str, one_of((MODAL, NODAL))] = MODAL
    """Whether the state is a series, or values at points. Only values can have jumps."""
    transform: Annotated[str, one_of(TRANSFORMS)] = "gauss"
    symmetry: SymmetrySpec = SymmetrySpec()

    @property
    def is_nodal(self) -> bool:
        return self.discretization == NODAL

    def data_entries(self) -> Iterator[tuple[Location, DataSpec]]:
        return ((("definitions", name), one) for name, one in self.definitions.items() if one.formula is None)


class EllipticSpec(GridSpec):
    """L u = f, or L u + c² u = f."""

    rhs: Data
    """The right-hand side f of a Poisson or Helmholtz problem."""
    c: Number | None = None
    """The c in L u + c^2 u = f."""

    @property
    def field_names(self) -> list[str]:
        return ["u"]

    def data_entries(self) -> Iterator[tuple[Location, DataSpec]]:
        yield from super().data_entries()
        if self.rhs:
            yield ("rhs",), self.rhs


class EquationsSpec(GridSpec):
    """Fields with their time derivatives."""

    model: Annotated[str, one_of(MODELS)] | None = None
    """Built-in equations."""
    equations: dict[Name, Expression] = Field(default={})
    """Each field's time derivative."""
    complex: Annotated[list[Name], ONE_OR_MORE] = Field(default=[])
    """The fields that are complex."""
    energy: Expression | None = None
    """A density, whose integral over the sphere is recorded."""
    stabilization: dict[Name, Number] = Field(default={})
    """For each field u, moves -s u into the exponential and adds s u to the explicit part."""
    split: Annotated[str, one_of(("paper", "full"))] | None = None
    """Which linear terms are integrated exactly: each field's own operators, or all of them."""
    initial: dict[Name, Data] = Field(default={})
    """Each field's data at t = 0, or the guess at an equilibrium."""

    @property
    def field_names(self) -> list[str]:
        return list(self.equations)

    def data_entries(self) -> Iterator[tuple[Location, DataSpec]]:
        yield from super().data_entries()
        yield from ((("initial", name), data) for name, data in self.initial.items())


class EvolveSpec(EquationsSpec):
    noise: NoiseSpec | None = None
    time: TimeSpec
    ensemble: EnsembleSpec | None = None

    @property
    def ensemble_size(self) -> int:
        return self.ensemble.members if self.ensemble else 0

    @property
    def end(self) -> float | None:
        return self.time.end


class EquilibriumSpec(EquationsSpec):
    frame: Annotated[str, one_of(("fixed", ROTATING))] | None = None
    """In a rotating frame the state may turn as a rigid body, and its phase may turn."""
    continuation: ContinuationSpec | None = None


CLASSES: dict[str, type[Spec]] = dict(
    zip(KINDS, (EvolveSpec, EllipticSpec, EllipticSpec, EquilibriumSpec, TableSpec), strict=True)
)

_ORDER = """name description kind degree accuracy radius operator operators model definitions equations
parameters complex energy stabilization split initial noise time frame continuation rhs c spectrum output
dealias discretization transform symmetry ensemble convergence sweep"""
ALL_KEYS: dict[str, type[Spec]] = {
    key: next(kind for kind in CLASSES.values() if key in kind.model_fields) for key in _ORDER.split()
}
"""Every key in the order of a saved spec, with a kind that has it."""


def adapted(kind: type[Spec], key: str) -> Any:
    field = kind.model_fields[key]
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


@cache
def adapter(kind: type[Spec], key: str) -> TypeAdapter[Any]:
    """What reads and writes one key."""
    return TypeAdapter(adapted(kind, key))


def plain(kind: type[Spec], key: str, value: Any) -> Any:
    return None if value is None else adapter(kind, key).dump_python(value, mode="json", exclude_none=True)
