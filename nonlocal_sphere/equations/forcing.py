"""How far a step may go and still see all that the equations do in t.

An error estimate knows N only at its nodes, so a pulse or a fast wave between them is lost. But the formulas
are at hand. Every function of t in them is sampled, at a few dozen places if it also depends on position or
on the fields, for which any values will do. A step ends before a switch such as sign(t − 1), and is halved
until a cubic follows each of the other functions.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.equations.setting import Setting
from nonlocal_sphere.expressions import tree
from nonlocal_sphere.expressions.functions import PRIMITIVES
from nonlocal_sphere.expressions.real import coordinates
from nonlocal_sphere.expressions.tree import Node
from nonlocal_sphere.transform.grids import gauss_grid

_SIDES: dict[str, Callable[..., Array]] = {
    "sign": np.sign,
    "abs": np.signbit,
    "floor": np.floor,
    "ceil": np.ceil,
    "min": np.less,
    "max": np.less,
    "atan2": lambda a, b: np.signbit(a) & (b < 0),
}
"""The switches. Each is smooth for as long as this function of its arguments stays the same."""

_UNEVEN = [(k + 0.6 * (k * k * 0.6180339887 % 1) - 0.3) / 32 for k in range(1, 32)]
_FRACTIONS = np.array([0, 1e-5, *_UNEVEN, 1 - 1e-5, 1])
"""Where a step is sampled: unevenly, so that no wave is taken for a slower one."""
_CUBICS = np.linalg.qr(np.vander(_FRACTIONS, 4)).Q
_NEARBY = np.array([-3, -1, 1, 3]) / 1000
_MISFIT = 0.02
_HALVINGS = 40
_FEWEST_ULPS = 1024
_SAME_TIME = 1e-12
_PLACES = 6, 7

_Values = dict[Node, Any]


class Forcing:
    """See `stepping.ode.Forcing`. The answers depend on nothing but the arguments, not even the degree."""

    def __init__(self, roots: Sequence[Node], setting: Setting) -> None:
        self._roots, nodes = roots, list(tree.walk(roots))
        self._landmarks = setting.landmarks
        self._moving = [setting.moving[node.head] for node in nodes if node.head in setting.moving]
        formulas = {tree.symbol("t")}
        for node in nodes:  # A map that follows records counts as fixed here, since steps end at its records.
            formulas.update([node] * (not formulas.isdisjoint(node.arguments)))
        self._timed, self._varying = [node for node in nodes if node in formulas and node.arguments], formulas
        grid, random = gauss_grid(*_PLACES), np.random.RandomState(0)
        place = coordinates(grid.theta[:, None], grid.phi, setting.radius)
        maps = setting.maps.keys() & {name for node in self._timed for name in node.symbols}
        place |= {name: setting.maps[name](grid) for name in maps}
        self._fixed: _Values = {}
        with np.errstate(all="ignore"):
            for node in (node for node in nodes if node not in formulas):
                if node.arguments:
                    self._fixed[node] = _apply(node, self._fixed)
                elif node.kind == tree.NUMBER or node.head in setting.constants:
                    self._fixed[node] = setting.constants.get(node.head, node.head)
                else:
                    values = place.get(node.head, random.uniform(0.1, 1, _PLACES))
                    self._fixed[node] = np.broadcast_to(values, _PLACES).reshape(-1, 1)

    def reach(self, t: float, until: float) -> float:
        ahead = bisect_right(self._landmarks, t)
        until = min([until, *self._landmarks[ahead : ahead + 1]])
        across = min(t + 4 * math.ulp(t or until), until)
        if (record := self.next_record(t)) <= until:
            until = max(math.nextafter(record, 0), across) if self._holds_until(t) == record else record
        if not self._timed:
            return until
        with np.errstate(all="ignore"):
            end, halvings, hopeless, across = until, 0, set[Node](), min(across, until)
            while end > across:
                times = _samples(t, end)
                values = self._evaluate(times)
                switches, curves = self._watched(values)
                if (change := self._first_change(switches, values)) is not None:
                    end = self._last_before(switches, t, times[change - 1], times[change], across)
                    continue
                rough, is_any_flat = self._judge([n for n in curves if n not in hopeless], values)
                if not rough and (switches or is_any_flat) and len(marks := self._marks(times, values)):
                    near = np.unique(np.clip(marks[:, None] + (end - t) * _NEARBY, t, end))
                    times = np.unique([t, *marks, *self._marks(near, self._evaluate(near))])
                    beside = self._evaluate(times)
                    if (change := self._first_change(switches, beside)) is not None:
                        end = self._last_before(switches, t, t, times[change], across)
                        continue
                    rough = [n for n in curves if n not in hopeless and _leaves_range(beside[n], values[n])]
                if not rough:
                    return end
                if halvings < _HALVINGS and end - t > _FEWEST_ULPS * math.ulp(t):
                    end, halvings = t + (end - t) / 2, halvings + 1
                else:  # As t^0.1 at 0, they look the same at every scale. The error estimate sees that.
                    end, halvings, hopeless = until, 0, hopeless | set(rough)
            return across

    def next_record(self, t: float) -> float:
        """Where a map is continuous, a record that is t but for rounding has been passed."""
        kinks = (one.next_knot(t * (1 + _SAME_TIME)) for one in self._moving if one.is_continuous)
        return min([self._holds_until(t), *kinks])

    def record_jump(self, t: float) -> float | None:
        jump = self._holds_until(t * (1 - _SAME_TIME)) if self._moving else math.inf
        return jump if jump <= t * (1 + _SAME_TIME) else None

    def _holds_until(self, t: float) -> float:
        return min((one.next_knot(t) for one in self._moving if not one.is_continuous), default=math.inf)

    def jumps(self, t: float, until: float) -> bool:
        if self._holds_until(t) <= until:
            return True
        if not any(node.calls(*_SIDES) for node in self._timed):
            return False
        with np.errstate(all="ignore"):
            values = self._evaluate(np.array([t, until]))
            return self._first_change(self._watched(values)[0], values) is not None

    def _marks(self, times: Array, values: _Values) -> Array:
        return _landmarks(times, [values[node] for node in self._timed])

    def _evaluate(self, times: Array) -> _Values:
        """Each node's values, by time or by place and time."""
        values = self._fixed | {tree.symbol("t"): times}
        for node in self._timed:
            values[node] = _apply(node, values)
        return values

    def _watched(self, values: _Values) -> tuple[list[Node], list[Node]]:
        """The switches and the curved functions, but for those that are multiplied by zero throughout."""
        heard, switches, curves = set(self._roots), [], []
        for node in reversed(self._timed):
            if node not in heard:
                continue
            timed = [argument for argument in node.arguments if argument in self._varying]
            if node.calls("*") and len(timed) == 2:
                timed = [n for n in timed if values[n].ndim == 1 and not values[n].any()][:1] or timed
            heard.update(timed)
            if node.kind != tree.CALL or node.head in ("+", "-", "neg"):
                continue
            if node.head in _SIDES:
                switches.append(node)
            elif node.head not in "*/" or (
                len(timed) == 2 if node.head == "*" else node.arguments[1] in timed
            ):
                curves.append(node)
        return switches, curves

    @staticmethod
    def _first_change(switches: Collection[Node], values: _Values) -> int | None:
        """The first sample by which a switch has flipped in a quarter of the places, if it has places."""
        flipped = np.zeros(len(values[tree.symbol("t")]), bool)
        for node in switches:
            changes = _changes(node, values)
            flipped |= changes if changes.ndim == 1 else 4 * changes.sum(axis=0) > len(changes)
        return int(flipped.argmax()) if flipped.any() else None

    def _last_before(self, switches: list[Node], t: float, low: float, high: float, across: float) -> float:
        """The last float before a change, which lies between `low` and `high`."""
        while high > across and math.nextafter(low, math.inf) < high:
            times = np.append(t, _samples(low, high)[1:])
            change = self._first_change(switches, self._evaluate(times)) or len(times) - 1
            low, high = max(low, times[change - 1]), times[change]
        return float(low)

    def _judge(self, curves: list[Node], values: _Values) -> tuple[list[Node], bool]:
        """Those that no cubic follows, and whether any is constant."""
        rough, is_any_flat = [], False
        for node in curves:
            rows = values[node]
            if rows.ndim == 2:  # A switch that moves over the sphere is always flipping somewhere.
                for switch in (n for n in tree.walk([node], self._fixed.__contains__) if n.calls(*_SIDES)):
                    rows = np.where(_changes(switch, values).any(axis=-1, keepdims=True), 0, rows)
            moves = rows - rows[..., :1]
            if (span := abs(moves).max()) <= _negligible(rows):
                is_any_flat = True
            elif abs(moves - moves @ _CUBICS @ _CUBICS.T).max() > _MISFIT * span:
                rough.append(node)
        return rough, is_any_flat


