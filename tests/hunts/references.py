"""Reference solutions use NumPy and SciPy alone, and each comes with its own uncertainty.

A method is a function of (times, resolution) that returns Legendre coefficients as [time, field, term, ℓ].
It is run twice. The rougher run has a lower degree, a looser tolerance and perturbed initial data, so the
difference of the two bounds both the error of the finer run and the effect of rounding on any solver.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.integrate import ODEintWarning, odeint, solve_ivp

from tests.hunts.operators import eigenvalues
from tests.hunts.zonal import gauss_rule, norm, padded

DEGREES = (32, 48, 72, 108, 160, 240, 360, 540, 810, 1200)
PERTURBATION = 1e-13
"""Initial data are perturbed by this share of their norm, which is a hundred times their rounding."""
TIGHTEST_TOLERANCE = 3e-14
"""SciPy's integrators accept little less than this."""
FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "tanh", "sqrt", "abs", "sign", "pi")}
FUNCTIONS |= {"max": np.maximum, "min": np.minimum, "heaviside": lambda x: np.heaviside(x, 0.5)}


class Resolution(NamedTuple):
    """These are the settings of one run of a method."""

    degree: int
    tolerance: float
    perturbation: float


class Solution(NamedTuple):
    """This holds axes as [time, term, 3], and the series and their uncertainty as [time, field, term, ℓ]."""

    axes: np.ndarray
    series: np.ndarray
    uncertainty: np.ndarray


