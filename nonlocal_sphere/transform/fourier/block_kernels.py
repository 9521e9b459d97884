"""A panel times a block matrix or its transpose, in place. `blocks.py` says what a block matrix is.

    choices   [panel]      the number of its matrix, or −1 to leave the panel as it is
    headers   [matrix][rows, columns, slots, blocks, first word]
    words     for each matrix, [block][height, width, copies, first slot number, first entry],
              and then each block's slot numbers: [targets][sources of the copies][sources]
    entries   [matrix]     the address of its blocks' entries, each [height][width]

A slot is a row of the panel: first the matrix's input, then its output, then all that lies between.
"""

from typing import Any

from nonlocal_sphere.native.arguments import Doubles, Ints
from nonlocal_sphere.native.kernel import doubles_at, inline, kernel
from nonlocal_sphere.native.vectors import load, store, zeros
from nonlocal_sphere.transform.fourier.panel_kernels import clear, find_panel
from nonlocal_sphere.transform.fourier.tables import ROW, WIDTH, BlockTable, PanelTable


@inline
def add_to(slot: Doubles, vectors: Any) -> None:
    store(slot, load(slot, ROW) + vectors)


@inline
def add_product(
    panel: Doubles, targets: Ints, height: int, sources: Ints, width: int, a: Doubles, down: int, across: int
) -> None:
    """slot[targets[i]] += Σⱼ a[i × down + j × across] slot[sources[j]], four i at a time."""
    for i in range(0, height - 3, 4):
        first = second = third = fourth = zeros(ROW)
        for j in range(width):
            x, entry = load(panel + sources[j] * WIDTH, ROW), a + (i * down + j * across)
            first, second = first + entry[0] * x, second + entry[down] * x
            third, fourth = third + entry[2 * down] * x, fourth + entry[3 * down] * x
        add_to(panel + targets[i] * WIDTH, first)
        add_to(panel + targets[i + 1] * WIDTH, second)
        add_to(panel + targets[i + 2] * WIDTH, third)
        add_to(panel + targets[i + 3] * WIDTH, fourth)
    for i in range(height & -4, height):
        total = zeros(ROW)
        for j in range(width):
            total = total + a[i * down + j * across] * load(panel + sources[j] * WIDTH, ROW)
        add_to(panel + targets[i] * WIDTH, total)


@inline
def add_copies(panel: Doubles, targets: Ints, sources: Ints, count: int) -> None:
    for i in range(count):
        add_to(panel + targets[i] * WIDTH, load(panel + sources[i] * WIDTH, ROW))


@kernel
def multiply(item: int, thread: int, panels: PanelTable, table: BlockTable) -> None:
    choice = table.choices[item]
    if choice < 0:
        return
    panel, header = find_panel(panels, thread), table.headers + 5 * choice
    rows, columns, words = header[0], header[1], table.words + header[4]
    clear(panel, columns, header[2])
    for number in range(header[3]):
        block = words + 5 * number
        height, width, copies, targets = block[0], block[1], block[2], words + block[3]
        entries = doubles_at(table.entries[choice]) + block[4]
        add_product(panel, targets, height, targets + (height + copies), width, entries, width, 1)
        add_copies(panel, targets, targets + height, copies)
    for i in range(rows):
        store(panel + i * WIDTH, load(panel + (columns + i) * WIDTH, ROW))
    clear(panel, rows, panels.degree // 2 + 1)  # Order 1 may have a row fewer than the next step reads.


@kernel
def multiply_transposed(item: int, thread: int, panels: PanelTable, table: BlockTable) -> None:
    choice = table.choices[item]
    if choice < 0:
        return
    panel, header = find_panel(panels, thread), table.headers + 5 * choice
    rows, columns, words = header[0], header[1], table.words + header[4]
    for i in range(rows - 1, -1, -1):
        store(panel + (columns + i) * WIDTH, load(panel + i * WIDTH, ROW))
    clear(panel, 0, columns)
    clear(panel, columns + rows, header[2])
    for number in range(header[3] - 1, -1, -1):
        block = words + 5 * number
        height, width, copies, targets = block[0], block[1], block[2], words + block[3]
        entries = doubles_at(table.entries[choice]) + block[4]
        add_product(panel, targets + (height + copies), width, targets, height, entries, 1, width)
        add_copies(panel, targets + height, targets, copies)
