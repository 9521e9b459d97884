"""From the difference between a run and its companion to the run's own error.

In the degrees that hold most of the solution, the difference is taken as it stands. There it is the
companion's error, from its steps and from whatever its truncation has led to, and the run's is smaller.

At the top of the companion's spectrum the difference is mostly what the companion lacks, and that says little
of the run. Taken as it stands, it would force both degrees up by a quarter and double the cost. So as far as
it is of the size of what the companion lacks, it is scaled down to what the run lacks, which is extrapolated
from the decay of the run's spectrum. That needs smooth equations: the spectrum of a kink has zeros,
which look like a fast decay.
"""

import math
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control import policy
from nonlocal_sphere.control.resolution import aliased_by_a_jump, beyond, tail_start
from nonlocal_sphere.control.sweeps import Sweeps
from nonlocal_sphere.equations.frozen import dense
from nonlocal_sphere.equations.symbol import MEAN
from nonlocal_sphere.stepping.ode import TINY, Ode, State, amplitudes, by_field


class ErrorParts(NamedTuple):
    """Two norms, whose sum estimates the error of a field."""

    measured: float
    extrapolated: float


class Difference(NamedTuple):
    """Between a run and its companion. Each entry has norms by field."""

    parts: Array
    """[field, measured or extrapolated]"""
    norms: Array
    """The run's."""
    lacking: Array
    """What the companion has beyond the run's degree."""


def difference_by_degree(run: tuple[Ode, State], companion: tuple[Ode, State], is_smooth: bool) -> Difference:
    (low, lower), (high, higher) = sorted([run, companion], key=lambda entry: entry[0].layout.degree)
    rows = high.rows()
    high.team.run(high.layout.transfer(rows, low.layout, lower.u))
    differences = amplitudes(high, np.subtract(rows, higher.u, out=rows))
    spectra = zip(differences, *(amplitudes(ode, state.u) for ode, state in (run, companion)), strict=True)
    parts = np.array([error_parts(own, spectrum, other, is_smooth) for own, spectrum, other in spectra])
    parts[:, 0] *= policy.MEASURED_MARGIN
    ode, state = run
    return Difference(parts, state.norms(ode), beyond(differences, ode.layout.degree))


def from_a_switch(ode: Ode, state: State, time: float) -> Array:
    """What the quadrature of N does to each field, while a function such as `sign` switches on the sphere.

    That error falls only as 1/n, and changes sign with the degree, so two solutions may share it by chance.
    """
    extremes = ode.monitor.extremes(state.reading) if ode.functions.calls else np.zeros((0, 2))
    if not (extremes.size and (sweeps := Sweeps(ode)) and sweeps.has_jump_within(extremes)):
        return np.zeros(len(ode.parts))
    symbol, l = ode.symbol, np.arange(ode.layout.degree + 1)
    frozen = dense(symbol.blocks) + symbol.explicit(symbol.slopes(state.u, time)[MEAN], l)
    memory = 1 / (np.maximum(-np.einsum("lii->il", frozen), 0) + 1 / (time + TINY))
    return by_field(ode, np.hypot.reduce(memory * aliased_by_a_jump(ode.layout, state.rate), axis=1))


def error_parts(differences: Array, spectrum: Array, companion: Array, is_smooth: bool) -> ErrorParts:
    """From the amplitudes by degree of a field's difference, of the run's field and of the companion's."""
    degree, companion_degree, whole = len(spectrum) - 1, len(companion) - 1, _norm(differences)
    if not degree or companion_degree >= policy.LEAST_DEGREE_RATIO * degree:
        return ErrorParts(whole, 0.0)
    lacking = _norm(spectrum[companion_degree + 1 :])
    if companion_degree < policy.LEAST_EXTRAPOLATED_DEGREE or not (lacking and is_smooth):
        return ErrorParts(whole, policy.TAIL_MARGIN * _beyond_the_end(spectrum))
    from_here = np.hypot.accumulate(spectrum[::-1])[::-1]
    top = int(np.argmax(from_here <= policy.TOP_OF_A_SPECTRUM * lacking))
    at_the_top = _norm(differences[top:])
    explained = min(at_the_top, policy.ALIASING_PER_TRUNCATION * lacking)
    ratio = _decay(spectrum, companion)
    missing = max(_geometric_rest(lacking, ratio), _beyond_the_end(spectrum))
    measured = math.hypot(_norm(differences[:top]), at_the_top - explained)
    if ratio > policy.FAST_DECAY:  # Errors may then fall only as 1/n, and differ by a part of the run's.
        measured *= min(
            ratio / policy.FAST_DECAY,
            max(companion_degree / (degree - companion_degree), 1),
            policy.MARGIN_AT_THE_LIMIT,
        )
    return ErrorParts(measured, policy.TAIL_MARGIN * missing * explained / lacking)


def _decay(spectrum: Array, companion: Array) -> float:
    """The ratio of the run's tail to the companion's.

    A sudden fall after a plateau may be aliasing that cancels, so the decay before must bear it out. And
    truncation may bend a spectrum down towards its end, so the companion's own tail counts if it is smaller.
    """
    ends = max(2 * len(companion) - len(spectrum), 2), len(companion), len(spectrum)
    earlier, middle, last = (_tail(spectrum[:end]) + TINY for end in ends)
    return max(
        last / min(middle, _tail(companion) + TINY), min(middle / earlier, 1) ** policy.MOST_STEEPENING
    )


def _beyond_the_end(spectrum: Array) -> float:
    """The norm past the last degree, if the spectrum goes on as from the band below its tail to the tail."""
    width, tail = len(spectrum) - tail_start(len(spectrum) - 1), _tail(spectrum)
    return _geometric_rest(tail, tail / (_norm(spectrum[-2 * width : -width]) + TINY))


def _geometric_rest(last: float, ratio: float) -> float:
    """The norm of the terms after the last one of a series that has this ratio."""
    ratio = min(ratio, policy.SLOWEST_DECAY)
    return last * ratio / math.sqrt(1 - ratio**2)


def _tail(spectrum: Array) -> float:
    return _norm(spectrum[tail_start(len(spectrum) - 1) :])


def _norm(values: Array) -> float:
    return float(np.hypot.reduce(values, initial=0.0))
