"""The numbers that equations take at one degree. The equations themselves hold none."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.terms import Operators, Term, at_the_top, of_one
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.real import RADIUS, constant
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.transform.grids import Grid

Maps = Mapping[str, Callable[[Grid], Array]]
"""Functions of position that are known by their values on any grid."""


class Weighted(NamedTuple):
    """A term of a map that changes with time. Terms with the same index have the same values."""

    index: int  # type: ignore[assignment]
    weight: float
    values: Callable[[], Array]


class MovingMap(NamedTuple):
    """A map that follows records."""

    on_grid: Callable[[Grid], Callable[[float], Iterable[Weighted]]]
    """It gives the terms at any time."""
    next_knot: Callable[[float], float]
    """The first time of a record after this one, or infinity."""
    is_continuous: bool


class Setting:
    """`spectra` has the eigenvalues of the user's operators, up to this degree or further."""

    def __init__(
        self,
        degree: int,
        parameters: Mapping[str, float],
        spectra: Mapping[str, Array],
        radius: float = 1.0,
        maps: Maps | None = None,
    ) -> None:
        self.degree, self.radius, self.maps = degree, radius, maps or {}
        self.moving: Mapping[str, MovingMap] = {}
        """Among the maps, these are as they stand at t = 0."""
        self.landmarks: Sequence[float] = ()
        """The times of any narrow flashes in the equations, in order. Steps must end at them."""
        l = np.arange(degree + 1.0)
        self.spectra = {"lap": -l * (l + 1) / radius**2, "mean": 1.0 * (l == 0)}
        self.spectra |= {name: values[: degree + 1] for name, values in spectra.items()}
        self.constants: dict[str, float] = {
            **parameters,
            RADIUS: radius,
            **{of_one(k): v[0] for k, v in self.spectra.items()},
            **{at_the_top(k): v[-1] for k, v in self.spectra.items()},
        }

    def weights(self, coefficient: Node, operators: Operators) -> Array:
        """The coefficient times the isotropic operators' eigenvalues, for each ℓ."""
        weights = np.full(self.degree + 1, constant(coefficient, self.constants))
        with np.errstate(all="ignore"):
            for name in operators:
                weights = weights * self.spectra[name]
        if not np.isfinite(weights).all():
            term = tree.show(Term(coefficient, operators, tree.symbol("...")).as_tree())
            raise InputError(f"{term[:80]} overflows at this degree. Scale it down.")
        return weights
