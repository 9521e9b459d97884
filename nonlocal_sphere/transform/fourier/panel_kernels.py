"""Between arrays laid out like U and panels, on which all steps of the conversion work.

No step mixes even and odd rows k of U, and orders of one parity go through the same steps. So a panel
takes the rows k = parity + 2i of the orders m = first, first + 2, ..., with the orders across the lanes.
A thread takes one panel through all the steps, in its own scratch.

    items     [panel][first order, base order, parity]    rotations stop at the base order
    scratch   [thread][i][order][cosine, sine]            WIDTH numbers for each i
    array     [k][2n+1]                                   cosine in column 2m, sine in 2m − 1
"""

from nonlocal_sphere.native.arguments import Doubles
from nonlocal_sphere.native.kernel import inline, kernel
from nonlocal_sphere.native.vectors import store, zeros
from nonlocal_sphere.transform.fourier.tables import ROW, WIDTH, PanelTable


@inline
def find_panel(panels: PanelTable, thread: int) -> Doubles:
    return panels.scratch + thread * panels.room


@inline
def describe(panels: PanelTable, item: int) -> tuple[int, int, int, int]:
    """The first, last and base orders, and the parity of the rows."""
    first, base, parity = panels.items[3 * item], panels.items[3 * item + 1], panels.items[3 * item + 2]
    return first, first + min(WIDTH - 2, (panels.degree - first) & -2), base, parity


@inline
def clear(panel: Doubles, start: int, end: int) -> None:
    for i in range(start, end):
        store(panel + i * WIDTH, zeros(ROW))


@inline
def read_order(row: Doubles, m: int, pair: Doubles) -> None:
    pair[0], pair[1] = row[2 * m], row[2 * m - 1] if m else 0.0


@inline
def write_order(row: Doubles, m: int, pair: Doubles) -> None:
    row[2 * m] = pair[0]
    if m:
        row[2 * m - 1] = pair[1]


@kernel
def read(item: int, thread: int, panels: PanelTable, array: Doubles, rows: int) -> None:
    first, last, _, parity = describe(panels, item)
    panel = find_panel(panels, thread)
    clear(panel, 0, (rows + 1) // 2)
    for k in range(parity, rows, 2):
        for m in range(first, last + 1, 2):
            read_order(array + k * (2 * panels.degree + 1), m, panel + (k // 2 * WIDTH + m - first))


@kernel
def write(item: int, thread: int, panels: PanelTable, array: Doubles, rows: int) -> None:
    first, last, _, parity = describe(panels, item)
    panel = find_panel(panels, thread)
    for k in range(parity, rows, 2):
        for m in range(first, last + 1, 2):
            write_order(array + k * (2 * panels.degree + 1), m, panel + (k // 2 * WIDTH + m - first))
