"""The sections of a spec. `rules.py` checks how their keys fit together."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spec.values import (
    ONE_OR_MORE,
    Amplitude,
    Condition,
    Count,
    Degree,
    Expression,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Seed,
    Whole,
    one_of,
)
from nonlocal_sphere.spectrum import METHODS
from nonlocal_sphere.spectrum.checks import check_alpha, check_delta
from nonlocal_sphere.spectrum.kernels import DISTANCES, FORMS
from nonlocal_sphere.spectrum.operators import Operator
from nonlocal_sphere.stepping.schemes import SCHEMES

ADAMS, BDF = "adams", "bdf"
ADAPTIVE = ADAMS, BDF
"""The schemes that always choose their own steps."""
ITO, STRATONOVICH = "ito", "stratonovich"
MEASURES = ("mean", "integral", "min", "max", "value")
MAX_DIAGNOSTICS = 100
MAX_SNAPSHOTS = 100_000
MAX_ENSEMBLE = 1_000_000

Method = Annotated[str, one_of(METHODS)]


class OperatorSpec(Section):
    """{alpha, delta}, {kernel, delta}, {fractional}, {symbol} or {inverse}."""

    alpha: Number | None = None
    """The kernel goes as r^(2 alpha - 2), with -1 < alpha < 1."""
    delta: Number | None = None
    """The horizon, up to 2 radii (pi if geodesic). With 0 the operator is local."""
    kernel: Expression | None = None
    """An expression in the distance r."""
    fractional: Number | None = None
    """The power s in -(l(l+1))^s."""
    symbol: Expression | None = None
    """The eigenvalue as an expression in the degree l and other operators."""
    inverse: Expression | None = None
    """1 over this symbol, and 0 at the degrees where it is 0."""
    distance: Annotated[str, one_of(DISTANCES)] = "euclidean"
    form: Annotated[str, one_of(FORMS)] = "diffusion"
    normalize: bool = True
    """Scale the kernel so that eigenvalue 1 is -2, or for a convolution so that eigenvalue 0 is 1."""
    method: Method = "recurrence"
    """How the eigenvalues of the paper's kernel are computed."""

    def build(self, radius: float = 1.0) -> Operator:
        return Operator(**dict(self), radius=radius)


class TimeSpec(Section):
    end: NonNegative
    step: Positive | None = None
    """The step, or with a tolerance the first one to try."""
    scheme: Annotated[str, one_of([*SCHEMES, *ADAPTIVE])] = "etdrk4"
    """By default etdrk4, or adams under accuracy."""
    tolerance: Annotated[Number, Field(ge=1e-14, lt=1)] | None = None
    """The relative error allowed in a step. Makes the steps adaptive."""
    max_step: Positive | None = None
    """The largest adaptive step."""
    steady: Positive | None = None
    """End the run once the relative rate of change is below this."""
    stop: Condition | None = None
    """End the run when this comparison of diagnostics first holds, as in u_max < 0."""


