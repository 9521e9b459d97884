"""The error of a state that is held at points, and when a series should give way to one.

Such a state may jump, so a large tail is no fault. It has two errors of its own. All degrees beyond n take
the eigenvalues of n, which is wrong by as much as the frozen symbol σ(ℓ) still changes there. And the
quadrature folds those degrees back onto the low ones, which reach the points through σ(ℓ) − σ(n).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import growth, policy
from nonlocal_sphere.control.blowup import Diagnosis
from nonlocal_sphere.control.check import Check, Notices
from nonlocal_sphere.control.difference import Difference
from nonlocal_sphere.control.family import Family
from nonlocal_sphere.control.resolution import aliased_by_a_jump, tails
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.equations.symbol import eigenvalues
from nonlocal_sphere.equations.system import Block
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import TINY, Ode, State, by_field
from nonlocal_sphere.transform.coefficients import norm
from nonlocal_sphere.transform.grids import by_area
from nonlocal_sphere.transform.nodal_layout import GRID, NODES, NodalLayout

_BEYOND_A_JUMP = 3
"""What lies beyond the degree over the tail, where the spectrum is that of a jump."""
_SAMPLES = 12
"""Of the symbol, over a range of degrees."""


def degree_of_a_nodal_companion(degree: int) -> int:
    """About half, with an odd count of rings. Below 8 that would show nothing, and twice is cheap."""
    return 2 * (degree // 4) if degree >= 8 else 2 * degree + 2


def relative_tail(solution: Integrator) -> float:
    return _largest_tail(solution.ode, solution.state)


def _largest_tail(ode: Ode, state: State) -> float:
    """Return the largest share that any field has in its tail."""
    return float(np.max(tails(ode, state) / (state.norms(ode) + TINY)))


def difference_at_points(run: tuple[Ode, State], companion: tuple[Ode, State], time: float) -> Difference:
    """On the output grid. Two quadratures of a jump may agree by chance, so their error is foreseen too."""
    (ode, state), (own, other) = run, (_on_the_grid(*one) for one in (run, companion))
    differences, norms = (by_field(ode, np.array([*map(norm, parts)])) for parts in (own - other, own))
    foreseen = np.hypot(_from_the_quadrature(ode, state, time), _from_the_top(ode, state, time))
    parts = np.transpose([policy.NODAL_MARGIN * differences, foreseen])
    return Difference(parts, norms, np.zeros(len(norms)))


def is_too_weak(ode: Ode, family: Family, state: State, time: float) -> bool:
    """Whether no degree in sight would be smoothed, by operators that are not local at those scales.

    Where fine detail decays everywhere, only a jump or a kink that is there already will last.
    """
    degree = ode.layout.degree
    if not (wider := family.wider(top := growth.horizon(degree))):
        return False
    degree = max(degree, 1)
    l = np.append(0, np.geomspace(degree, top, _SAMPLES).round().astype(int))
    symbols, explicit = _symbols(ode, state, time, l, wider)
    is_damped = eigenvalues(symbols[:, -1]).real.max() < 0
    if is_damped and _largest_tail(ode, state) < policy.TAIL_OF_A_KINK * degree**-1.5:
        return False
    from_here, spatial = _changes(symbols[:, 1:], 0), _changes(symbols, 0)
    power = math.log((spatial[-1] + TINY) / (spatial[-4] + TINY)) / math.log(l[-1] / l[-4])
    own_pace = max(np.abs(explicit[:, -1]).max(), spatial[1] / 2, 1 / (time or math.inf))
    return bool(power < policy.STEEPEST_NONLOCAL and from_here.max() <= own_pace)


def foreseen_tail(ode: Ode, state: State, degree: int) -> float:
    """The relative tail at a higher degree, if the spectrum falls geometrically all the way."""
    return _largest_tail(ode, state) ** (degree / max(ode.layout.degree, 1))


class NodalDegreeCheck(Check):
    """Derivatives see only the series, so where the equations have any, all that it lacks is in doubt."""

    name = "degree"

    def __init__(self, integrator: Integrator, diagnosis: Diagnosis, notices: Notices) -> None:
        self._integrator, self._ode = integrator, integrator.ode
        self._diagnosis, self._notices = diagnosis, notices
        self._is_differentiated = self._ode.symbol.differentiated

    def start(self, notes: Mapping[str, Any]) -> None:
        self._diagnosis.unresolved = notes.get("unresolved")
        has_jump = relative_tail(self._integrator) > policy.TAIL_OF_A_JUMP and self._ode.symbol.has_operators
        self._diagnosis.rings = notes.get("rings", has_jump)

    def stepped(self) -> None:
        if (count := self._integrator.count) & (count - 1) == 0:
            self.reached(self._integrator.state, self._integrator.time)

    def reached(self, state: State, time: float) -> None:
        ode, degree = self._ode, self._ode.layout.degree
        if self._diagnosis.unresolved is not None or not time:
            return
        norms = np.array(state.norms(ode))
        errors = np.fmax(
            _from_the_top(ode, state, time, policy.NODAL_ERROR), _BEYOND_A_JUMP * self._unseen(state)
        )
        errors *= (norms > policy.ONLY_ROUNDING * norms.max()) / (norms + TINY)
        if errors.max() > policy.NODAL_ERROR:
            self._diagnosis.unresolved, field = time, list(ode.parts)[int(errors.argmax())]
            self._notices.warn(
                Notice("nodes_too_few", time=time, degree=degree, field=field, error=errors.max())
            )

    def _unseen(self, state: State) -> Array:
        """The norm of what each field's values hold beside its series, if derivatives of it are taken."""
        ode, norms = self._ode, np.array(state.norms(self._ode))
        assert isinstance(ode.layout, NodalLayout)
        if not self._is_differentiated.any():
            return 0 * norms
        grid = ode.layout.points[NODES].grid
        roots = np.sqrt(grid.weights * 2 * np.pi / grid.shape[1])[:, None]
        whole = by_field(ode, np.array([norm(roots * ode.layout.values(row, NODES)) for row in state.u]))
        return whole * np.sqrt(np.maximum(1 - (norms / (whole + TINY)) ** 2, 0)) * self._is_differentiated

    def notes(self) -> dict[str, Any]:
        return {"unresolved": self._diagnosis.unresolved, "rings": self._diagnosis.rings}


