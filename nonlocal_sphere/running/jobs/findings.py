"""What a search for equilibria writes: snapshots with their modes, the table of a branch, and warnings."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.control.resolution import unresolved_state
from nonlocal_sphere.errors import InaccurateError
from nonlocal_sphere.notices import Notice
from nonlocal_sphere.problems.equilibrium import Balance
from nonlocal_sphere.running.journal import Journal
from nonlocal_sphere.solvers.eigenvalues import FEWEST, Spectrum
from nonlocal_sphere.solvers.events import Event
from nonlocal_sphere.solvers.jacobian import norm
from nonlocal_sphere.spec.schema import EquilibriumSpec
from nonlocal_sphere.storage.branch import ERROR, NO_VERDICT, write_branch
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable
from nonlocal_sphere.storage.snapshots import SnapshotWriter
from nonlocal_sphere.text import to_its_error
from nonlocal_sphere.transform.coefficients import ROOT_AREA

_MOST_LISTED = 1000
_OF_AN_EVENT = ("kind", "parameter", ERROR, "modes", "frequency", "snapshot")
_LARGE_TAIL = 0.03


class Findings:
    """A snapshot's time is its number. `notes` are those of an earlier one, to go on from."""

    def __init__(
        self, spec: EquilibriumSpec, writer: SnapshotWriter, journal: Journal, notes: Mapping[str, Any]
    ) -> None:
        self._spec, self._writer, self.journal = spec, writer, journal
        self._name = spec.continuation.parameter if spec.continuation else ""
        self.points = list(notes.get("points", ()))
        self.events = [{ERROR: np.nan} | event for event in notes.get("events", ())]
        self._saved = notes.get("saved", 0)
        journal.status |= {"residual": None, "eigenvalues": [], "events": []}

    @property
    def within(self) -> str:
        """Words to follow a verdict on stability."""
        symmetry = self._spec.symmetry
        return " within the declared symmetry" * (symmetry.longitude > 1 or symmetry.equator)

    def notes(self) -> dict[str, Any]:
        return {"points": list(self.points), "events": list(self.events), "saved": self._saved}

    def fault(
        self, balance: Balance, x: Array, p: float, has_converged: bool = True
    ) -> InaccurateError | None:
        """Why this is no equilibrium, if it is none."""
        left = balance.imbalance(x, p)
        if not has_converged and not left.is_settled_wave:
            message = (
                f"Newton's method did not converge{self._at(p)}: the least residual is {left.residual:.2g}."
            )
            return InaccurateError(message, cause="no_convergence")
        if left.leak and has_converged:
            return InaccurateError(
                f"There is no equilibrium{self._at(p)}: a mean or another sum of coefficients changes at the "
                f"rate {left.leak:.2g} in the 2-norm, whatever the state. Balance the sources, as in "
                "f - mean(f).",
                cause="no_equilibrium",
            )
        return self.wave(balance, x, p) if left.is_wave else None

    def wave(self, balance: Balance, x: Array, p: float) -> InaccurateError:
        motion = _motion(balance.within(None, True), x, p)
        return InaccurateError(
            f"The state found{self._at(p)} is a wave, and no equilibrium: it keeps its shape, but it "
            f"{motion_in_words(motion)}. To solve for it, set frame: rotating.",
            cause="wave",
        )

    def add_point(self, balance: Balance, z: Array, spectrum: Spectrum, **known: Any) -> None:
        self.points.append(
            {"point": len(self.points), **self._row(balance, z[:-1], z[-1], spectrum), **known}
        )

    def add_event(
        self, balance: Balance, event: Event, error: float, ways: Sequence[tuple[Array, dict[str, Any]]]
    ) -> None:
        """The parameter has this error. Each of the ways off it is a state with its notes."""
        x, p, count = event.z[:-1], event.z[-1], len(event.critical)
        row = self._row(balance, x, p, event.spectrum) | {"unstable": event.unstable, ERROR: error}
        own = {"kind": event.kind, "modes": count, "frequency": event.frequency, "snapshot": self._saved}
        self.events.append({"point": len(self.points) - 1, **row, **own})
        self.journal.say(f"{event.kind.capitalize()} point at {self._name} = {to_its_error(p, error)}.")
        self.save(balance, x, p, event.spectrum, event.critical, ways)

    def save(
        self,
        balance: Balance,
        x: Array,
        p: float,
        spectrum: Spectrum | None,
        which: Sequence[int] = (),
        ways: Sequence[tuple[Array, dict[str, Any]]] = (),
    ) -> None:
        """With these modes, by default the rightmost. Each has a root mean square of 1."""
        instance, vectors = balance.at(p), dict[str, Array]()
        values = spectrum.values if spectrum else np.zeros(0)
        if spectrum:
            self._judge_modes(balance, x, p, spectrum, which)
        which = list(which or range(len(values)))[:FEWEST]
        for number, index in enumerate(which, 1):
            assert spectrum
            mode = spectrum.mode(index)
            size = norm(mode.reshape(len(balance.scales), -1) * balance.scales[:, None])
            vectors[f"mode{number}"] = mode * ROOT_AREA / size
        vectors |= {f"way{number}": state for number, (state, _) in enumerate(ways, 1)}
        modes = ((f"{name}_{key}", u) for key, v in vectors.items() for name, u in instance.fields(v).items())
        derived = instance.derived(x)
        attributes: dict[str, Any] = {"eigenvalues": json.dumps(_pairs(values[which]))}
        attributes |= {"derived": json.dumps(list(derived))} if derived else {}
        attributes |= {"ways": json.dumps([notes for _, notes in ways])} if ways else {}
        attributes |= {"parameter": p} if self._name else {}
        path = self.journal.directory.snapshot(self._saved)
        self._writer.write(
            path, self._saved, instance.fields(x) | derived, modes if vectors else None, **attributes
        )
        self._saved += 1

    def write(self) -> None:
        events = [{key.split()[-1]: event[key] for key in _OF_AN_EVENT} for event in self.events]
        self.journal.status["events"] = [e | {"error": None} if np.isnan(e["error"]) else e for e in events]
        if self.points:
            write_branch(self.journal.directory, self._name, self.points, self.events)

    def finish(
        self, balance: Balance, x: Array, p: float, spectrum: Spectrum | None, table: DiagnosticsTable
    ) -> None:
        """With the last state. It has no spectrum if it is no equilibrium."""
        row, status = self._row(balance, x, p, spectrum), self.journal.status
        status |= {key: row.pop(key) for key in ("residual", "unstable")} | {"time": float(self._saved)}
        status["unstable"] = None if status["unstable"] == NO_VERDICT else status["unstable"]
        status |= _motion(balance, x, p) if balance.is_rotating else {}
        status["drift"] = balance.imbalance(x, p).drift
        if spectrum and status["unstable"] is not None:
            status["eigenvalues"] = _pairs(spectrum.values[:_MOST_LISTED])
            status["neutral"] = balance.jacobian(x, p).neutral
        status |= {"parameter": row["parameter"]} if self.points else {}
        del row["parameter"]
        self.save(balance, x, p, spectrum)
        self.write()
        table.append({name: np.array([value]) for name, value in {"time": status["time"], **row}.items()})
        table.finish()

    def _row(self, balance: Balance, x: Array, p: float, spectrum: Spectrum | None) -> dict[str, Any]:
        left, measured = balance.imbalance(x, p), balance.at(p).diagnostics(x)
        present = [name for name in self._spec.field_names if not balance.has_vanished(x, name)]
        columns = {name: np.array([value]) for name, value in measured.items()}
        if present and (notice := unresolved_state(columns, present, self._spec.degree)):
            self.warn(notice.code, p, **notice.numbers)
        if spectrum and left.is_moving:
            self.warn("grid_turns_the_state", p, rate=left.drift)
        if spectrum and not spectrum.is_sure:
            self.warn("eigenvalues_not_sure", p)
        unstable = spectrum.unstable if spectrum else NO_VERDICT
        if spectrum and balance.has_jump(x, p):
            self.warn("jump_in_the_jacobian", p)
            unstable = NO_VERDICT
        row = {"parameter": float(p), "unstable": unstable, "residual": left.residual}
        if balance.is_rotating:
            motion = balance.motion(x, p)
            row |= {"angular_speed": norm(motion.angular_velocity), "phase_rate": motion.phase_rate}
        return row | measured

    def _judge_modes(
        self, balance: Balance, x: Array, p: float, spectrum: Spectrum, critical: Sequence[int]
    ) -> None:
        """A state may be resolved, as 0 always is, while the modes that decide its stability are not."""
        has_a_rightmost = len(spectrum.values) > 0 and not balance.jacobian(x, p).is_conservative
        deciding = {*range(min(max(spectrum.unstable, has_a_rightmost), _MOST_LISTED)), *critical}
        if len(growing := balance.hidden_growth(x, p)):
            self.warn("modes_unresolved", p, degree=self._spec.degree, growing_degree=growing[0])
        elif (
            tail := max((balance.tail_of(spectrum.mode(i), x, p) for i in deciding), default=0)
        ) > _LARGE_TAIL:
            self.warn("modes_unresolved", p, degree=self._spec.degree, tail=tail)

    def _at(self, p: float) -> str:
        return f" at {self._name} = {p:.8g}" if self._name else ""

    def warn(self, code: str, p: float, **numbers: Any) -> None:
        self.journal.warn(
            Notice(code, **numbers, **({"parameter": self._name, "value": p} if self._name else {}))
        )


def motion_in_words(motion: Mapping[str, Any]) -> str:
    velocity, rate = np.array(motion["angular_velocity"]), motion["phase_rate"]
    least = 1e-8 * max(speed := norm(velocity), abs(rate))
    axis = ", ".join(f"{each:.6g}" for each in (velocity / (speed or 1)).round(6) + 0.0)
    turns = [f"turns about the axis [{axis}] at the speed {speed:.10g}"] * (speed > least)
    return " and ".join(turns + [f"turns its phase at the rate {rate:.10g}"] * (abs(rate) > least))


def _motion(balance: Balance, x: Array, p: float) -> dict[str, Any]:
    motion = balance.motion(x, p)
    return {"angular_velocity": motion.angular_velocity.tolist(), "phase_rate": float(motion.phase_rate)}


def _pairs(values: Array) -> list[list[float]]:
    return [[float(value.real), float(value.imag)] for value in values]
