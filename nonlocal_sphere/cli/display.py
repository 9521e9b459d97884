"""What the terminal shows. Users' text is printed as text, never as markup."""

import json
import math
import os
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TextIO

from nonlocal_sphere.progress import tell
from nonlocal_sphere.reports import as_plain_data

_FEWEST_COLUMNS = 20


def say(message: str) -> None:
    """Sentences on standard error. They wrap between words on a terminal, and never in a log."""
    tell(_wrapped(message, _columns_of(sys.stderr)))


def _columns_of(stream: TextIO) -> int:
    """0 unless it is a terminal."""
    try:
        return os.get_terminal_size(stream.fileno()).columns
    except (AttributeError, OSError, ValueError):
        return 0


def _wrapped(message: str, columns: int) -> str:
    """Paths stay whole, and so does a command at the end of a line, so that they can be copied."""
    if columns < _FEWEST_COLUMNS:
        return message
    wrapper = textwrap.TextWrapper(
        columns - 1, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    lines = []
    for line in message.split("\n"):
        words, found, command = line.rpartition(": nlsphere ")
        if found and len(line) >= columns:
            lines += [wrapper.fill(f"{words}:"), f"  nlsphere {command}"]
        else:
            lines.append(wrapper.fill(line))
    return "\n".join(lines)


def table(columns: Mapping[str, Iterable[Any]], digits: int = 8) -> str:
    """Aligned columns that are never wrapped or cut, so that a log holds every digit."""
    cells = [[name, *(_cell(value, digits) for value in values)] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True))


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.{digits}g}"
    return str(value)


def labelled(lines: Sequence[tuple[str, str]]) -> str:
    """For standard output. On a terminal, a long text wraps within its own column."""
    width = max(len(label) for label, _ in lines)
    room = _columns_of(sys.stdout) - width - 2
    margin = "\n" + " " * width
    rows = (
        f"{label:{width}}  " + _wrapped(text, room).replace("\n  ", f"{margin}  ") for label, text in lines
    )
    return "\n".join(map(str.rstrip, rows))


def as_json(data: Any) -> str:
    """Strict JSON: arrays become lists, and what is not finite becomes null."""
    return json.dumps(as_plain_data(data))