def _on_the_grid(ode: Ode, state: State) -> Array:
    assert isinstance(ode.layout, NodalLayout)
    return np.array([by_area(ode.layout.values(row, GRID)) for row in state.u])


def _from_the_top(ode: Ode, state: State, time: float, least: float = 0) -> Array:
    """What lies beyond the degree is wrong by the share that σ changes from n/2 to n.

    That is a share of its whole change from degree 0, or of 1/t while that is larger. A wave's phase goes on
    drifting for as long as it is not damped. Nothing is looked at while all tails are below the least share.
    """
    beyond, degree = _BEYOND_A_JUMP * np.array(tails(ode, state)), ode.layout.degree
    if not time or not (beyond > least * np.array(state.norms(ode))).any():
        return 0 * beyond
    symbols, _ = _symbols(
        ode, state, time, np.append(0, np.linspace(degree // 2, degree, _SAMPLES).astype(int))
    )
    changes = np.abs(symbols - symbols[:, -1:]).max(axis=(0, 2))  # By degree, and by the part acted on.
    wrong = changes[1:].max(axis=0) / (changes.max(axis=0) + 1 / time)
    values = eigenvalues(symbols[:, 1:])
    fastest = np.take_along_axis(values, np.abs(values.imag).argmax(axis=-1)[..., None], -1)[..., 0]
    drift = np.ptp(np.abs(fastest.imag), axis=1) / (np.abs(fastest.real).min(axis=1) + 1 / time)
    wrong = np.fmax(wrong, min(np.nan_to_num(drift).max(), 1))
    return beyond * np.maximum.reduceat(wrong, [parts[0] for parts in ode.parts.values()])


def _from_the_quadrature(ode: Ode, state: State, time: float) -> Array:
    assert isinstance(ode.layout, NodalLayout)
    degree, aliased = ode.layout.degree, aliased_by_a_jump(ode.layout.series, np.array(ode.layout.a(state.u)))
    sampled = np.unique(np.geomspace(1, degree + 1, 2 * _SAMPLES).round().astype(int) - 1)
    symbols, _ = _symbols(ode, state, time, sampled)
    coupling = np.abs(symbols - symbols[:, -1:]).max(axis=0)
    # Each part answers for as long as its own damping, or the period of a wave, allows.
    top, count = symbols[:, -1], len(aliased)
    damping = np.fmax(np.einsum("lii->li", coupling).max(axis=0), -np.einsum("cii->ci", top.real).max(axis=0))
    memory = 1 / (damping + np.abs(eigenvalues(top).imag).max() + 1 / (time + TINY))[:, None]
    reach = memory * coupling
    reach += memory * np.abs(top).max(axis=0) * (1 - np.eye(count)) @ reach
    nearest = np.searchsorted(sampled, np.arange(degree + 1), side="right") - 1
    return by_field(ode, np.hypot.reduce(np.einsum("lij,jl->il", reach[nearest], aliased), axis=1))


def _symbols(
    ode: Ode, state: State, time: float, l: Array, wider: tuple[Setting, list[Block]] | None = None
) -> tuple[Array, Array]:
    """σ[case, ℓ, i, j] at these degrees, and the part of it that comes from N."""
    symbol = ode.symbol
    setting, blocks = wider or (symbol.setting, symbol.blocks)
    with np.errstate(all="ignore"):
        explicit = np.nan_to_num(symbol.cases(symbol.slopes(state.u, time), l, setting))
        return dense(blocks, l) + explicit, explicit


def _changes(symbols: Array, reference: int) -> Array:
    """For each degree, the largest change of any entry from that at the reference."""
    return np.abs(symbols - symbols[:, [reference]]).max(axis=(0, 2, 3))