class DiagnosticSpec(Section):
    """A column of the diagnostics: one measure of an expression."""

    mean: Expression | None = None
    integral: Expression | None = None
    min: Expression | None = None
    max: Expression | None = None
    value: Expression | None = None
    at: tuple[Number, Number] | None = None
    """[lat, lon] in degrees, for a value."""

    @property
    def measure(self) -> str:
        return next(name for name in MEASURES if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        given = [name for name in MEASURES if getattr(self, name) is not None]
        if not given:
            raise InputError(f"its measure is missing. Give one of {', '.join(MEASURES)}.")
        if len(given) > 1:
            raise InputError(f"it has {' and '.join(given)}. Give each a name of its own.")
        if self.at is None and self.value is not None:
            raise InputError("its place is missing. Add it, as in at: [51.5, 0]")
        if self.at is not None and self.value is None:
            raise InputError(f"at goes with value, and {given[0]} is over the whole sphere. Remove it.")
        if self.at is not None and not (abs(self.at[0]) <= 90 and abs(self.at[1]) <= 360):
            raise InputError("at is [lat, lon] in degrees, with lat within ±90 and lon within ±360.")
        return self


class OutputSpec(Section):
    times: Annotated[list[NonNegative], Field(max_length=MAX_SNAPSHOTS), ONE_OR_MORE] | None = None
    """When to save snapshots, besides 0 and the end."""
    every: Positive | None = None
    """The time between snapshots."""
    cesaro: NonNegative | None = None
    """Also save Cesaro means of this order."""
    grid: tuple[Annotated[Count, Field(le=2**16)], Annotated[Count, Field(le=2**17)]] | None = None
    """[nlat, nlon] of the snapshots. By default [n+1, 2n+1]."""
    diagnostics_every: Count = 1
    """Steps between rows of the diagnostics."""
    checkpoint_seconds: NonNegative = 60.0
    fields: Annotated[list[Name], Field(max_length=64), ONE_OR_MORE] = Field(default=[])
    """Scalar definitions to save beside the fields."""
    diagnostics: Annotated[dict[Name, DiagnosticSpec], Field(max_length=MAX_DIAGNOSTICS)] = Field(default={})
    """More columns of the diagnostics, by name."""


class SymmetrySpec(Section):
    longitude: Annotated[Count, Field(le=2**14)] = 1
    """The order of rotational symmetry about the axis."""
    equator: bool = False
    """Whether the fields are even about the equator."""


class FieldNoiseSpec(Section):
    amplitude: Amplitude
    """A number, or an expression in the degree l."""
    degree: Degree | None = None
    """The highest degree forced. By default the run's."""
    factor: Expression | None = None
    """A scalar expression that multiplies the noise at each point."""
    calculus: Annotated[str, one_of((ITO, STRATONOVICH))] | None = None
    """How a factor that depends on the state is read. By default ito."""


class NoiseSpec(Section):
    """Noise, white in time, for each field named."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, FieldNoiseSpec]
    seed: Seed = 0

    @property
    def by_field(self) -> dict[str, FieldNoiseSpec]:
        return self.__pydantic_extra__


class ReferenceSpec(Section):
    degree: Degree | None = None
    step: Positive | None = None


class ConvergenceSpec(Section):
    vary: Annotated[str, one_of(("step", "degree", "delta"))]
    values: Annotated[list[NonNegative], Field(min_length=1, max_length=1000), ONE_OR_MORE]
    reference: ReferenceSpec = ReferenceSpec()
    """The finer run that errors are measured against."""


class EnsembleSpec(Section):
    """Many runs, each with its own draws of the noise and of random data."""

    members: Annotated[Whole, Field(ge=2, le=MAX_ENSEMBLE)]
    keep: bool = False
    """Keep each member's own run directory."""


class WaySpec(Section):
    """Which way off which event. That is on this member, or else on the diagram's first branch."""

    member: Annotated[Whole, Field(ge=0)] | None = None
    event: Annotated[Whole, Field(ge=0)]
    way: Annotated[Whole, Field(ge=0)]


class ContinuationSpec(Section):
    """Follow a branch of equilibria."""

    parameter: Name
    """It starts from its value under parameters."""
    to: Number
    switch: Annotated[Whole, Field(ge=0, le=4)] | None = None
    """Also follow the branches that leave each event, to this depth."""
    leaves: WaySpec | None = None
    """The solver sets this in each member of a diagram."""


def _passing(check: Any) -> AfterValidator:
    return AfterValidator(lambda value: check(value) or value)


class SpectrumSpec(Section):
    """A table of the eigenvalues of the paper's kernel."""

    alpha: Annotated[list[Annotated[Number, _passing(check_alpha)]], Field(min_length=1), ONE_OR_MORE]
    delta: Annotated[list[Annotated[Number, _passing(check_delta)]], Field(min_length=1), ONE_OR_MORE]
    methods: Annotated[list[Method], Field(min_length=1), ONE_OR_MORE] = Field(default=["recurrence"])
    errors: bool = False
    """Measure each method's error against extended precision."""
    timing: Annotated[list[Annotated[Count, Field(le=2**20)]], ONE_OR_MORE] | bool = False
    """Time one eigenvalue of each method: at these degrees, or if true at powers of two."""