@dataclass(frozen=True)
class Reference:
    """This is a method, with the axes of its terms as a function of time and the degrees that it may try."""

    method: Callable
    axes: Callable
    degrees: tuple[int, ...] = DEGREES

    def solve(self, times, accuracy):
        """Return the solution, with the tightest tolerance if a looser one is not far below the accuracy."""
        solution = self._solve(times, accuracy, tolerance := max(1e-6 * accuracy, TIGHTEST_TOLERANCE))
        if tolerance == TIGHTEST_TOLERANCE or _is_small(
            solution.uncertainty, solution.series, accuracy / 300
        ):
            return solution
        return self._solve(times, accuracy, TIGHTEST_TOLERANCE)

    def values(self, times, points, accuracy):
        """Return the values at unit vectors, and their uncertainty, both as [time, field, point]."""
        axes, *both = self.solve(times, accuracy)
        scaled = np.stack(both, axis=1) * np.sqrt(np.arange(both[0].shape[-1]) + 0.5)
        found = np.zeros((*scaled.shape[:3], len(points)), scaled.dtype)
        for now, term in np.ndindex(axes.shape[:2]):
            s, where = np.unique(points @ axes[now, term], return_inverse=True)
            found[now] += legval(s, np.moveaxis(scaled[now, :, :, term], -1, 0))[..., where]
        return found[:, 0], found[:, 1]

    @staticmethod
    def add_constant(series, constant):
        """Add a constant to the first field of what the method returns."""
        series[:, 0, 0, 0] += np.sqrt(2) * constant

    def _solve(self, times, accuracy, tolerance):
        """Raise the degree until the top eighth of the series is far below the accuracy, and then refine."""
        for degree, higher in pairwise(self.degrees):  # noqa: B007
            rough = self.method(times, Resolution(degree, 10 * tolerance, PERTURBATION))
            if _is_small(rough[..., degree - degree // 8 :], rough, max(1e-4 * accuracy, 3e-13)):
                break
        fine = self.method(times, Resolution(higher, tolerance, 0))
        return Solution(np.array([self.axes(time) for time in times]), fine, fine - padded(rough, higher))


def closed_form(terms):
    """Return the method for a function of (s, t) that gives values as [field][term]."""

    def method(times, resolution):
        rule = gauss_rule(resolution.degree + 1, resolution.degree)
        zero = 0 * rule.nodes
        values = [[[term + zero for term in field] for field in terms(rule.nodes, t)] for t in times]
        return rule.analyze(np.array(values))

    return method


def modal(profile, evolve):
    """Return the method for a linear problem, where `evolve(c, ℓ, t)` maps the series of a profile."""

    def method(times, resolution):
        rule, l = gauss_rule(resolution.degree + 1, resolution.degree), np.arange(resolution.degree + 1)
        series = _perturbed(rule.analyze(profile(rule.nodes)), resolution)
        return np.array([evolve(series, l, t) for t in times])[:, :, None]

    return method


def at_points(spec, breaks=(), max_step=np.inf, is_stiff=False):
    """Return the method for equations whose points do not interact, as ODEs at Gauss's nodes.

    `lap` is taken for 0, which suits uniform fields. `breaks` are the times of switches and pulses.
    """

    def method(times, resolution):
        rule = gauss_rule(resolution.degree + 1, resolution.degree)
        start, rates = formulas(spec, rule.nodes, {"lap": lambda values: 0})
        start = start + resolution.perturbation * np.abs(start).max(axis=1, keepdims=True)

        def rate(t, y):
            return rates(t, y.reshape(-1, len(start)).T).T.ravel()

        def advance(rate, y, span):
            options = {"rtol": resolution.tolerance, "atol": 1e-2 * resolution.tolerance}
            if is_stiff:  # At loose tolerances, LSODA makes the same error whatever they are.
                options = {
                    name: max(1e-4 * value, 1e-2 * TIGHTEST_TOLERANCE, TIGHTEST_TOLERANCE * (name == "rtol"))
                    for name, value in options.items()
                }
                return _lsoda(rate, y, span, ml=len(start) - 1, mu=len(start) - 1, **options)
            return solve_ivp(rate, span[[0, -1]], y, "DOP853", span, max_step=max_step, **options).y.T

        states = _in_pieces(advance, rate, start.T.ravel(), times, breaks)
        return rule.analyze(states.reshape(len(times), -1, len(start)).transpose(0, 2, 1))[:, :, None]

    return method


def galerkin(spec, breaks=()):
    """Return the dense Legendre–Galerkin method under LSODA, on a grid that is exact for cubic terms."""

    def method(times, resolution):
        rule = gauss_rule(2 * resolution.degree + 2, resolution.degree)
        values, rates = formulas(spec, rule.nodes, _calculus(spec, rule))
        start = np.array([_perturbed(series, resolution) for series in rule.analyze(values)])

        def rate(t, y):
            """Take one state, or a stack of states, with real and imaginary parts side by side."""
            series = y.view(start.dtype).reshape(-1, *start.shape).swapaxes(0, 1)
            found = rule.analyze(rates(t, series @ rule.basis.T)).swapaxes(0, 1)
            return np.ascontiguousarray(found).view(float).reshape(y.shape)

        def advance(rate, y, span):
            def jacobian(t, y):
                nudge = 1e-7 * np.abs(y).max() or 1e-7
                return (rate(t, y + nudge * np.eye(len(y))) - rate(t, y)).T / nudge

            tolerance = resolution.tolerance
            return _lsoda(rate, y, span, Dfun=jacobian, rtol=tolerance, atol=tolerance / 3)

        states = _in_pieces(advance, rate, start.view(float).ravel(), times, breaks)
        return states.view(start.dtype).reshape(len(times), len(start), 1, -1)

    return method


def _is_small(part, series, share):
    """Compare the largest coefficients at each time, for each field that is not exactly zero."""
    sizes = np.abs(series).max(axis=(2, 3))
    return ((np.abs(part).max(axis=(2, 3)) <= share * sizes) | (sizes == 0)).all()


def _perturbed(series, resolution):
    return series + resolution.perturbation * norm(series) / np.sqrt(1 + np.arange(len(series)))


def _calculus(spec, rule):
    """Return the operators on values at the nodes. A vector is its component towards the axis."""
    degree, parameters = rule.basis.shape[1] - 1, spec["parameters"]
    operators = {"lap": {"delta": 0}, "L": spec.get("operator", {"delta": 0})} | spec.get("operators", {})

    def multiplier(operator):
        synthesis = (rule.basis * eigenvalues(operator, degree, parameters)).T
        return lambda values: rule.analyze(values) @ synthesis

    return {name: multiplier(operator) for name, operator in operators.items()} | {
        "grad": lambda values: rule.analyze(values) @ rule.slopes.T,
        "div": lambda vector: -((vector * rule.weights) @ rule.slopes) @ rule.basis.T,
        "dot": np.multiply,
        "mean": lambda values: (values @ rule.weights)[..., None] / 2,
    }


def formulas(spec, nodes, operators):
    """Return the initial values as [field, node], and the rates as a function of (t, values)."""
    scope = FUNCTIONS | operators | spec["parameters"] | {"s": nodes}
    names, kind = list(spec["equations"]), complex if spec.get("complex") else float
    codes = [compile(text, name, "eval") for name, text in spec["equations"].items()]

    def rates(t, values):
        scope.update(zip(names, values, strict=True), t=t)
        found = np.empty(values.shape, kind)
        for index, code in enumerate(codes):
            found[index] = eval(code, scope)
        return found

    return np.array([eval(spec["initial"][name], scope) + 0 * nodes for name in names], kind), rates


def _lsoda(rate, y, span, **options):
    with warnings.catch_warnings(action="error", category=ODEintWarning):
        return odeint(rate, y, span, tfirst=True, tcrit=span[-1:], mxstep=50_000, **options)


def _in_pieces(advance, rate, y, times, breaks):
    """Integrate from break to break, so that no step crosses one and no rate is taken on one."""
    states = {0: y}
    for first, last in pairwise(np.unique(np.clip([0, *breaks, max(times)], 0, max(times)))):
        low, high = first + 1e-14 * last, last - 1e-14 * last
        span = np.unique(np.clip([first, *times, last], first, last))
        found = advance(lambda t, y, a=low, b=high: rate(min(max(t, a), b), y), states[first], span)
        states.update(zip(span, found, strict=True))
    return np.array([states[time] for time in times])
