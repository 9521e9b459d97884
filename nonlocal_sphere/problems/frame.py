"""Relative equilibria: states that keep their shape while a symmetry moves them.

Such a state solves F(x) − Σ ωᵢ Gᵢ x = 0, where the Gᵢ generate the symmetries. The rates ω are fitted at each
x, which leaves no part of F along the Gᵢ x, and Newton's steps are orthogonal to those. That is the usual
system with one phase condition for each rate (Beyn and Thümmler, SIAM J. Appl. Dyn. Syst. 3, 2004), with the
rates eliminated. Its Jacobian J − Σ ωᵢ Gᵢ is that in the turning frame.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.problems.invariance import Generator
from nonlocal_sphere.solvers.jacobian import norm


class Motion(NamedTuple):
    angular_velocity: Array
    phase_rate: float
    """The ω of u ∝ exp(iωt)."""
    mixing: Array
    """The part of Σ ωᵢ Gᵢ that turns the parts into each other."""
    rotation: sparse.csr_array | None
    """The part that turns the sphere, if there is one."""


def fitted_motion(generators: Sequence[Generator], x: Array, rate: Array, sizes: Array, turns: int) -> Motion:
    """The state has so many turns. Where a phase and a rotation are the same one, the phase moves."""
    moves = np.reshape([g.matrix @ x for g in generators], (-1, len(x)))
    is_phase = np.array([not g.axis.any() for g in generators], bool)
    lengths, directions = _directions(moves[is_phase], moves)
    phases = directions[:, lengths > 1e-3 * lengths.max(initial=0)][:, :turns]
    basis = np.linalg.qr((phases.T @ moves[is_phase]).T)[0]
    rest = moves[~is_phase] - moves[~is_phase] @ basis @ basis.T
    rotations = _directions(rest, moves)[1][:, : turns - phases.shape[1]]
    choices = np.zeros((len(generators), phases.shape[1] + rotations.shape[1]))
    choices[is_phase, : phases.shape[1]], choices[~is_phase, phases.shape[1] :] = phases, rotations
    rates = choices @ np.linalg.lstsq((choices.T @ moves / sizes).T, rate / sizes, rcond=None)[0]
    pairs = list(zip(rates.tolist(), generators, strict=True))
    turning = [omega * g.rotation for omega, g in pairs if g.axis.any() and omega]
    return Motion(
        sum((omega * g.axis for omega, g in pairs), np.zeros(3)),
        sum(omega * g.phase for omega, g in pairs),
        sum((omega * g.mixing for omega, g in pairs), np.zeros(())),
        sum(turning[1:], turning[0]) if turning else None,
    )


def _directions(rows: Array, all_rows: Array) -> tuple[Array, Array]:
    """The sums of these rows that are longest, as columns, with their lengths. Rounding is left out."""
    if not len(rows):
        return np.zeros(0), np.zeros((0, 0))
    axes, lengths, _ = np.linalg.svd(rows, full_matrices=False)
    is_real = lengths > 1e-8 * norm(all_rows)
    return lengths[is_real], axes[:, is_real]
