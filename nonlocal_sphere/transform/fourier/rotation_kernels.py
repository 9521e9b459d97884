"""Sweeps of Givens rotations down a panel. `rotations.py` has the formula, `panel_kernels.py` the panel.

    offsets   [m][parity]      where the sweep between the orders m + 2 and m starts in `angles`
    angles    [i][c, s]        of the rotation of the panel's rows i and i + 1
    matrix    [column][row]    a product of sweeps

A sweep turns all lanes alike. An order's lanes stay zero until the sweeps come down to that order, and
only then are its coefficients read. On the way up, they are written out as the sweeps pass it.
"""

from nonlocal_sphere.native.arguments import Doubles
from nonlocal_sphere.native.kernel import inline, kernel
from nonlocal_sphere.native.vectors import load, store
from nonlocal_sphere.transform.fourier.panel_kernels import (
    clear,
    describe,
    find_panel,
    read_order,
    write_order,
)
from nonlocal_sphere.transform.fourier.tables import ROW, WIDTH, PanelTable, Rotations


@inline
def sweep_down(rotations: Rotations, m: int, parity: int, panel: Doubles, count: int) -> None:
    """From `count` rows of order m + 2, followed by a row of zeros, to count + 1 rows of order m."""
    angles = rotations.angles + 2 * rotations.offsets[2 * m + parity]
    upper = load(panel + count * WIDTH, ROW)
    for i in range(count - 1, -1, -1):
        c, s, lower = angles[2 * i], angles[2 * i + 1], load(panel + i * WIDTH, ROW)
        store(panel + (i + 1) * WIDTH, c * upper - s * lower)
        upper = s * upper + c * lower
    store(panel, upper)


@inline
def sweep_up(rotations: Rotations, m: int, parity: int, panel: Doubles, count: int) -> None:
    """The transpose: from count + 1 rows of order m to `count` rows of order m + 2."""
    angles = rotations.angles + 2 * rotations.offsets[2 * m + parity]
    lower = load(panel, ROW)
    for i in range(count):
        c, s, upper = angles[2 * i], angles[2 * i + 1], load(panel + (i + 1) * WIDTH, ROW)
        store(panel + i * WIDTH, c * lower - s * upper)
        lower = s * lower + c * upper


@inline
def row_count(degree: int, m: int, parity: int) -> int:
    return (degree - m - parity) // 2 + 1


@kernel
def lower_orders(item: int, thread: int, panels: PanelTable, rotations: Rotations, array: Doubles) -> None:
    """From U to a panel of its base order."""
    first, last, base, parity = describe(panels, item)
    panel, n = find_panel(panels, thread), panels.degree
    clear(panel, 0, n // 2 + 1)
    for m in range(last, base - 1, -2):
        count = row_count(n, m, parity)
        for i in range(count if m >= first else 0):
            read_order(array + (parity + 2 * i) * (2 * n + 1), m, panel + (i * WIDTH + m - first))
        if m > base:
            sweep_down(rotations, m - 2, parity, panel, count)


@kernel
def raise_orders(item: int, thread: int, panels: PanelTable, rotations: Rotations, array: Doubles) -> None:
    """From a panel of its base order to U."""
    first, last, base, parity = describe(panels, item)
    panel, n = find_panel(panels, thread), panels.degree
    for m in range(base, last + 1, 2):
        count = row_count(n, m, parity)
        if m > base:
            sweep_up(rotations, m - 2, parity, panel, count)
        for i in range(count if m >= first else 0):
            write_order(array + (parity + 2 * i) * (2 * n + 1), m, panel + (i * WIDTH + m - first))


@kernel
def multiply_out(
    item: int,
    thread: int,
    rotations: Rotations,
    order: int,
    parity: int,
    matrix: Doubles,
    columns: int,
    scratch: Doubles,
) -> None:
    """WIDTH columns of the product of all sweeps from `order` down, by applying them to the identity."""
    rows = columns + order // 2
    panel, first, end = scratch + thread * rows * WIDTH, item * WIDTH, min((item + 1) * WIDTH, columns)
    clear(panel, 0, rows)
    for column in range(first, end):
        panel[column * WIDTH + column - first] = 1.0
    for done in range(order // 2):
        sweep_down(rotations, order - 2 - 2 * done, parity, panel, end + done)
    for column in range(first, end):
        for i in range(rows):
            matrix[column * rows + i] = panel[i * WIDTH + column - first]
