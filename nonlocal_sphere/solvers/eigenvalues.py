"""The rightmost eigenvalues of J, each as often as it occurs, without those of turns and conserved sums.

If J is its symbol, as about a uniform state, they are the symbol's. A small J is formed whole. Any other goes
to a block Davidson method, which extends a subspace by the preconditioned residuals of its rightmost Ritz
pairs. The preconditioner takes the stiffness away. The block is random and always wider than the count of
growing modes, so it holds every copy of a multiple eigenvalue, of which Arnoldi's one vector sees one.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonlocal_sphere.arrays import Array
from nonlocal_sphere.solvers.jacobian import Jacobian, by_degree, norm

FEWEST = 10
_DECAYING, _SPARE, _WATCHED = 6, 4, 3
_SMALL, _LARGEST_DENSE = 300, 3000
_BLOCKS = 5
_PATIENCE, _MOST_ITERATIONS = 120, 400
_ACCURACY = 1e-10
"""Of an eigenvalue, beside its pace. The state is known to about this."""
_STIFF = 1e5
"""Beyond this ratio of rates, the rounding of the fastest would show in the slowest."""
_NO_SPECIAL_SHARE = 0.618034


class Spectrum(NamedTuple):
    values: Array
    """Complex, and the rightmost first."""
    mode: Callable[[int], Array]
    """Of a complex pair, the first has the real part of the eigenvector and the second the imaginary."""
    paces: Array
    """The rate against which each counts as small. See `Jacobian.paces`."""
    doubts: Array
    """A real part within this of 0 is neither growth nor decay."""
    is_sure: bool = True
    """Whether they converged, and reach past all that grow."""

    @property
    def unstable(self) -> int:
        return int((self.values.real > self.doubts).sum())

    @property
    def resting(self) -> int:
        """How many neither grow nor decay."""
        return int((np.abs(self.values.real) <= self.doubts).sum())


def most_modes(size: int) -> int:
    """In a block."""
    return int(np.clip(4e6 / size, 32, 200))


def subspace_vectors(size: int) -> int:
    """How many vectors the method may hold at once."""
    return (2 * _BLOCKS + 8) * most_modes(size)


def rightmost(
    jacobian: Jacobian, slack: float = 0, fewest: int = FEWEST, near: Spectrum | None = None
) -> Spectrum:
    """All that grow, and some more. Each may be off by `slack` times its real part.

    `near` is of a J so like this one that its modes are a start, and no other can have overtaken them.
    """
    random = np.random.default_rng(0)
    v = random.standard_normal(jacobian.size)
    defect = (jacobian.product(v) - by_degree(jacobian.symbol, jacobian.degrees)(v)) / jacobian.sizes
    if norm(defect) <= 10 * _ACCURACY * norm(v) and not len(jacobian.turns):
        return _of_the_symbol(jacobian, fewest)
    if jacobian.size - jacobian.neutral > _SMALL:
        found = _davidson(jacobian, slack, fewest, near, random)
        if found.is_sure or jacobian.size > _LARGEST_DENSE:
            return found
    return _dense(jacobian, fewest)


def _of_the_symbol(jacobian: Jacobian, fewest: int) -> Spectrum:
    degrees, parts = jacobian.degrees, jacobian.symbol.shape[1]
    values, vectors = _pairs_of_the_symbol(jacobian.symbol)
    nearest = np.abs(values[:, :, None] - jacobian.diagonalized.values[:, None]).argmin(axis=2)
    paces = np.take_along_axis(jacobian.paces, nearest, axis=1)
    held = np.linalg.norm(jacobian.conserved @ vectors, axis=1)
    counts = np.einsum("lii->l", jacobian.conserved).round()
    is_free = held.argsort(axis=1).argsort(axis=1) < parts - counts[:, None]
    harmonic, which = np.nonzero(is_free[degrees])
    found = values[degrees[harmonic], which]
    order = np.argsort(-found.real, kind="stable")

    def mode(at: int, value: complex) -> Array:
        v = np.zeros((parts, len(degrees)), complex)
        v[:, harmonic[at]] = vectors[degrees[harmonic[at]], :, which[at]]
        return _real(v.ravel(), value)

    found, paces = found[order], paces[degrees[harmonic], which][order]
    count = _wanted(found, fewest, _ACCURACY * paces)
    return Spectrum(
        found[:count] + 0j,
        lambda index: mode(order[index], found[index]),
        paces[:count],
        _ACCURACY * paces[:count],
    )


def _pairs_of_the_symbol(symbol: Array) -> tuple[Array, Array]:
    """LAPACK errs by the rounding of the largest entry. The quotient wᵀMv errs by that of its own terms."""
    values, vectors = np.linalg.eig(symbol)
    with contextlib.suppress(np.linalg.LinAlgError):
        refined = np.einsum("lki,lij,ljk->lk", np.linalg.inv(vectors), symbol, vectors)
        is_near = np.abs(refined - values) < 1e-14 * np.abs(symbol).max(axis=(1, 2))[:, None]
        refined = refined.real + 1j * refined.imag * (np.imag(values) != 0)
        values = np.where(is_near & (np.abs(refined - values) > 1e-13 * np.abs(values)), refined, values)
    return values, vectors


def _dense(jacobian: Jacobian, fewest: int) -> Spectrum:
    """In a stiff system the slow eigenvalues come from the inverse, which has them to their own precision."""
    n, identity = jacobian.size, np.eye(jacobian.size)
    matrix = np.transpose([jacobian.product(v) for v in identity])
    largest, neutral = np.abs(matrix).max(), jacobian.neutral
    axes = np.linalg.eigh(jacobian.free(identity))[1].T if neutral else identity
    basis = axes[neutral:]
    values, vectors = _sorted_pairs(basis @ matrix @ basis.T if neutral else matrix)
    vectors, rounding = _times(vectors, basis) if neutral else vectors, np.full(len(values), largest)
    if largest > _STIFF * jacobian.slowest and len(values):
        shift, border = _NO_SPECIAL_SHARE * jacobian.slowest, axes[:neutral]
        system = np.block([[matrix - shift * identity, border.T], [border, np.zeros((neutral, neutral))]])
        rows = np.abs(system).max(axis=1)[:, None]
        inverse = np.linalg.solve(system / rows, np.eye(n + neutral, n) / rows)[:n]
        reciprocals, modes = _sorted_pairs(basis @ inverse @ basis.T)
        is_slow = np.abs(reciprocals) > np.sqrt(np.abs(reciprocals).max() / largest)
        fast, slow = np.argsort(np.abs(values - shift))[is_slow.sum() :], 1 / reciprocals[is_slow].conj()
        values = np.concatenate([shift + slow, values[fast]])
        vectors = np.concatenate([_times(modes[is_slow].conj(), basis), vectors[fast]])
        rounding[: len(slow)] = np.abs(slow) ** 2 * np.abs(reciprocals).max()
        order = np.argsort(-values.real, kind="stable")
        values, vectors, rounding = values[order], vectors[order], rounding[order]
    paces = jacobian.pace_of(vectors, values)
    doubts = _ACCURACY * paces + 1e-14 * rounding
    count = _wanted(values, fewest, doubts)
    return _spectrum(jacobian, values[:count], vectors[:count], doubts[:count], True)


def _davidson(
    jacobian: Jacobian, slack: float, fewest: int, near: Spectrum | None, random: np.random.Generator
) -> Spectrum:
    n, degrees, most = jacobian.size, jacobian.degrees, most_modes(jacobian.size)
    most = min(most, (n - jacobian.neutral) // 4)
    symbol, vectors, inverse, doubt = jacobian.diagonalized
    into, back = by_degree(inverse, degrees), by_degree(vectors, degrees)
    diagonal, least = (a[degrees].T.ravel() for a in (symbol, np.maximum(doubt, 1e-3 * jacobian.paces)))
    metric, pace = _balancing(jacobian), jacobian.slowest
    # Fine detail hardly moves an eigenvalue.
    weights = np.sqrt(metric * (pace / jacobian.sizes).clip(max=1))
    rounding = 1e-14 * np.sqrt(pace * jacobian.sizes.max())

    def precondition(residuals: Array, shifts: Array, margin: float) -> Array:
        """By θ − M, with the real parts of its eigenvalues made positive."""
        gaps = shifts[:, None] - diagonal
        return back(into(residuals) / (gaps - gaps.real + np.maximum(np.abs(gaps.real), least) + margin))

    def draws(count: int) -> Array:
        drawn, top = random.standard_normal((count, n)), np.full(count, diagonal.real.max())
        margin = jacobian.paces.flat[symbol.real.argmax()] / 10
        return precondition(precondition(drawn, top, margin), top, margin).real

    drawn = min(len(near.values) if near else fewest, most)
    new = np.array([*map(near.mode, range(drawn)), *draws(_SPARE)]) if near else draws(drawn + _SPARE)
    if not near:  # A smooth function in each part alone shows the oscillations between parts.
        smooth = random.standard_normal((2, len(degrees))) / (1.0 + degrees) ** [[1], [2]]
        new = np.concatenate([new, np.kron(np.eye(n // len(degrees)), smooth)])
    basis, images, matrix, earlier = np.zeros((0, n)), np.zeros((0, n)), np.zeros((0, 0)), np.zeros((0, 0))
    for iteration in range(
        int(np.clip(n * n / 8000, 60, _MOST_ITERATIONS))
    ):  # Then the dense way is cheaper.
        new = _orthonormal(new, basis, metric, jacobian)
        mapped = jacobian.across(np.reshape([jacobian.product(v) for v in new], new.shape), metric)
        dual = new * metric
        matrix = np.block([[matrix, basis @ (mapped * metric).T], [dual @ images.T, dual @ mapped.T]])
        basis, images = np.concatenate([basis, new]), np.concatenate([images, mapped])
        values, ritz = _sorted_pairs(matrix)
        count = min(_wanted(values, fewest, np.full(len(values), 10 * _ACCURACY * pace), whole=False), most)
        # An oscillation is far from the other eigenvalues, and could be lost before it shows as rightmost.
        rest = count + _SPARE + np.flatnonzero((values.imag > np.abs(values.real) / 2)[count + _SPARE :])
        watched = rest[np.argsort(-values[rest].real / np.abs(values[rest]))[: _WATCHED * (iteration < 60)]]
        active = np.array([*np.flatnonzero(values[: count + _SPARE].imag >= 0), *watched])
        shifts, chosen = np.real_if_close(values[active], 0), ritz[active]
        modes = _times(chosen, basis)
        residuals = _times(chosen, images) - shifts[:, None] * modes
        accuracy = _ACCURACY * jacobian.pace_of(modes, shifts) + rounding
        shares = np.where(active < count, slack, 0.05)
        # The error of a symmetric matrix's Ritz value goes as the square of the residual.
        allowed = accuracy * (1000 if _is_symmetric(matrix) else 1) + shares * np.abs(shifts.real)
        is_open = np.linalg.norm(residuals * weights, axis=1) > allowed
        is_settled = not is_open[(active < count) | np.isin(active, watched)].any()
        known = int(active[is_open].min(initial=count))
        decaying = int((values[:known].real <= 10 * accuracy.min()).sum())
        # Under strong advection the eigenvalues further left are too ill-conditioned to wait for.
        is_done = (is_settled or (iteration >= _PATIENCE and decaying >= 2)) and count <= drawn
        if (
            is_done
            or (iteration and not len(new))
            or (count == most and values[count - 1].real > 0 and iteration > 20)
        ):
            break
        margin = (max(values[0].real, 0) - values[count - 1].real) / 10
        new = _real_rows(precondition(residuals[is_open], shifts[is_open], abs(margin)))
        if count > drawn:
            new, drawn = np.concatenate([new, draws(count - drawn)]), count
        chosen = _real_rows(chosen)
        room = max(_BLOCKS * len(chosen), min(2 * iteration, 160))  # A search that drags on gets more.
        if len(basis) + len(new) > room:  # The last step's vectors keep the momentum.
            before = np.pad(earlier, ((0, 0), (0, len(basis) - earlier.shape[1])))
            beyond = slice(count + _SPARE, 2 * room // _BLOCKS)
            more = _real_rows(ritz[beyond][values[beyond].imag >= 0])
            kept = np.linalg.qr(np.concatenate([chosen, more, before]).T)[0].T
            values, ritz = values[:count], ritz[:count] @ kept.T
            basis, images, matrix, chosen = (
                kept @ basis,
                kept @ images,
                kept @ matrix @ kept.T,
                chosen @ kept.T,
            )
        earlier = chosen
    known = count if not is_done and _is_symmetric(matrix) else known  # Such Ritz values are lower bounds.
    values, modes = values[:known], _times(ritz[:known], basis)
    doubts = 10 * (_ACCURACY * jacobian.pace_of(modes, values) + rounding)
    return _spectrum(jacobian, values, modes, doubts, is_done and decaying > 0)


def _balancing(jacobian: Jacobian) -> Array:
    """The weights of a norm in which the symbol is nearer to normal (Osborne 1960): for waves, the energy."""
    squares = ((np.abs(jacobian.symbol) + jacobian.spread) / jacobian.slowest + 0.1) ** 2
    metric = np.ones(squares.shape[:2])
    for _ in range(20):
        scaled = squares * metric[:, :, None] / metric[:, None, :] * (1 - np.eye(squares.shape[1])) + 1e-300
        metric *= (scaled.sum(axis=1) / scaled.sum(axis=2)) ** 0.25
    return metric[jacobian.degrees].T.ravel()


def _wanted(values: Array, fewest: int, doubts: Array, whole: bool = True) -> int:
    """How many of the sorted values: no pair is split, nor with `whole` any group."""
    count = min(max(fewest, int((values.real > doubts).sum()) + _DECAYING), len(values))
    if whole and count:
        return int((values.real >= values[count - 1].real - doubts[count - 1]).sum())
    return count + int(count and values[count - 1].imag > 0)


def _is_symmetric(matrix: Array) -> bool:
    return norm(matrix - matrix.T) <= 1e-13 * norm(matrix)


def _sorted_pairs(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues, and eigenvectors as rows."""
    values, vectors = np.linalg.eigh(matrix) if _is_symmetric(matrix) else np.linalg.eig(matrix)
    order = np.argsort(-values.real, kind="stable")
    return values[order], vectors.T[order]


