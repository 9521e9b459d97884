"""Exponential Adams as an integrator."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.equations.shift import Shift
from nonlocal_sphere.stepping.adams import control
from nonlocal_sphere.stepping.adams.control import Course, OrderErrors
from nonlocal_sphere.stepping.adams.formula import Past, Step, Track, Weights, places
from nonlocal_sphere.stepping.adams.split import Shifting, better_shift
from nonlocal_sphere.stepping.adams.tables import OWN, RING
from nonlocal_sphere.stepping.integrator import AdaptiveIntegrator, Breakdown, LocalError, Restart
from nonlocal_sphere.stepping.ode import TINY, Ode, State, by_field, field_norms

_ROUNDING_EVERY, _STEADY_EVERY = 96, 8
"""The steps after which the rounding of N is bounded again, and the rate of change is measured."""
_SPLIT_EVERY, _SPLIT_AT_LEAST_EVERY = 24, 384
"""The steps after which the split is reconsidered, which costs as much as several."""
_STALE = 30
"""The bound is also renewed once a field has changed by this factor."""
_MAGNIFIED_ROUNDING = 20
"""High differences magnify the rounding of N by about this."""
_QUIET_SHARE = 0.01
"""On the way to a steady state, a step's error may be this share of its change."""
_MOST_FORCED = 200
"""So many of the shortest steps in a row, all too inaccurate, are a breakdown."""
_EARLIEST = 1e-6
"""The shortest step is a few ulps of the time, or at first of this share of the solution's time scale."""
_SCALED_UP = 1e-100
"""The squares of a smaller field's errors could underflow."""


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


