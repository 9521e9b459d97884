"""One problem at every degree, as the control sees it, and the ladders of degrees that solutions move on."""

import math
from bisect import bisect_left
from typing import Protocol

from nonlocal_sphere.control import policy
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import Block
from nonlocal_sphere.stepping.ode import Ode
from nonlocal_sphere.transform.coefficients import MAX_DEGREE

_RINGS = [*range(16, 128, 16), *(k << j for j in range(4, 11) for k in range(8, 16))]
"""Counts of rings that fill the vectors."""
RUN_LADDER = [*(rings - 1 for rings in _RINGS), MAX_DEGREE]
COMPANION_LADDER = [12, *(rings - 10 for rings in _RINGS[1:])]
"""Other degrees than the run's. Their counts of rings are odd, so the grids differ at the equator too."""


def rung(ladder: list[int], degree: int) -> int:
    """The first degree of a ladder from this one on, or else its last."""
    return ladder[min(bisect_left(ladder, degree), len(ladder) - 1)]


def companion_ladder(limit: int, is_uniform: bool = False) -> list[int]:
    """The companion's degrees, which keep their distance from a limit that is not on the run's ladder."""
    if is_uniform:
        return [0]
    low = [degree for degree in COMPANION_LADDER if degree * policy.LEAST_DEGREE_RATIO <= limit]
    return [*low, rung(COMPANION_LADDER, math.ceil(limit * policy.DEGREE_RATIO_AT_THE_LIMIT))]


class Family(Protocol):
    """`problems.family.Degrees` is one."""

    dealias: float
    is_nodal: bool
    """Whether the state is held at points. It can then neither move to another degree nor to another grid."""
    is_smooth: bool
    """Whether N is free of kinks and jumps."""

    def ode(self, degree: int) -> Ode:
        """The equations at this degree. It may be one that was given before."""

    def regridded(self, degree: int, dealias: float) -> Ode:
        """The same on another grid."""

    def wider(self, degree: int) -> tuple[Setting, list[Block]] | None:
        """The numbers and Λ alone, which need no grid. None if an operator is not known that far."""

    def suits_nodal(self, field: str) -> bool:
        """Whether the problem may be solved at points, and an operator acts in this field's equation."""

    def seconds(self, degree: int) -> float:
        """What an evaluation of N takes on a nominal core. Decisions rest on this, and never on a clock."""
