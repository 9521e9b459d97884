"""The folder `statistics` of an ensemble, with a file for each node of the tree that is known.

Any process may add a node. A file is written whole, and is deleted only after a node that includes it has
been written. So a kill loses no node, and a member that was computed twice is counted once.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from pathlib import Path

import numpy as np

from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import DamagedError, reading_hdf5, remove, set_aside, writing_hdf5
from nonlocal_sphere.studies.ensemble.statistics import Statistics, are_siblings, merged, push


class Ledger:
    """`tag` names all that the statistics depend on. Files with another tag are out of date."""

    def __init__(self, directory: RunDirectory, tag: str) -> None:
        self._directory, self.tag = directory, tag

    def nodes(self) -> list[range]:
        """Return those that are known and lie within no other, in order."""
        found: list[range] = []
        for node in sorted(self._all(), key=lambda node: (node.start, -node.stop)):
            found += [node] * (not found or node.start >= found[-1].stop)
        return found

    def add(self, nodes: Iterable[Statistics]) -> None:
        for node in nodes:
            if not (path := self._path(node.members)).exists():
                path.parent.mkdir(exist_ok=True)
                _write(path, node)

    def compact(self) -> None:
        """Merge the files as far as the tree allows. Only the holder of the directory's lock may do so."""
        for group in _mergeable(self.nodes()):
            stack: list[Statistics] = []
            for node in group:
                push(stack, self._read(node))
            self.add(stack)
        listed = self._all()
        remove(*map(self._path, {*listed} - {*self.nodes()}))

    def total(self) -> Statistics | None:
        self.compact()
        return reduce(merged, map(self._read, nodes)) if (nodes := self.nodes()) else None

    def tidy(self, warn: Callable[[str], None]) -> None:
        """Delete the files that are out of date, and set aside those that are damaged."""
        remove(*(path for path in self._directory.statistics_files() if not path.stem.endswith(self.tag)))
        for node in self._all():
            try:
                self._read(node)
            except DamagedError:
                kept = set_aside(path := self._path(node))
                warn(f"{path} is damaged, so its members are run again. It is kept as {kept.name}.")

    def _all(self) -> list[range]:
        names = (path.stem.split("-") for path in self._directory.statistics_files())
        return [range(int(first), int(last) + 1) for first, last, tag in names if tag == self.tag]

    def _path(self, members: range) -> Path:
        return self._directory.statistics / f"{members[0]:06d}-{members[-1]:06d}-{self.tag}.h5"

    def _read(self, members: range) -> Statistics:
        with reading_hdf5(self._path(members)) as file:
            notes = json.loads(file["notes"][()].tobytes())
            means, squares, rows = (
                {tuple(key): file[f"{name} {k}"][()] for k, key in enumerate(notes[name])}
                for name in ("means", "squares", "rows")
            )
        table = {name: values for (name,), values in rows.items()}
        return Statistics(members, [table], notes["count"], means, squares, notes["notices"], notes["errors"])


def _write(path: Path, node: Statistics) -> None:
    """The arrays are numbered, so that they may have any name. All of the data has checksums."""
    rows = {(name,): values for name, values in node.table().items()}
    arrays: dict[str, dict] = {"means": node.means, "squares": node.squares, "rows": rows}
    notes = {"count": node.count, "notices": node.notices, "errors": node.errors}
    text = json.dumps(notes | {name: list(named) for name, named in arrays.items()})
    with writing_hdf5(path) as file:
        file.create_dataset("notes", data=np.frombuffer(text.encode(), np.uint8), fletcher32=True)
        for name, named in arrays.items():
            for k, values in enumerate(named.values()):
                file.create_dataset(f"{name} {k}", data=values, fletcher32=True)


def _mergeable(nodes: list[range]) -> Iterator[list[range]]:
    """Yield each group of several nodes that make up one."""
    stack: list[tuple[range, list[range]]] = []
    for node in nodes:
        whole, parts = node, [node]
        while stack and are_siblings(stack[-1][0], whole):
            early, its_parts = stack.pop()
            whole, parts = range(early.start, whole.stop), its_parts + parts
        stack.append((whole, parts))
    yield from (parts for _, parts in stack if len(parts) > 1)