class AdamsSteps(AdaptiveIntegrator):
    """A step is accepted if its error is within the tolerance for each field, relative to its error weight.

    The only floor is the rounding error of N. A step of a few ulps is taken whatever its error, so that a
    field can start from nothing.
    """

    _proposal: Proposal | None

    def __init__(self, ode: Ode, tolerance: float, limits: Limits, chooses_split: bool = False) -> None:
        super().__init__(0.0)
        self.tolerance, self._until = tolerance, limits.end
        self._limits = limits._replace(every=1) if ode.functions.calls else limits
        self._taken, self._course = (0.0, 0), Course(0.0)
        """The size and the order of the last step."""
        self._earlier: list[float] = []
        """The sizes of the steps between the known states, newest first."""
        self._forced, self._quiet, self._parts = 0, 1.0, list(ode.parts.values())
        self._chooses_split, self._split_due = chooses_split, (_SPLIT_EVERY // 2, _SPLIT_EVERY // 2)
        """The step at which the split is next reconsidered, and the wait before that."""
        self._shift: Shifting | None = None
        self._adopt(ode, Past.blank(ode.layout, self._parts[-1].stop))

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
        step, self._state, self.local_error, is_forced, course = self._proposed()
        self.count, self.time, self._taken = self.count + 1, step.time, (step.h, step.order)
        self._forced, self._proposal, self._until = (self._forced + 1) * is_forced, None, self._limits.end
        if step.is_jump:
            self._earlier, course = [], Course(self._first_step())
        else:
            self._earlier = [step.h, *self._earlier[: course.order - 1]]
        self._course, self.h = course, course.h
        sizes = self._state.sizes(self.ode)
        is_stale = any(
            not a / _STALE <= b <= a * _STALE for a, b in zip(self._bounded_at, sizes, strict=True)
        )
        if is_stale or self.count % _ROUNDING_EVERY == 0:
            self._bound_rounding()
        if self._chooses_split and self.count >= self._split_due[0]:
            self._reconsider_the_split()
        if self._limits.steady and self.count % _STEADY_EVERY == 0:
            change = field_norms(self.ode, self.state.u - self._track.past.u[(self.count - 1) % RING])
            share = float(np.max(change / np.where(sizes, sizes, np.inf)))
            self._quiet = _QUIET_SHARE * max(share, step.h * self._limits.steady)

    def side_step(self, time: float) -> State:
        """A shorter step from the same past."""
        self._take(Step(time, time - self.time, self._course.order, self.count, self._earlier, is_kept=False))
        return self._finite(self._working)

    def choices(self) -> dict[str, float]:
        return {"step_size": self._taken[0], "order": self._taken[1] + (self.count > 0)}

    def move_to(self, ode: Ode) -> None:
        """The past values of N change as the present one does, so that there is no kink among them."""
        known = self._known_places()
        past = self._track.past.carried(self.ode.layout, ode.layout, known, ode.team)
        before = past.rates[known[0]].copy()
        self._adopt(ode, past)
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
        known, past = self._known_places(), self._track.past
        notes: dict[str, Any] = {
            "course": self._course,
            "earlier": self._earlier,
            "taken": self._taken,
            "shift": self._shift,
        }
        notes |= {"forced": self._forced, "quiet": self._quiet, "norms": self._bounded_at}
        notes |= {"span": self._span, "split_due": self._split_due}
        notes |= {"until": self._until} if self._until < self._limits.end else {}
        u, rates = (self.ode.layout.portable(rows[known]) for rows in past)
        arrays = {"u": u, "rates": rates, "roundoff": self._roundoff}
        return restart._replace(notes={"adams": notes}, arrays=arrays)

    def restore(self, restart: Restart) -> None:
        self.count, self.time, past, arrays = restart.count, restart.time, self._track.past, restart.arrays
        if notes := restart.notes.get("adams"):
            self._course = Course(*notes["course"])
            self._earlier, self._taken = notes["earlier"], notes["taken"]
            self._forced, self._quiet = notes["forced"], notes["quiet"]
            self._until, self._bounded_at = notes.get("until", self._limits.end), notes["norms"]
            self._span, self._split_due = notes["span"], notes["split_due"]
            for rows, name in zip(past, ("u", "rates"), strict=True):
                rows[self._known_places()] = self.ode.layout.from_portable(arrays[name])
            self._shift, self._roundoff = notes["shift"] and Shifting(*notes["shift"]), arrays["roundoff"]
            self._adopt(self._unshifted, past)
            self._evaluate_present()
        else:
            self.ode.pack(restart.fields[0], past.u[self.count % RING])
            self._evaluate_present()
            self._bound_rounding()
            self._course, self._span = Course(restart.h or self._first_step()), self._time_scale()
        self.h = self._course.h

    def _reconsider_the_split(self) -> None:
        """Each time that no better one is found, it waits twice as long."""
        symbol, old = self.ode.symbol, self._shift
        slopes = symbol.slopes(self.state.u, self.time)
        new = better_shift(symbol, slopes, old, self._taken[0]) if slopes.size else None
        wait = _SPLIT_EVERY if new else min(2 * self._split_due[1], _SPLIT_AT_LEAST_EVERY)
        self._split_due = self.count + wait, wait
        if new:
            change = new.matrices(symbol) - (old.matrices(symbol) if old else 0)
            self._track.past.subtract(Shift(self.ode.layout, change), self._known_places(), self.ode.team)
            self._shift = new
            self._adopt(self._unshifted, self._track.past)
            self._evaluate_present()

    def _known_places(self) -> list[int]:
        return places(self.count, len(self._earlier) + 1)

    def _adopt(self, ode: Ode, past: Past) -> None:
        """Go on with this ODE. The caller fills the past, and then evaluates the present."""
        self._unshifted = ode
        self.ode = ode = ode.shifted(self._shift.matrices(ode.symbol)) if self._shift else ode
        self._weights = Weights(ode.blocks, ode.layout)
        self._track = track = Track(ode.layout, past, self._weights)
        self._time, self._working = np.zeros(1), State(track.u, track.rate, ode.monitor.blank())
        self._proposal = None
        self._floors: dict[float, list[float]] = {}
        self._units, self._of_means = [1.0] * len(self._parts), [1.0] * len(self._parts)
        self._programs: dict[bool, Callable[[], None]] = {}

    def _evaluate_present(self) -> None:
        past, place = self._track.past, self.count % RING
        self._state = State(past.u[place], past.rates[place], self.ode.monitor.blank())
        self.observe(self._state, self.time)
        self.transforms += self.ode.cost(True)

    def _bound_rounding(self) -> None:
        self._roundoff, self._floors = self.ode.roundoff(self.state.u, self.time), {}
        self._bounded_at = self.state.sizes(self.ode)

    def _floors_for(self, h: float) -> list[float]:
        """What the rounding of N can add to each field's error estimate in a step: hφ₁(hΛ) times it."""
        if h not in self._floors:
            rows, columns = self._weights.entries
            first = self._weights.table(h)[0][1, :, : self._roundoff.shape[1], 0]
            with np.errstate(all="ignore"):
                by_part = np.bincount(rows, np.hypot.reduce(np.abs(first) * self._roundoff[columns], axis=1))
                floors = _MAGNIFIED_ROUNDING * h * by_field(self.ode, by_part)
            self._floors[h] = np.where(floors < np.inf, floors, 0).tolist()
        return self._floors[h]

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
        while True:
            h = control.on_the_ladder(max(min(self._course.h, self._limits.max_step), least))
            time = now + h if now + 1.01 * h < until else until
            time = forcing.reach(now, time) if forcing else time
            h, is_jump = h if time == now + h else time - now, bool(forcing and forcing.jumps(now, time))
            course = self._course._replace(h=h, order=1) if is_jump else Course(h, *self._course[1:])
            step = Step(time, h, course.order, self.count, self._earlier, is_jump=is_jump)
            errors, local_error = self._try(step)
            if errors.own <= 1 or ((is_jump or h <= least) and errors.own < math.inf):
                break
            if is_jump or h <= least:
                raise Breakdown("the next step left the finite numbers")
            if (failures := failures + 1) == 3:
                self._bound_rounding()
            self._course = control.after_rejection(course, errors, failures, is_first=not self._earlier)
        if errors.own > 1 and self._forced >= _MOST_FORCED:
            raise Breakdown("no step was small enough to meet the tolerance")
        past, place = self._track.past, (self.count + 1) % RING
        state = State(past.u[place], past.rates[place], self._working.reading.copy())
        following = control.after_success(course, errors, len(self._earlier) + 1)
        self._proposal = Proposal(step, state, local_error, errors.own > 1, following)
        return self._proposal

    def _take(self, step: Step) -> None:
        ode, track = self.ode, self._track
        observe = not step.is_kept or (self.count + 1) % self._limits.every == 0
        if observe not in self._programs:
            trial = ode.explicit(track.u, track.trial_rate, self._time)
            final = self._working.completion(ode, self._time, observe)
            self._programs[observe] = ode.team.program(self._weights.actions() + track.actions(trial, final))
        self._time[0] = step.time
        self._weights.set(step)
        self._programs[observe]()
        self.transforms += ode.cost() + ode.cost(observe)

    def _try(self, step: Step) -> tuple[OrderErrors, LocalError]:
        floors = self._floors_for(step.h)
        sizes, weights = self.state.sizes(self.ode), self.error_weights(self.state)
        tolerance = min(self.tolerance, self._quiet)
        least = [floor / tolerance for floor in floors]
        units = self._set_scales(sizes, weights, least)
        self._take(step)
        sums = self._track.sums(self._parts)
        is_finite = self.ode.monitor.is_finite(self._working.reading)
        if is_finite and max(units) > 1 and not math.isfinite(sum(map(sum, sums))):
            # A tiny field has outgrown its unit within the step.
            units = self._set_scales(sizes, weights, [*map(max, least, self._working.sizes(self.ode))])
            self._take(step)
            sums = self._track.sums(self._parts)
        if not is_finite or not math.isfinite(sum(map(sum, sums))):
            return control.NOT_FINITE, LocalError(sizes, sizes, floors)
        weights = [*map(max, weights, self.error_weights(self._working))]
        allowed = [
            (tolerance * weight + floor + TINY) * unit
            for weight, floor, unit in zip(weights, floors, units, strict=True)
        ]
        errors = [math.sqrt(field[OWN]) / unit for field, unit in zip(sums, units, strict=True)]
        local_error = LocalError(errors, [*map(max, sizes, self._working.sizes(self.ode))], floors)
        return control.errors_of(sums, allowed, step.h, step.order, self._earlier), local_error

    def _set_scales(self, sizes: list[float], weights: list[float], floors: list[float]) -> list[float]:
        """Weigh the errors, and return the unit that each field's are then in.

        A tiny field is scaled up, lest the squares of its errors underflow. The error of a mean is relative
        to the whole field, even where that of a pattern is relative to the pattern.
        """
        scales = self._track.scales
        for k, (parts, size, weight, floor) in enumerate(
            zip(self._parts, sizes, weights, floors, strict=True)
        ):
            unit = 1 / (size + floor) if TINY < size + floor < _SCALED_UP else 1.0
            if unit != self._units[k]:
                scales[parts[0] : parts.stop] = self._units[k] = unit
                self._of_means[k] = unit
            if (of_mean := unit * (weight + floor + TINY) / (size + floor + TINY)) != self._of_means[k]:
                scales[parts[0] : parts.stop, 0] = self._of_means[k] = of_mean
        return self._units
