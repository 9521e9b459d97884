"""The numbers that equations take at one degree. The equations themselves hold none."""

from collections.abc import Callable, Mapping, Sequence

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
