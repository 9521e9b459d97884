"""Multistep formulas of varying step and order as an integrator: exponential Adams, BDF, or each in turn."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.shift import Shift
from nonlocal_sphere.equations.symbol import MEAN, by_size
from nonlocal_sphere.stepping.adams import control
from nonlocal_sphere.stepping.adams.control import Course, OrderErrors
from nonlocal_sphere.stepping.adams.formula import Past, Step, places
from nonlocal_sphere.stepping.adams.split import Shifting, better_shift, without_faded_slopes
from nonlocal_sphere.stepping.adams.tables import RING
from nonlocal_sphere.stepping.adams.trial import AdamsTrial, Bounds
from nonlocal_sphere.stepping.bdf.trial import MAX_ORDER as BDF_ORDER
from nonlocal_sphere.stepping.bdf.trial import BdfTrial
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator, Breakdown, LocalError, Restart
from nonlocal_sphere.stepping.ode import Ode, State, field_norms
from nonlocal_sphere.stepping.switching import Switch, longest_implicit_step

_ROUNDING_EVERY, _STEADY_EVERY = 96, 8
"""The steps after which the rounding of N is bounded again, and the rate of change is measured."""
_SPLIT_EVERY, _SPLIT_AT_LEAST_EVERY = 24, 384
"""The steps after which the split is reconsidered, which costs as much as several."""
_STALE = 30
"""The bound is also renewed once a field has changed by this factor."""
_STEPS_TO_A_RECORD = 4
"""The last so many steps before a record are made equal, so that none is a short remainder."""
_FREEZE_EVERY = 8
"""The implicit steps after which the slopes of N are taken again."""
_LONG = 0.005
"""An implicit step of this share of the run could pass the onset of an instability unseen."""
_QUIET_SHARE = 0.01
"""On the way to a steady state, a step's error may be this share of its change."""
_MOST_FORCED = 200
"""So many of the shortest steps in a row, all too inaccurate, are a breakdown."""
_EARLIEST = 1e-6
"""The shortest step is a few ulps of the time, or at first of this share of the solution's time scale."""


class Limits(NamedTuple):
    end: float
    max_step: float
    every: int
    """The steps between states that are observed in full."""
    steady: float | None
    """The relative rate of change that would end the run. The steps' own errors must not hide it."""


class Proposal(NamedTuple):
    """An accepted step, whose result waits in the ring."""

    step: Step
    state: State
    local_error: LocalError
    is_forced: bool
    following: Course
    products: int


