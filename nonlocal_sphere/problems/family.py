"""A problem at every degree, as `control.family.Family` asks for it."""

import contextlib

from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.system import Block
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.intervals import JUMPS, KINKS
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.spec.rules import allows_nodal
from nonlocal_sphere.stepping.memo import remembering
from nonlocal_sphere.transform.layout import Symmetry

_KEPT = 8
"""The degrees whose plans are kept. Together they take about three times the room of the highest."""
_SECONDS_OF_A_SUM, _SECONDS_OF_A_CALL, _FFT_IN_RINGS = 2.6e-11, 4e-5, 150
"""A transform on r rings takes about 2.6·10⁻¹¹ r² (r + 150) seconds on one core of 2024."""
_SLOWNESS_OF_THE_PAPERS = 10


class Degrees:
    """The symmetry may be greater than the declared one, and the grid other than the spec's."""

    def __init__(
        self, problem: FieldProblem, symmetry: Symmetry | None = None, dealias: float | None = None
    ) -> None:
        self._problem, self._symmetry = problem, symmetry or problem.symmetry
        self.dealias = dealias or problem.spec.dealias
        self.is_nodal = problem.spec.is_nodal
        self.is_smooth = not any(node.calls(*KINKS, *JUMPS) for node in tree.walk(problem.system.explicit))
        self._kept, self._wider = (
            remembering(self._make, 1 if self.is_nodal else _KEPT),
            remembering(self._widen, _KEPT),
        )

    def ode(self, degree: int) -> Dynamics:
        return self._kept(degree)

    def regridded(self, degree: int, dealias: float) -> Dynamics:
        return self._problem.dynamics(degree, dealias, self._symmetry)

    def wider(self, degree: int) -> tuple[Setting, list[Block]] | None:
        return self._wider(degree)

    def suits_nodal(self, field: str) -> bool:
        spec = self._problem.spec
        return bool(spec.formulas.rates[field].operators) and allows_nodal(spec)

    def seconds(self, degree: int) -> float:
        rings, orders = degree + 1, degree // self._symmetry.longitude + 1
        slowness = self.dealias * (1 if self._problem.spec.transform == "gauss" else _SLOWNESS_OF_THE_PAPERS)
        transform = _SECONDS_OF_A_SUM * rings * orders * (rings + _FFT_IN_RINGS) * slowness
        if self.is_nodal:
            nlat, nlon = self._problem.spec.output.grid or (0, 0)
            transform += _SECONDS_OF_A_SUM * nlat * (orders * rings / 2 + nlon * _FFT_IN_RINGS)
        return max(self._problem.system.plan.transforms(), 1) * transform + _SECONDS_OF_A_CALL

    def _make(self, degree: int) -> Dynamics:
        return self.regridded(degree, self.dealias)

    def _widen(self, degree: int) -> tuple[Setting, list[Block]] | None:
        with contextlib.suppress(InputError):
            setting = self._problem.setting(degree)
            return setting, self._problem.system.blocks(setting)
        return None
