"""Whether the degree that the user chose is enough, and the grid that goes with it."""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.dynamics import Dynamics
from nonlocal_sphere.equations.monitor import in_tail
from nonlocal_sphere.errors import InputError
from nonlocal_sphere.problems.detail import FINEST, misread_share, sampled_details
from nonlocal_sphere.problems.fields import FieldProblem
from nonlocal_sphere.running.aliasing import ALIASED, aliasing_warning
from nonlocal_sphere.running.checks.diagnosis import Diagnosis
from nonlocal_sphere.running.checks.step_check import StepCheck
from nonlocal_sphere.running.checks.stiffness import Stiffness
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.running.observers.observer import Observer, Output
from nonlocal_sphere.stepping.integrator import Integrator
from nonlocal_sphere.stepping.ode import State, field_norms
from nonlocal_sphere.storage.checkpoint import Checkpoint

NOT_RESOLVED = "The solution is not resolved"
TAIL_WORTH_A_WARNING = 1e-3
_DETAIL = "equations: degree"
_LOSS_WORTH_A_WARNING = 1e-2
_GROSS_LOSS = 0.3
_EVERY = 16


def resolution_warning(
    columns: Mapping[str, Array], fields: list[str], degree: int, where: str | None = None
) -> str | None:
    """For a table of diagnostics: the first row in which the tail is a real share of what varies."""
    if not columns:
        return None
    norms, tails = (np.array([columns[f"{name}_{what}"] for name in fields]) for what in ("l2", "tail"))
    means = [[columns.get(f"{name}{part}_mean", 0) for part in ("", "_real", "_imag")] for name in fields]
    uniform = 4 * np.pi * np.array([sum(np.square(mean) for mean in parts) for parts in means])
    with np.errstate(all="ignore"):
        shares = tails / np.sqrt(np.fmax(1 - uniform / norms**2, 1e-14)) * (degree > 0)
    # A field that is no more than the rounding error of another has no say.
    rows, which = np.nonzero(((shares > TAIL_WORTH_A_WARNING) & (norms > 1e-12 * norms.max(axis=0))).T)
    if not len(rows):
        return None
    where = f" at t = {columns['time'][rows[0]]:g}" if where is None else where
    return _not_resolved(where, degree, shares[which[0], rows[0]], fields[which[0]])


def detail_warnings(problem: FieldProblem, degree: int) -> Iterator[str]:
    """Of the source or coefficient that this degree holds worst.

    No degree holds a coastline. If the grid sees its outline, a moderate loss is left to the tail.
    """
    details, finest = problem.details, FINEST
    if degree > FINEST // 2 and any(detail.loss(FINEST) > _LOSS_WORTH_A_WARNING for detail in details):
        details = sampled_details(problem, problem.system, finest := min(2 * degree + 1, 4 * FINEST + 3))
    losses = [detail.loss(degree) for detail in details]
    for k, detail in enumerate(details):
        if _LOSS_WORTH_A_WARNING < losses[k] < _GROSS_LOSS:
            # Data is averaged over the grid's cells, so it is blurred, but nothing in it is missed.
            is_data = not detail.node.symbols.isdisjoint(problem.system.maps)
            with contextlib.suppress(InputError):
                losses[k] *= misread_share(problem, detail, degree) > _LOSS_WORTH_A_WARNING * (
                    10 if is_data else 1
                )
    if max(losses, default=0) > _LOSS_WORTH_A_WARNING:
        needed = max(detail.degree(TAIL_WORTH_A_WARNING) for detail in details)
        remedy = (
            f"Raise the degree to {needed}"
            if needed <= finest
            else "Smooth it, or raise the degree and compare"
        )
        yield (
            f"{_DETAIL} {degree} cannot hold the source or coefficient "
            f"{details[np.argmax(losses)].text}, and a fraction {max(losses):.2g} of what varies in it "
            f"is lost. {remedy}."
        )