def _apply(node: Node, values: _Values) -> Any:
    """An operator is as smooth in time as its arguments."""
    arguments = [values[argument] for argument in node.arguments]
    return PRIMITIVES[node.head].evaluate(*arguments) if node.kind == tree.CALL else sum(arguments)


def _samples(start: float, end: float) -> Array:
    times = np.minimum(start + (end - start) * _FRACTIONS, end)
    times[-1] = end
    return times


def _changes(switch: Node, values: _Values) -> Array:
    """Whether it is on another side than at the first time."""
    sides = np.atleast_1d(_SIDES[switch.head](*(values[argument] for argument in switch.arguments)))
    return (sides < sides[..., :1]) | (sides > sides[..., :1])


def _negligible(rows: Array) -> float:
    return 1e-10 * abs(rows).max() + 1e-30


def _leaves_range(found: Array, known: Array) -> bool:
    return bool(
        abs(found - known[..., :1]).max() > 2 * abs(known - known[..., :1]).max() + _negligible(known)
    )


def _landmarks(times: Array, values: list[Array]) -> Array:
    """Where a narrow pulse would be: the roots and turning points of its parts, such as t − 50."""
    rows = np.array([v[0] if v.ndim == 2 else v for v in values])
    slopes = (rows[:, 1:] - rows[:, :-1]) / (times[1:] - times[:-1])
    marks = []
    for at, table in ((times, rows), ((times[1:] + times[:-1]) / 2, slopes)):
        row, k = np.nonzero(table[:, 1:] * table[:, :-1] < 0)
        marks.append(at[k] + (at[k + 1] - at[k]) * table[row, k] / (table[row, k] - table[row, k + 1]))
    found = np.unique(np.concatenate(marks))
    return found[np.isfinite(found)][:64]
