"""An iteration of GMRES, one chunk of the vectors at a time. `krylov.py` has the method.

Sums over the chunks are taken in a fixed order, so the number of threads changes no bit.
"""

from nonlocal_sphere.native.arguments import Doubles
from nonlocal_sphere.native.kernel import inline, kernel
from nonlocal_sphere.native.target import LANES
from nonlocal_sphere.native.vectors import flush_subnormal, load, store, zeros
from nonlocal_sphere.solvers.krylov_tables import LENGTH, RESIDUAL, Arnoldi

LINE, TWO_LINES = 8 // LANES, 16 // LANES
"""In vectors."""


@inline
def span(chunk: int, a: Arnoldi) -> tuple[int, int]:
    return chunk * a.chunk, min((chunk + 1) * a.chunk, a.size)


@kernel
def extend(chunk: int, _thread: int, a: Arnoldi) -> None:
    """The image, normalized, becomes the next vector of the basis, and the operator's argument."""
    (start, end), factor = span(chunk, a), 1 / a.numbers[LENGTH]
    for i in range(start, end, LANES):
        vector = flush_subnormal(load(a.image + i, 1) * factor)
        store(a.basis + (a.count[0] * a.size + i), vector)
        store(a.argument + i, vector * load(a.units + i, 1))


@kernel
def weigh(chunk: int, _thread: int, a: Arnoldi) -> None:
    start, end = span(chunk, a)
    for i in range(start, end, LANES):
        store(a.image + i, load(a.image + i, 1) * load(a.weights + i, 1))


@kernel
def project(chunk: int, _thread: int, a: Arnoldi) -> None:
    start, end = span(chunk, a)
    for k in range(a.count[0] + 1):
        total, vector = zeros(LINE), a.basis + k * a.size
        other = total
        for i in range(start, end, 16):
            total = total + load(vector + i, LINE) * load(a.image + i, LINE)
            other = other + load(vector + (i + 8), LINE) * load(a.image + (i + 8), LINE)
        store(a.partial + 8 * (chunk * a.most + k), total + other)


@inline
def added(a: Arnoldi, k: int) -> float:
    total = 0.0
    for chunk in range(a.chunks):
        for lane in range(8):
            total += a.partial[8 * (chunk * a.most + k) + lane]
    return total


@kernel
def add_projections(_item: int, _thread: int, a: Arnoldi) -> None:
    for k in range(a.count[0] + 1):
        a.projections[k] = added(a, k)
        a.triangle[a.count[0] * a.most + k] += a.projections[k]


@kernel
def subtract(chunk: int, _thread: int, a: Arnoldi) -> None:
    """The projections leave the image, whose squared length is then found."""
    (start, end), squares = span(chunk, a), zeros(LINE)
    for k in range(a.count[0] + 1):
        vector, factor = a.basis + k * a.size, a.projections[k]
        for i in range(start, end, 16):
            store(a.image + i, load(a.image + i, TWO_LINES) - load(vector + i, TWO_LINES) * factor)
    for i in range(start, end, 8):
        squares = squares + load(a.image + i, LINE) * load(a.image + i, LINE)
    store(a.partial + 8 * chunk * a.most, squares)


@kernel
def rotate(_item: int, _thread: int, a: Arnoldi) -> None:
    """Givens rotations keep the least-squares problem triangular, and leave its residual."""
    j, column = a.count[0], a.triangle + a.count[0] * a.most
    a.numbers[LENGTH] = length = added(a, 0) ** 0.5
    for k in range(j):
        cosine, sine = a.rotations[2 * k], a.rotations[2 * k + 1]
        column[k], column[k + 1] = (
            cosine * column[k] + sine * column[k + 1],
            cosine * column[k + 1] - sine * column[k],
        )
    radius = (column[j] * column[j] + length * length) ** 0.5
    a.rotations[2 * j], a.rotations[2 * j + 1] = column[j] / radius, length / radius
    column[j], a.right[j] = radius, a.rotations[2 * j] * a.numbers[RESIDUAL]
    a.numbers[RESIDUAL] *= -a.rotations[2 * j + 1]
    a.count[0] = j + 1


@kernel
def substitute(_item: int, _thread: int, a: Arnoldi) -> None:
    """The solution's coordinates in the basis."""
    for j in range(a.count[0] - 1, -1, -1):
        a.right[j] /= a.triangle[j * a.most + j]
        for k in range(j):
            a.right[k] -= a.triangle[j * a.most + k] * a.right[j]


@kernel
def assemble(chunk: int, _thread: int, a: Arnoldi, solution: Doubles) -> None:
    """It is added to the solution, which also becomes the operator's argument."""
    start, end = span(chunk, a)
    for i in range(start, end, 16):
        total = zeros(TWO_LINES)
        for k in range(a.count[0]):
            total = total + load(a.basis + (k * a.size + i), TWO_LINES) * a.right[k]
        total = load(solution + i, TWO_LINES) + total * load(a.units + i, TWO_LINES)
        store(solution + i, total)
        store(a.argument + i, total)