class Resolution(Observer):
    """Judges the tail of the spectrum against the field without its mean, so that an offset hides nothing.

    An unstable step fills the tail too, and a higher degree makes that worse. So `steps` is asked first.
    """

    is_a_check = True

    def __init__(
        self,
        problem: FieldProblem,
        integrator: Integrator,
        stiffness: Stiffness,
        diagnosis: Diagnosis,
        journal: Journal,
        steps: StepCheck | None = None,
    ) -> None:
        assert isinstance(integrator.ode, Dynamics)
        self._problem, self._integrator, self._ode, self._journal = (
            problem,
            integrator,
            integrator.ode,
            journal,
        )
        self._stiffness, self._diagnosis, self._steps = stiffness, diagnosis, steps
        self._degree, self._names = self._ode.layout.degree, list(self._ode.parts)
        self._is_the_step = False
        # A field of one parity has nothing in every other degree, so the tail takes two at least.
        self._top: Array | None = None
        if self._degree > 1 and in_tail(self._degree).sum() < 2 and not problem.system.is_linear:
            self._top = np.flatnonzero(self._ode.layout.harmonics()[0].repeat(2) >= self._degree - 1)

    def start(self, checkpoint: Checkpoint) -> None:
        state, notes = self._integrator.state, checkpoint.restart.notes.get("resolution", {})
        self._first = np.array(notes.get("first", self._tails(state)))
        self._peaks = np.array(notes.get("peaks", self._ode.monitor.norms(state.reading, varying=True)))
        self._diagnosis.unresolved = notes.get("unresolved")
        self._is_exact = self._holds_everything()
        self._every, self._next = _EVERY * (1 + 30_000 // (state.u.size + 1000)), 0

    def stepped(self) -> None:
        integrator = self._integrator
        if (count := integrator.count) >= self._next:
            self._next = min(2 ** count.bit_length(), count + min(self._every, 1 + count // 8))
            self._look(integrator.state, integrator.time, True)
            if count & (count - 1) == 0 and count.bit_length() % 2:
                self._look_for_aliasing(integrator.state, integrator.time)

    def reached(self, output: Output) -> None:
        """A tail is best looked at just after a step, which can then be examined."""
        self._next = 0
        if not output.time:
            self._look(output.state, output.time, False)

    def finish(self, final: State, time: float) -> None:
        if not self._diagnosis.has_failed and time:
            self._look(final, time, False)
            self._look_for_aliasing(final, time)

    def notes(self) -> dict[str, object]:
        unresolved = self._diagnosis.unresolved
        return {"resolution": {"first": self._first, "peaks": self._peaks, "unresolved": unresolved}}

    def _holds_everything(self) -> bool:
        """Linear equations make no new degrees, so data that stops at this one has nothing beyond it."""
        spec, problem = self._problem.spec, self._problem
        has_no_end = getattr(spec, "noise", None) or any(data.random for data in spec.initial.values())
        is_lost = self._journal.has_warned("initial")
        if not problem.system.is_linear or has_no_end or is_lost:
            return False
        growth = self._stiffness.growth(self._stiffness.without_explicit())[0]
        return problem.detail_degree(1e-6).degree <= self._degree and growth[-1] <= max(growth[0], 0) + 1e-6

    def _tails(self, state: State) -> Array:
        if self._top is None:
            return self._ode.monitor.tails(state.reading)
        return field_norms(self._ode, state.u[:, self._top])

    def _look(self, state: State, time: float, has_stepped: bool) -> None:
        if self._diagnosis.unresolved is not None or self._is_exact:
            return
        monitor, tails = self._ode.monitor, self._tails(state)
        varying = monitor.norms(state.reading, varying=True)
        self._peaks = np.maximum(self._peaks, varying)
        if not (tails > TAIL_WORTH_A_WARNING * varying).any():
            return
        # Beside a large mean, a tail does not count if it was given, or is left of a faded pattern.
        norms = monitor.norms(state.reading)
        is_large = (tails > TAIL_WORTH_A_WARNING * self._peaks) & (
            tails > np.maximum(2 * self._first, 1e-12 * norms)
        )
        is_large |= monitor.tails(state.reading) > TAIL_WORTH_A_WARNING * norms
        if (is_small := is_large & (tails < 1e-12 * max(1.0, norms.max()))).any():
            is_large &= ~is_small | (tails > 100 * time * self._ode.roundoff(state.u, time))
        if is_large.any():
            if has_stepped and self._steps:
                top = self._ode.layout.harmonics()[0].repeat(2) > 0.9 * self._degree - 1
                self._is_the_step = self._steps.has_made(
                    lambda error: bool((field_norms(self._ode, error[:, top]) > 0.3 * tails)[is_large].any())
                )
            if self._is_the_step:
                return
            self._diagnosis.unresolved, field = time, int(is_large.argmax())
            share = tails[field] / varying[field]
            message = _not_resolved(f" at t = {time:g}", self._degree, share, self._names[field])
            self._journal.warn(message + self._ill_posed(state, time), once=NOT_RESOLVED)

    def _look_for_aliasing(self, state: State, time: float) -> None:
        said = self._journal.status["warnings"]
        is_known = self._is_the_step or any(w.startswith((NOT_RESOLVED, ALIASED, _DETAIL)) for w in said)
        if not is_known and (
            warning := aliasing_warning(self._problem, self._ode, self._stiffness, state, time)
        ):
            self._journal.warn(warning)

    def _ill_posed(self, state: State, time: float) -> str:
        growth = self._stiffness.growth(self._stiffness.jacobians(state.u, time)[:1])[0]
        if self._degree < 4 or not growth[-1] > max(1.5 * growth[len(growth) // 2], 2 * growth[0], 0):
            return ""
        return (
            " But the highest degrees grow fastest. If that goes on without end, as with a wrong sign on "
            "the diffusion, the equations are ill posed and no degree will do."
        )


def _not_resolved(where: str, degree: int, share: float, field: str) -> str:
    return (
        f"{NOT_RESOLVED}:{where} the top tenth of the degrees up to {degree} holds {share:.2g} of "
        f"what varies in {field}. Raise the degree, and compare the results."
    )
