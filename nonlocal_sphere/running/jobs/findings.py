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
from nonlocal_sphere.storage.branch import write_branch
from nonlocal_sphere.storage.diagnostics import DiagnosticsTable
from nonlocal_sphere.storage.snapshots import SnapshotWriter
from nonlocal_sphere.transform.coefficients import ROOT_AREA

_MOST_LISTED = 1000
_OF_AN_EVENT = ("kind", "parameter", "modes", "frequency", "snapshot")
_LARGE_TAIL = 0.03


class Findings:
    """A snapshot's time is its number. `notes` are those of an earlier one, to go on from."""

    def __init__(
        self, spec: EquilibriumSpec, writer: SnapshotWriter, journal: Journal, notes: Mapping[str, Any]
    ) -> None:
        self._spec, self._writer, self.journal = spec, writer, journal
        self._name = spec.continuation.parameter if spec.continuation else ""
        self.points, self.events = list(notes.get("points", ())), list(notes.get("events", ()))
        self._saved = notes.get("saved", 0)
        journal.status |= {"residual": None, "eigenvalues": [], "events": []}

    def notes(self) -> dict[str, Any]:
        return {"points": list(self.points), "events": list(self.events), "saved": self._saved}

    def fault(
        self, balance: Balance, x: Array, p: float, has_converged: bool = True
    ) -> InaccurateError | None:
        """Why this is no equilibrium, if it is none."""
        left = balance.imbalance(x, p)
        # Newton's method nears a wave only slowly, since its Jacobian is that of a state at rest.
        if not has_converged and not (left.is_wave and left.residual < 1e-4 * left.drift):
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
        if left.is_wave:
            return InaccurateError(
                f"The state found{self._at(p)} is a wave, and no equilibrium: it keeps its shape, but its "
                f"place or phase turns, and du/dt has the norm {left.drift:.6g}. To hold it still, add "
                "c*dphi(u) or 1j*c*u to each equation, with c its speed.",
                cause="wave",
            )
        return None

    def add_point(self, balance: Balance, z: Array, spectrum: Spectrum) -> None:
        self.points.append({"point": len(self.points), **self._row(balance, z[:-1], z[-1], spectrum)})

    def add_event(self, balance: Balance, event: Event) -> None:
        x, p, count = event.z[:-1], event.z[-1], len(event.critical)
        row = self._row(balance, x, p, event.spectrum) | {"unstable": event.unstable}
        own = {"kind": event.kind, "modes": count, "frequency": event.frequency, "snapshot": self._saved}
        self.events.append({"point": len(self.points) - 1, **row, **own})
        self.journal.say(f"{event.kind.capitalize()} point at {self._name} = {p:.10g}.")
        self.save(balance, x, p, event.spectrum, event.critical)

    def save(
        self, balance: Balance, x: Array, p: float, spectrum: Spectrum | None, which: Sequence[int] = ()
    ) -> None:
        """With these modes, by default the rightmost. Each has a root mean square of 1."""
        instance, modes = balance.at(p), dict[str, Array]()
        values = spectrum.values if spectrum else np.zeros(0)
        if spectrum:
            self._judge_modes(balance, x, p, spectrum, which)
        which = list(which or range(len(values)))[:FEWEST]
        for number, index in enumerate(which, 1):
            assert spectrum
            mode = spectrum.mode(index)
            mode = mode * ROOT_AREA / norm(mode.reshape(len(balance.scales), -1) * balance.scales[:, None])
            modes |= {f"{name}_mode{number}": part for name, part in instance.fields(mode).items()}
        derived = instance.derived(x)
        attributes: dict[str, Any] = {"eigenvalues": json.dumps(_pairs(values[which]))}
        attributes |= {"derived": json.dumps(list(derived))} if derived else {}
        attributes |= {"parameter": p} if self._name else {}
        path = self.journal.directory.snapshot(self._saved)
        self._writer.write(path, self._saved, instance.fields(x) | derived, modes, **attributes)
        self._saved += 1

    def write(self) -> None:
        self.journal.status["events"] = [{key: event[key] for key in _OF_AN_EVENT} for event in self.events]
        if self.points:
            write_branch(self.journal.directory, self._name, self.points, self.events)

    def finish(
        self, balance: Balance, x: Array, p: float, spectrum: Spectrum | None, table: DiagnosticsTable
    ) -> None:
        """With the last state. It has no spectrum if it is no equilibrium."""
        row, status = self._row(balance, x, p, spectrum), self.journal.status
        status |= {key: row.pop(key) for key in ("residual", "unstable")} | {"time": float(self._saved)}
        status["drift"] = balance.imbalance(x, p).drift
        if spectrum:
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
            self._warn(notice.code, p, **notice.numbers)
        if spectrum and left.is_moving:
            self._warn("grid_turns_the_state", p, rate=left.drift)
        if spectrum and not spectrum.is_sure:
            self._warn("eigenvalues_not_sure", p)
        unstable = spectrum.unstable if spectrum else None
        return {"parameter": float(p), "unstable": unstable, "residual": left.residual, **measured}

    def _judge_modes(
        self, balance: Balance, x: Array, p: float, spectrum: Spectrum, critical: Sequence[int]
    ) -> None:
        """A state may be resolved, as 0 always is, while the modes that decide its stability are not."""
        has_a_rightmost = len(spectrum.values) > 0 and not balance.jacobian(x, p).is_conservative
        deciding = {*range(min(max(spectrum.unstable, has_a_rightmost), _MOST_LISTED)), *critical}
        if len(growing := balance.hidden_growth(x, p)):
            self._warn("modes_unresolved", p, degree=self._spec.degree, growing_degree=growing[0])
        elif (
            tail := max((balance.tail_of(spectrum.mode(i), x, p) for i in deciding), default=0)
        ) > _LARGE_TAIL:
            self._warn("modes_unresolved", p, degree=self._spec.degree, tail=tail)

    def _at(self, p: float) -> str:
        return f" at {self._name} = {p:.8g}" if self._name else ""

    def _warn(self, code: str, p: float, **numbers: Any) -> None:
        self.journal.warn(
            Notice(code, **numbers, **({"parameter": self._name, "value": p} if self._name else {}))
        )


def _pairs(values: Array) -> list[list[float]]:
    return [[float(value.real), float(value.imag)] for value in values]