class VariableSteps(AdaptiveIntegrator):
    """A step is accepted if its error is within the tolerance for each field, relative to its error weight.

    The only floor is the rounding error of N. A step of a few ulps is taken whatever its error, so that a
    field can start from nothing. With a `switch`, steps are implicit when that says so.
    """

    _proposal: Proposal | None
    _trial: AdamsTrial | BdfTrial
    _floors: dict[float, list[float]]

    def __init__(
        self,
        ode: Ode,
        tolerance: float,
        limits: Limits,
        chooses_split: bool = False,
        switch: Switch | None = None,
    ) -> None:
        super().__init__(0.0)
        self.tolerance, self._until = tolerance, limits.end
        self._limits = limits._replace(every=1) if ode.functions.calls else limits
        self._taken, self._course = (0.0, 0), Course(0.0)
        """The size and the order of the last step."""
        self._earlier: list[float] = []
        """The sizes of the steps between the known states, newest first."""
        self._forced, self._quiet = 0, 1.0
        self._chooses_split, self._split_due = chooses_split, (_SPLIT_EVERY // 2, _SPLIT_EVERY // 2)
        """The step at which the split is next reconsidered, and the wait before that."""
        self._shift: Shifting | None = None
        self._switch, self._products = switch, 0
        self._frozen: tuple[Array, float, float] | None = None
        """The ranges of N's slopes, the step and the tolerance, which the implicit steps go by for now."""
        self._adopt(ode, Past.blank(ode.layout, len(ode.rows())))

    @property
    def state(self) -> State:
        return self._state

    @property
    def needs_only_fields(self) -> bool:
        return False

    def next_time(self) -> float:
        return self._proposed().step.time

    def proposal(self) -> State:
        return self._proposed().state

    def stop_at(self, time: float) -> None:
        self._until, self._proposal = time, None

    def advance(self, observe: bool) -> None:
        step, self._state, self.local_error, is_forced, course, self._products = self._proposed()
        self.count, self.time, self._taken = self.count + 1, step.time, (step.h, step.order)
        self._forced, self._proposal, self._until = (self._forced + 1) * is_forced, None, self._limits.end
        if step.is_jump:
            self._earlier, course = [], Course(self._first_step())
        else:
            self._earlier = [step.h, *self._earlier[: self._trial.kept(course.order)]]
        self._course, self.h = course, course.h
        sizes = self._state.sizes(self.ode)
        is_stale = any(
            not a / _STALE <= b <= a * _STALE for a, b in zip(self._bounded_at, sizes, strict=True)
        )
        if is_stale or self.count % _ROUNDING_EVERY == 0:
            self._bound_rounding()
            self._take_back_faded_slopes()
        if self._switch and self._switch.is_implicit:
            self._switch.products += (self._products - self._switch.products) / _FREEZE_EVERY
            if (self.count - self._switch.since) % _FREEZE_EVERY == 0:
                self._reconsider_implicit_steps(self._switch)
        elif self._chooses_split and self.count >= self._split_due[0]:
            self._reconsider_the_split()
        if self._limits.steady and self.count % _STEADY_EVERY == 0:
            self._quiet = _QUIET_SHARE * max(self._change(sizes), step.h * self._limits.steady)

    def side_step(self, time: float) -> State:
        step = Step(time, time - self.time, self._course.order, self.count, self._earlier, is_kept=False)
        trial, before = self._trial, self._trial.transforms
        trial.side_step(step, self._proposed().step)
        self.transforms += trial.transforms - before
        return self._finite(trial.working)

    def choices(self) -> dict[str, float]:
        chosen = {
            "step_size": self._taken[0],
            "order": self._taken[1] + (self.count > 0 and not self._products),
        }
        return chosen | {"linear_iterations": self._products} if self._switch else chosen

    def move_to(self, ode: Ode) -> None:
        """The past values of N change as the present one does, so that there is no kink among them."""
        known = self._known_places()
        past = self._past.carried(self.ode.layout, ode.layout, known, ode.team)
        before = past.rates[known[0]].copy()
        self._adopt(ode, past)
        self._evaluate_present()
        if isinstance(self._trial, BdfTrial) and self._earlier:
            self._bound_rounding()
            spent, h = self._trial.transforms, self._taken[0]
            past.u[known] += self._trial.settling(self.state, before, self.time, h, self._bounds(h))
            self.transforms += self._trial.transforms - spent
            self._evaluate_present()
        before -= self.state.rate
        for place in known[1:]:
            past.rates[place] -= before
        self._bound_rounding()

    def rounding(self) -> Sequence[float]:
        return self._proposal.local_error.rounding if self._proposal else self._floors_for(self._taken[0])

    def restart(self) -> Restart:
        """At the end the past is left out, since it is large, and an extension can do without."""
        restart = Restart(self.count, self.time, self.h, [self.ode.unpack(self.state.u)])
        if self.time >= self._limits.end:
            return restart
        known, past = self._known_places(), self._past
        notes: dict[str, Any] = {
            "course": self._course,
            "earlier": self._earlier,
            "taken": self._taken,
            "shift": self._shift,
        }
        notes |= {"forced": self._forced, "quiet": self._quiet, "norms": self._bounded_at}
        notes |= {"span": self._span, "split_due": self._split_due}
        if self._switch:
            notes |= {"switch": asdict(self._switch), "frozen": self._frozen, "products": self._products}
        notes |= {"until": self._until} if self._until < self._limits.end else {}
        u, rates = (self.ode.layout.portable(rows[known]) for rows in past)
        arrays = {"u": u, "rates": rates, "roundoff": self._roundoff}
        return restart._replace(notes={"adams": notes}, arrays=arrays)

    def restore(self, restart: Restart) -> None:
        self.count, self.time, past, arrays = restart.count, restart.time, self._past, restart.arrays
        if notes := restart.notes.get("adams"):
            self._course = Course(*notes["course"])
            self._earlier, self._taken = notes["earlier"], notes["taken"]
            self._forced, self._quiet = notes["forced"], notes["quiet"]
            self._until, self._bounded_at = notes.get("until", self._limits.end), notes["norms"]
            self._span, self._split_due = notes["span"], notes["split_due"]
            for rows, name in zip(past, ("u", "rates"), strict=True):
                rows[self._known_places()] = self.ode.layout.from_portable(arrays[name])
            self._shift, self._roundoff = notes["shift"] and Shifting(*notes["shift"]), arrays["roundoff"]
            self._switch = Switch(**notes["switch"]) if "switch" in notes else None
            if frozen := notes.get("frozen"):
                self._frozen = np.reshape(frozen[0], (3, -1)), frozen[1], frozen[2]
            self._products = notes.get("products", 0)
            self._adopt(self._unshifted, past)
            self._evaluate_present()
        else:
            self.ode.pack(restart.fields[0], past.u[self.count % RING])
            self._evaluate_present()
            self._bound_rounding()
            self._course, self._span = Course(restart.h or self._first_step()), self._time_scale()
            if self._switch and self._switch.is_implicit:
                self._freeze()
        self.h = self._course.h

    def _reconsider_the_split(self) -> None:
        """Each time that no better one is found, it waits twice as long."""
        symbol, old = self.ode.symbol, self._shift
        slopes = symbol.slopes(self.state.u, self.time)
        new = better_shift(symbol, slopes, old, self._taken[0]) if slopes.size else None
        wait = _SPLIT_EVERY if new else min(2 * self._split_due[1], _SPLIT_AT_LEAST_EVERY)
        self._split_due = self.count + wait, wait
        if new:
            self._shift_to(new)
        if self._switch and slopes.size and self._turns_implicit(self._switch, slopes):
            self._earlier = self._earlier[: BDF_ORDER + 1]
            self._course, self._frozen = (
                Course(self.h, min(2, max(len(self._earlier), 1))),
                (slopes, self.h, self.tolerance),
            )
            self._adopt(self._unshifted, self._past)

    def _take_back_faded_slopes(self) -> None:
        if self._shift and self._shift.couples and len(self.ode.parts) > 1:
            slopes = self.ode.symbol.slopes(self.state.u, self.time)
            if shift := without_faded_slopes(self._shift, slopes):
                self._shift_to(shift)

    def _shift_to(self, new: Shifting) -> None:
        symbol, old = self.ode.symbol, self._shift
        change = new.matrices(symbol) - (old.matrices(symbol) if old else 0)
        self._past.subtract(Shift(self.ode.layout, change), self._known_places(), self.ode.team)
        self._shift = new
        self._adopt(self._unshifted, self._past)
        self._evaluate_present()

    def _turns_implicit(self, switch: Switch, slopes: Array) -> bool:
        if not self._earlier:
            return False
        h, limits, tolerance = self._earlier[0], self._limits, self.tolerance
        change, span = self._change(self.state.sizes(self.ode)), limits.end - self.time
        if not switch.is_promising(self.count, h, limits.max_step, span, change, tolerance):
            return False
        return switch.turns_implicit(self.ode.symbol, slopes, self._shift, self.count, h, tolerance, span)

    def _change(self, sizes: list[float]) -> float:
        """That of the last step, relative to these sizes."""
        change = field_norms(self.ode, self.state.u - self._past.u[(self.count - 1) % RING])
        return float(np.max(change / np.where(sizes, sizes, np.inf)))

    def _reconsider_implicit_steps(self, switch: Switch) -> None:
        assert self._frozen is not None
        is_growing = self.h > 2 * self._frozen[1]
        slopes = self._freeze()
        if h := switch.turns_explicit(self.ode.symbol, slopes, self.count, self.h, is_growing):
            self._earlier, self._course = [], Course(min(h, self._first_step()))
            self.h, self._frozen, self._split_due = self._course.h, None, (self.count, _SPLIT_EVERY // 2)
            self._adopt(self._unshifted, self._past)

    def _freeze(self) -> Array:
        self._frozen = self.ode.symbol.slopes(self.state.u, self.time), self._course.h, self.tolerance
        self._use_frozen()
        return self._frozen[0]

    def _use_frozen(self) -> None:
        assert isinstance(self._trial, BdfTrial) and self._frozen and self._switch
        slopes, h, tolerance = self._frozen
        self._trial.equation.freeze(slopes, h)
        self._longest = self._longest_at(slopes, tolerance)
        self._floors = {}

    def _longest_at(self, slopes: Array, tolerance: float) -> float:
        """A user's implicit steps heed the growth at the mean slopes, and the solver's at their ends too.

        Slopes that share a factor are large together, whatever their signs.
        """
        ends = by_size(slopes) if self._switch and self._switch.may_change else slopes[:0]
        return longest_implicit_step(self.ode.symbol, np.concatenate([slopes[[MEAN]], ends]), tolerance)

    def _outruns_growth(self, step: Step) -> bool:
        """Whether a long implicit step ends where modes grow that did not when the slopes were taken."""
        if not self._frozen or step.h <= min(_LONG * self._limits.end, _FREEZE_EVERY * self._frozen[1]):
            return False
        slopes = self.ode.symbol.slopes(self._trial.working.u, step.time)
        return step.h > 2 * self._longest_at(slopes, self._frozen[2])

    def _known_places(self) -> list[int]:
        return places(self.count, len(self._earlier) + 1)

    def _adopt(self, ode: Ode, past: Past) -> None:
        """Go on with this ODE. The caller fills the past, and then evaluates the present."""
        self._unshifted = ode
        self.ode = ode = ode.shifted(self._shift.matrices(ode.symbol)) if self._shift else ode
        self._past, self._proposal, self._longest = past, None, math.inf
        self._floors = {}
        self._trial = (BdfTrial if self._switch and self._switch.is_implicit else AdamsTrial)(ode, past)
        if self._frozen:
            self._use_frozen()

    def _evaluate_present(self) -> None:
        past, place = self._past, self.count % RING
        self._state = State(past.u[place], past.rates[place], self.ode.monitor.blank())
        self.observe(self._state, self.time)
        self.transforms += self.ode.cost(True)

    def _bound_rounding(self) -> None:
        self._roundoff, self._floors = self.ode.roundoff(self.state.u, self.time), {}
        self._bounded_at = self.state.sizes(self.ode)

    def _floors_for(self, h: float) -> list[float]:
        if h not in self._floors:
            self._floors[h] = self._trial.floors(h, self._roundoff, self._bounded_at)
        return self._floors[h]

    def _bounds(self, h: float) -> Bounds:
        state, weigh = self._state, self.error_weights
        return Bounds(
            min(self.tolerance, self._quiet), state.sizes(self.ode), weigh(state), self._floors_for(h), weigh
        )

    def _first_step(self) -> float:
        """Too long a guess costs one rejection, and too short a one costs a step for each doubling."""
        is_still = not (self.ode.cost() or self.state.rate.any())
        return self._limits.end if is_still else self._time_scale() * math.sqrt(self.tolerance)

    def _time_scale(self) -> float:
        """How long N takes to renew the state, but no longer than the run."""
        size, rate = float(np.abs(self.state.u).max()), float(np.abs(self.state.rate).max())
        return min(self._limits.end, size / rate) if size and 0 < rate < math.inf else self._limits.end

    def _proposed(self) -> Proposal:
        """The first step that is accepted. The course that gave it is kept, so that a restart finds it."""
        if self._proposal:
            return self._proposal
        failures, now, forcing, until = 0, self.time, self.ode.forcing, self._until
        least = 4 * math.ulp(max(now, _EARLIEST * self._span))
        longest = min(self._limits.max_step, self._longest)
        record = forcing.next_record(now) if forcing else math.inf
        until = min(until, record)
        while True:
            h = control.on_the_ladder(max(min(self._course.h, longest), least))
            if least < record - now < _STEPS_TO_A_RECORD * h:
                h = (record - now) / max(math.ceil((record - now) / h - 0.01), 1)
            time = now + h if now + 1.01 * h < until else until
            time = forcing.reach(now, time) if forcing else time
            h, is_jump = h if time == now + h else time - now, bool(forcing and forcing.jumps(now, time))
            course = self._course._replace(h=h, order=1) if is_jump else Course(h, *self._course[1:])
            step = Step(time, h, course.order, self.count, self._earlier, is_jump=is_jump)
            errors, local_error, products = self._try(step)
            if errors.own <= 1 and not is_jump and h > least and self._outruns_growth(step):
                self._course = course._replace(h=h / 3, is_starting=False)
                continue
            if errors.own <= 1 or ((is_jump or h <= least) and errors.own < math.inf):
                break
            if is_jump or h <= least:
                raise Breakdown("the next step left the finite numbers")
            if (failures := failures + 1) == 3:
                self._bound_rounding()
            self._course = control.after_rejection(course, errors, failures, is_first=not self._earlier)
        if errors.own > 1 and self._forced >= _MOST_FORCED:
            raise Breakdown("no step was small enough to meet the tolerance")
        past, place = self._past, (self.count + 1) % RING
        state = State(past.u[place], past.rates[place], self._trial.working.reading.copy())
        following = self._trial.after_success(course, errors, len(self._earlier) + 1)
        self._proposal = Proposal(step, state, local_error, errors.own > 1, following, products)
        return self._proposal

    def _try(self, step: Step) -> tuple[OrderErrors, LocalError, int]:
        """The last entry is the count of products with the Jacobian, which is 0 for an explicit step."""
        trial, before = self._trial, self._trial.transforms
        errors, local_error = trial.attempt(
            step, self._bounds(step.h), (self.count + 1) % self._limits.every == 0
        )
        self.transforms += trial.transforms - before
        return errors, local_error, trial.products
