"""What a stepper steps. `equations.dynamics.Dynamics` is one such thing, and a test may build another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.functions import StateFunctions
from nonlocal_sphere.equations.linearization import Linearization
from nonlocal_sphere.equations.monitor import Norms
from nonlocal_sphere.equations.symbol import Symbol
from nonlocal_sphere.native.program import Action, Team
from nonlocal_sphere.transform.coefficients import norm
from nonlocal_sphere.transform.layout import Layout

Fields = Mapping[str, Array]
"""Each field's coefficients U."""

TINY = 1e-300
"""Below this, numbers begin to lose their digits."""

SMALLEST_SQUARED = 1e-140
"""The squares of a smaller field's coefficients may underflow."""

Blocks = Sequence[tuple[tuple[int, ...], Array]]
"""Λ: each group of parts that it couples, with their matrix for each ℓ."""


class Monitor(Protocol):
    """Interprets a *reading*, the few numbers that are taken of each state."""

    def blank(self) -> Array: ...

    def is_finite(self, reading: Array) -> bool: ...

    def norms(self, reading: Array) -> Norms: ...

    def extremes(self, reading: Array) -> Array:
        """The least and greatest value of each of `StateFunctions.arguments`, if the state was observed."""


class Forcing(Protocol):
    """How N depends on t, as far as a choice of steps must know. All are pure functions."""

    def reach(self, t: float, until: float) -> float:
        """The furthest time in (t, until] to which one step may go and still see the forcing.

        A step ends at the last float before a jump or kink, and the next goes a few ulps across it.
        """

    def next_record(self, t: float) -> float:
        """The time of the next record of any map, at which a step must end, or infinity."""

    def record_jump(self, t: float) -> float | None:
        """The time at which a map jumps to its next record, if that is t but for rounding."""

    def jumps(self, t: float, until: float) -> bool:
        """Whether a step that `reach` allowed is one of those across a jump or kink."""


class Ode(Protocol):
    """du/dt = Λu + N(u, t), where u has a row of coefficients for each real part of each field."""

    @property
    def layout(self) -> Layout: ...

    @property
    def team(self) -> Team: ...

    @property
    def parts(self) -> Mapping[str, range]:
        """Each field's rows."""

    @property
    def blocks(self) -> Blocks: ...

    @property
    def monitor(self) -> Monitor: ...

    @property
    def forcing(self) -> Forcing | None:
        """None if N does not depend on t."""

    @property
    def functions(self) -> StateFunctions: ...

    @property
    def symbol(self) -> Symbol: ...

    def shifted(self, matrices: Array) -> "Ode":
        """The same equations, with these matrices [ℓ, i, j] moved from N into Λ."""

    def linearization(self) -> Linearization:
        """Products with the derivative of N, before any shift."""

    def rows(self) -> Array: ...

    def pack(self, fields: Fields, rows: Array) -> None: ...

    def unpack(self, rows: Array) -> dict[str, Array]: ...

    def canonical(self, rows: Array) -> Array:
        """The same functions, in the form that a complete state has. The result lasts until the next call.

        Where a function has several forms, only the norm of this one is near the function's.
        """

    def cost(self, observe: bool = False) -> int:
        """The transforms in one evaluation of N."""

    def roundoff(self, u: Array, time: float) -> Array:
        """A rough bound on the norm [part, ℓ] of the rounding error in N. It takes about a millisecond."""

    def explicit(self, u: Array, rate: Array, time: Array) -> list[Action]:
        """The actions for rate = N(u, time[0])."""

    def complete(self, u: Array, rate: Array, reading: Array, time: Array, observe: bool) -> list[Action]:
        """The same, with a reading. It has the norms, and with `observe` all the diagnostics."""


@dataclass(frozen=True, eq=False)
class State:
    """The solution at one time, with N there and the monitor's reading."""

    u: Array
    rate: Array
    reading: Array

    @classmethod
    def blank(cls, ode: Ode) -> "State":
        return cls(ode.rows(), ode.rows(), ode.monitor.blank())

    def completion(self, ode: Ode, time: Array, observe: bool) -> list[Action]:
        """The actions that find the rate and the reading from u."""
        return ode.complete(self.u, self.rate, self.reading, time, observe)

    def sizes(self, ode: Ode, varying: bool = False) -> list[float]:
        """The norms of a complete state's fields, or of their varying parts, even if squares underflow."""
        norms = ode.monitor.norms(self.reading)
        if min(norms.whole) > SMALLEST_SQUARED:
            return norms.varying if varying else norms.whole
        return field_norms(ode, self.u[:, int(varying) :]).tolist()

    def norms(self, ode: Ode, varying: bool = False) -> Array:
        return np.array(self.sizes(ode, varying))


def field_norms(ode: Ode, rows: Array) -> Array:
    fields = [rows[parts[0] : parts.stop] for parts in ode.parts.values()]
    with np.errstate(all="ignore"):
        norms = [math.sqrt(np.einsum("ij,ij", field, field)) for field in fields]
        pairs = zip(norms, fields, strict=True)
        return np.array([size if SMALLEST_SQUARED < size < math.inf else norm(f) for size, f in pairs])


def by_field(ode: Ode, norms: Array) -> Array:
    """Norms for each field from those for each part, which are on the first axis."""
    return np.hypot.reduceat(norms, [parts[0] for parts in ode.parts.values()])


def rounding_of_rate(ode: Ode, u: Array, time: float) -> Array:
    """A rough bound on the norm of the rounding error in each field's N."""
    return by_field(ode, np.hypot.reduce(ode.roundoff(u, time), axis=1))


def amplitudes(ode: Ode, rows: Array) -> Array:
    """The norms [field, ℓ] of each degree."""
    scales = np.repeat(field_norms(ode, rows), [len(parts) for parts in ode.parts.values()])[:, None]
    scales = np.where((scales > TINY) & (np.minimum(scales, 1 / (scales + TINY)) < 1e-100), scales, 1)
    sums = ode.layout.weights(np.zeros((len(rows), 1)))
    ode.team.run(ode.layout.power(sums, rows if (scales == 1).all() else rows / scales))
    return by_field(ode, scales * np.sqrt(sums.sum(axis=-1)[:, : ode.layout.degree + 1]))
