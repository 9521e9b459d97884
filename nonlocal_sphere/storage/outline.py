"""What readers need to know of a run's spec.

A real number in spec.yaml may be a formula, so none is read here. The degree and the order of the
Cesàro means are in the snapshots.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

_DATA_KEYS = ("grid", "coefficients")


@dataclass(frozen=True)
class Outline:
    name: str
    kind: str
    degree: int | None
    chooses_degree: bool
    """Whether the solver does, so that `degree` is only the highest allowed."""
    scheme: str | None
    sweep: Mapping[str, list[Any]]
    """Each swept key's values, or nothing."""
    is_convergence: bool
    members: int
    """Of an ensemble that is not swept, and otherwise 0."""
    has_stop: bool
    is_nodal: bool
    has_cases: bool
    """Whether a table of eigenvalues runs over methods, α and δ."""
    measures_methods: bool
    """Whether a table of eigenvalues has their errors or timings."""
    data_files: tuple[str, ...]
    diagnostics: tuple[str, ...]
    """The names under `output.diagnostics`."""
    diagnostics_every: int
    continued: str | None
    """The parameter of a branch of equilibria."""
    is_diagram: bool
    """Whether its members are the branches that leave its own."""
    is_symmetric: bool
    """Whether a symmetry is declared."""

    @classmethod
    def of(cls, spec: Mapping[str, Any]) -> "Outline":
        table, output = spec.get("spectrum", {}), spec.get("output", {})
        branch, symmetry = spec.get("continuation", {}), spec.get("symmetry", {})
        return cls(
            name=str(spec.get("name", "")),
            kind=spec.get("kind", "evolve"),
            degree=spec.get("degree"),
            chooses_degree="accuracy" in spec,
            scheme=spec.get("time", {}).get("scheme"),
            sweep=spec.get("sweep", {}),
            is_convergence="convergence" in spec,
            members=0 if spec.get("sweep") else spec.get("ensemble", {}).get("members", 0),
            has_stop="stop" in spec.get("time", {}),
            is_nodal=spec.get("discretization") == "nodal",
            has_cases=bool(table),
            measures_methods=bool(table.get("errors") or table.get("timing")),
            data_files=tuple(_data_files(spec)),
            diagnostics=tuple(output.get("diagnostics", ())),
            diagnostics_every=output.get("diagnostics_every", 1),
            continued=branch.get("parameter"),
            is_diagram=bool(branch.get("switch")) and not (branch.get("leaves") or spec.get("sweep")),
            is_symmetric=symmetry.get("longitude", 1) != 1 or bool(symmetry.get("equator")),
        )

    @property
    def is_evolution(self) -> bool:
        return self.kind == "evolve"

    @property
    def is_elliptic(self) -> bool:
        """Its snapshot holds the solution u and the right-hand side f."""
        return self.kind in ("poisson", "helmholtz")

    @property
    def is_spectrum(self) -> bool:
        return self.kind == "spectrum"


def _data_files(node: Mapping[str, Any]) -> Iterator[str]:
    for key, value in node.items():
        if isinstance(value, Mapping):
            yield from _data_files(value)
        elif key in _DATA_KEYS and isinstance(value, str):
            yield value