def _spectrum(jacobian: Jacobian, values: Array, vectors: Array, doubts: Array, is_sure: bool) -> Spectrum:
    paces = jacobian.pace_of(vectors, values)

    def mode(index: int) -> Array:
        """With the turn that goes with it, which the search left out. A rotating frame turns the turns."""
        v, value, turns = jacobian.across(vectors[index]), values[index], jacobian.turns
        if len(turns):
            among = value * np.eye(len(turns)) - turns @ np.transpose([*map(jacobian.product, turns)])
            if np.linalg.svd(among, compute_uv=False).min() > 1e-4 * paces[index]:
                image = jacobian.product(v.real) + 1j * jacobian.product(v.imag)
                v = v + np.linalg.solve(among, turns @ image) @ turns
        return _real(v, value)

    return Spectrum(
        np.where(np.abs(values.imag) > doubts, values, values.real) + 0j, mode, paces, doubts, is_sure
    )


def _real(v: Array, value: complex) -> Array:
    """With the phase that makes the real and imaginary parts orthogonal, and the largest entry positive."""
    v = v * np.exp(-0.5j * np.angle(v @ v))
    v = v.imag if value.imag < 0 else v.real
    return v / norm(v) * np.sign(v[np.abs(v).argmax()])


def _real_rows(rows: Array) -> Array:
    sizes = np.linalg.norm(rows, axis=1)
    return np.concatenate([rows.real, rows.imag[np.linalg.norm(rows.imag, axis=1) > 1e-6 * sizes]])


def _times(coefficients: Array, rows: Array) -> Array:
    real = np.ascontiguousarray(coefficients.real) @ rows
    return real + 1j * (np.ascontiguousarray(coefficients.imag) @ rows) if coefficients.imag.any() else real


def _orthonormal(rows: Array, basis: Array, metric: Array, jacobian: Jacobian) -> Array:
    """What the rows add to the basis."""
    for _ in range(2):
        sizes = np.sqrt(np.square(rows) @ metric)[:, None]
        rows = jacobian.free(rows / np.where(sizes, sizes, 1), metric)
        rows = rows - (rows * metric) @ basis.T @ basis
        squares, axes = np.linalg.eigh((rows * metric) @ rows.T)
        rows = (axes[:, squares > 1e-13] / np.sqrt(squares[squares > 1e-13])).T @ rows
    return rows
