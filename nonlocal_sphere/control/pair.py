"""A run and its companion: two solutions of the same equations, whose difference measures the error.

The companion has looser tolerances, and shares neither a degree nor a step with the run. It is stepped
beside the run, and brought to the run's times by side steps. The difference is then about the companion's
error, and the run's own is smaller. This needs no model of how errors grow, so it serves any integrator.

It is the estimate by tolerance proportionality in Skeel, Thirteen ways to estimate global error,
Numer. Math. 48 (1986), with the degree varied as well.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import growth, policy
from nonlocal_sphere.control.controller import Controller
from nonlocal_sphere.control.difference import difference_by_degree, from_a_switch
from nonlocal_sphere.control.nodal import difference_at_points
from nonlocal_sphere.expressions.rounding import EPSILON
from nonlocal_sphere.stepping.clock import before
from nonlocal_sphere.stepping.integrator import Breakdown, Integrator, Restart
from nonlocal_sphere.stepping.ode import TINY, State

_COMPANION = "companion "


class Comparison(NamedTuple):
    """The two solutions at one time."""

    error: float
    """The run's relative error, as the largest of any field. It is infinite without a companion."""
    measured: float
    extrapolated: float
    """The largest of each of its parts. See `difference.py`."""
    is_rounding: bool
    """Whether that field's difference is no more than rounding could have made it, with no growth."""
    left_out: list[str]
    """The fields that have no relative error to speak of."""
    lacking: float = 0.0
    """The share of that field which the companion has beyond the run's degree."""


@dataclass
class PairRecord:
    """What a checkpoint keeps of a pair, beside its two solutions. Each list has a norm for each field."""

    peaks: list[float]
    rounding: list[float]
    """The sum of what rounding in N could have added in each step."""
    recent: list[tuple[float, list[float]]]
    """The times of the last few steps, with the sizes then."""
    reviewed: tuple[int, float, float, list[float]]
    """The count, the time, the step and the error weights at the last review."""
    hidden: Array = field(default_factory=lambda: np.zeros(0))
    """See `growth.accumulated`."""
    companion_end: float = math.inf
    """The time at which the companion broke down."""
    seconds: float = 0.0
    """The nominal cost so far."""
    sliding: int = 0
    """The steps that ended at a switch, less those that did not, since this was last 0."""


class Pair(Integrator):
    """It steps as the run does. `on_review` is called after each review, and `seeded` bounds the degrees in
    which a hidden band could find something to grow from."""

    record: PairRecord

    def __init__(
        self, run: Controller, companion: Controller, end: float, seeded: int, on_review: Callable[[], None]
    ) -> None:
        super().__init__(run.h)
        self.run, self.companion, self._end, self._seeded = run, companion, end, seeded
        assert run.degrees is not None and companion.degrees is not None
        self._companion_degrees = companion.degrees
        self._on_review, self.ode, self._degrees = on_review, run.ode, run.degrees
        self.estimate = 0.0
        """For the diagnostics."""

    @property
    def state(self) -> State:
        return self.run.state

    @property
    def needs_only_fields(self) -> bool:
        return False

    @property
    def is_sliding(self) -> bool:
        """Whether the run has stuck to a switch, in the sense of `sliding.py`."""
        return self.record.sliding >= policy.STEPS_OF_SLIDING

    def next_time(self) -> float:
        if self.is_sliding:
            raise Breakdown("the solution sticks to a switch")
        try:
            return self.run.next_time()
        finally:
            self._keep_up()

    def advance(self, observe: bool) -> None:
        run, record = self.run, self.record
        run.advance(observe)
        self._keep_apart()
        self.follow(run.time)
        self._keep_apart()
        self._keep_up()
        sizes = run.state.sizes(run.ode)
        record.peaks = [*map(max, record.peaks, sizes)]
        record.rounding = [*map(float.__add__, record.rounding, run.steps.local_error.rounding)]
        record.recent = [*record.recent[-3:], (run.time, sizes)]
        record.seconds += policy.EVALUATIONS_IN_A_STEP * self._degrees.family.seconds(run.ode.layout.degree)
        is_due = self._is_due()
        if is_due or record.sliding:
            self._look_for_sliding()
        if is_due:
            self._review()

    def side_step(self, time: float) -> State:
        return self.run.side_step(time)

    def choices(self) -> Mapping[str, float]:
        return {**self.run.choices(), "degree": self.ode.layout.degree, "error_estimate": self.estimate}

    def follow(self, time: float) -> None:
        """Step the companion until its next step would pass this time, or until it breaks down."""
        companion, time = self.companion, _nudged(time)
        last = companion.count + policy.MOST_STEPS_TO_CATCH_UP
        try:
            while self.record.companion_end == math.inf and companion.time < self._end:
                if companion.next_time() > time:
                    return
                if companion.count >= last:
                    raise Breakdown("the steps stay far shorter than the run's")
                companion.advance(False)
        except Breakdown:
            self.record.companion_end = companion.time

    def compare(self, state: State, time: float) -> Comparison:
        """The run's state, which is the present one or a side step, with the companion's at that time."""
        record, ode = self.record, self.ode
        if (other := self._companion_at(time)) is None:
            return Comparison(math.inf, math.inf, 0.0, False, [])
        family, solutions = self._degrees.family, ((ode, state), (self.companion.ode, other))
        if family.is_nodal:
            parts, norms, lacking = difference_at_points(*solutions, time)
        else:
            parts, norms, lacking = difference_by_degree(*solutions, family.is_smooth)
            if self._degrees.record.is_limited and self.companion.ode.layout.degree >= ode.layout.degree:
                parts[:, 0] *= policy.MARGIN_AT_THE_LIMIT
            if not family.is_smooth:
                parts[:, 1] = np.fmax(parts[:, 1], from_a_switch(ode, state, time) - parts[:, 0])
        errors = parts.sum(axis=1)
        peaks, sizes = np.maximum(record.peaks, norms), self._sizes(norms, time)
        is_noise = (peaks <= record.rounding) | (sizes < policy.SMALLEST_FIELD)
        is_noise &= errors <= np.add(record.rounding, policy.SMALLEST_FIELD)
        with np.errstate(over="ignore"):
            shares = np.where(is_noise[:, None], 0, parts) / (sizes[:, None] + TINY)
        worst = int(shares.sum(axis=1).argmax())
        is_rounding = errors[worst] <= policy.ONLY_ROUNDING * peaks[worst] + record.rounding[worst]
        is_left_out = is_noise & (peaks > 0)
        left_out = [name for name, is_out in zip(ode.parts, is_left_out, strict=True) if is_out]
        measured, extrapolated = shares.max(axis=0).tolist()
        self._keep_up()
        error = float(shares[worst].sum())
        share_lacking = float(lacking[worst]) / float(sizes[worst] + TINY)
        return Comparison(error, measured, extrapolated, bool(is_rounding), left_out, share_lacking)

    def restart(self) -> Restart:
        if self.time >= self._end:
            self.follow(math.inf)
        run, other = self.run.restart(), self.companion.restart()
        notes = {"record": asdict(self.record), "estimate": self.estimate}
        notes |= {"companion": [other.count, other.time, other.h, dict(other.notes)]}
        arrays = {**run.arrays, **{_COMPANION + name: values for name, values in other.arrays.items()}}
        fields = [run.fields[0], other.fields[0]]
        return run._replace(fields=fields, notes={**run.notes, "pair": notes}, arrays=arrays)

    def restore(self, restart: Restart) -> None:
        """The fields are the run's, and then the companion's."""
        self.run.restore(restart)
        if notes := restart.notes.get("pair"):
            count, time, h, other = notes["companion"]
            arrays = {k.removeprefix(_COMPANION): v for k, v in restart.arrays.items() if _COMPANION in k}
            self.companion.restore(Restart(count, time, h, restart.fields[1:], other, arrays))
            self.record, self.estimate = PairRecord(**notes["record"]), notes["estimate"]
            self.record.hidden = np.array(self.record.hidden)
            self._keep_up()
        else:
            self.companion.restore(restart._replace(fields=restart.fields[1:]))
            sizes = self.run.state.sizes(self.run.ode)
            self.record = PairRecord(sizes, [0.0] * len(sizes), [(0.0, sizes)], (0, 0.0, 0.0, sizes))
            self._review()

    @staticmethod
    def degree_records(notes: Mapping[str, Any]) -> Sequence[dict[str, Any]] | None:
        """The run's and the companion's in the notes of a restart, which are needed to make them."""
        if "pair" not in notes:
            return None
        return [own["controller"]["degrees"] for own in (notes, notes["pair"]["companion"][-1])]

    def _look_for_sliding(self) -> None:
        run, record = self.run, self.record
        most = policy.HOPELESS_STEPS if run.ode.layout.degree else policy.STEPS_OF_CHATTER
        is_stuck = self._end - run.time > most * run.h and run.is_at_a_switch()
        record.sliding = max(record.sliding + (1 if is_stuck else -1), 0)

    def _keep_apart(self) -> None:
        """The companion's degree is well below the run's, unless that is at its limit, but not far below."""
        run, companion = self._degrees.record, self._companion_degrees.record
        companion.least = int(policy.COMPANION_SHARE * run.degree)
        run.least = math.ceil(policy.LEAST_DEGREE_RATIO * companion.degree) * (companion.degree <= run.limit)

    def _keep_up(self) -> None:
        run = self.run
        self.ode, self.count, self.time, self.h = run.ode, run.count, run.time, run.h
        self.transforms = run.transforms + self.companion.transforms

    def _companion_at(self, time: float) -> State | None:
        self.follow(time)
        companion = self.companion
        if _nudged(time) <= companion.time:
            return companion.state
        try:
            return companion.side_step(_nudged(time)) if self.record.companion_end == math.inf else None
        except Breakdown:
            return None

    def _sizes(self, norms: Array, time: float) -> Array:
        """What each field's error is relative to.

        A field that falls far below the exponential trend of its last two steps is passing through zero. Its
        size is then a share of that trend. One that merely decays follows the trend, and keeps its own size.
        """
        recent = [entry for entry in self.record.recent if before(entry[0], time)]
        if len(recent) > 2 and time - recent[-1][0] < (recent[-1][0] - recent[-2][0]) / 2:
            recent.pop()
        if len(recent) < 2:
            return norms
        (then, older), (last, newer) = recent[-2:]
        ratios = np.minimum(np.divide(newer, np.add(older, TINY)), 1)
        trend = newer * ratios ** ((time - last) / (last - then))
        return np.maximum(norms, policy.SHARE_OF_THE_TREND * trend)

    def _is_due(self) -> bool:
        (count, time, h, weights), run = self.record.reviewed, self.run
        steps = run.count - count
        if steps < policy.FEWEST_STEPS_BETWEEN_REVIEWS:
            return False
        if steps >= min(
            max(policy.STEPS_BETWEEN_REVIEWS, policy.SHARE_BETWEEN_REVIEWS * count),
            policy.MOST_BETWEEN_REVIEWS,
        ):
            return True
        factor = policy.CHANGE_FOR_A_REVIEW
        pairs = zip(weights, run.steps.error_weights(run.state), strict=True)
        has_changed = any(not old / factor <= new <= old * factor for old, new in pairs)
        is_collapsing = run.h < h / 2 and run.h < policy.COLLAPSING_STEP * run.time / run.count
        return has_changed or is_collapsing or run.time - time > self._end / policy.FEWEST_REVIEWS

    def _review(self) -> None:
        """Bound the growth at the present state, and let both solutions adapt to it."""
        run, record = self.run, self.record
        degree, symbol = run.ode.layout.degree, run.ode.symbol
        slopes = symbol.slopes(run.state.u, run.time)
        wider = self._degrees.family.wider(max(min(growth.horizon(degree), self._seeded + 1), degree))
        rates = symbol.growth(slopes, wider)
        span = run.time - record.reviewed[1]
        record.hidden = growth.accumulated(record.hidden, growth.hidden_rates(rates, degree), span)
        gain = growth.gain(float(rates[1:].max(initial=0)), self._end - run.time) if degree else 1.0
        if run.time < self._end:
            self._companion_degrees.record.least = 0
            if record.companion_end == math.inf:
                self.companion.review(rates, gain)
            self._keep_apart()
            run.review(rates, gain)
            self._keep_apart()
        record.reviewed = run.count, run.time, run.h, run.steps.error_weights(run.state)
        self._keep_up()
        self._on_review()


def _nudged(time: float) -> float:
    """The companion's clock is a few ulps slow.

    The rates of the equations are known only to rounding, which both solutions would otherwise share. After
    many turns of a phase, that is the largest error of all.
    """
    return time * (1 - 2 * EPSILON)
