"""What the terminal shows. Users' text is printed as text, never as markup."""

import contextlib
import json
import math
import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TextIO, cast

_FIRST_LINE_SECONDS, _MOST_SECONDS_BETWEEN_LINES = 5.0, 600.0
_FEWEST_COLUMNS = 20


def tell(message: str) -> None:
    """A message on standard error. A closed terminal or a full log is no reason to lose a run."""
    with contextlib.suppress(OSError):
        print(
            "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message),
            file=sys.stderr,
            flush=True,
        )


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

    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(data))


@contextlib.contextmanager
def progress_display(quiet: bool = False) -> Iterator[Callable[[float, str], None]]:
    """A bar with the time left on a terminal, and ever rarer plain lines in a log."""
    if quiet or not sys.stderr.isatty():
        yield (lambda _fraction, _text: None) if quiet else _ProgressLines()
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        SpinnerColumn,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    columns = (
        SpinnerColumn(),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.description}, time left", markup=False),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns,
        console=Console(file=cast(Any, _Terminal(sys.stderr))),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("setting up", total=1)

        def show(fraction: float, text: str) -> None:
            if fraction < bar.tasks[0].completed:  # The run has started again.
                bar.reset(task)
            bar.update(task, completed=fraction, description=text)

        yield show


class _Terminal:
    """A stream whose failures are ignored, since a terminal that was closed is no reason to lose a run."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._stream.write(text)

    def flush(self) -> None:
        with contextlib.suppress(OSError):
            self._stream.flush()


class _ProgressLines:
    def __init__(self) -> None:
        self._first, self._last, self._due = (0.0, 0.0), 0.0, 0.0

    def __call__(self, fraction: float, text: str) -> None:
        now = time.monotonic()
        if fraction < self._last or not self._last:  # The run has only now begun, or has started again.
            self._first = now, fraction
        self._last, (start, done_before) = fraction, self._first
        if now >= max(self._due, start + _FIRST_LINE_SECONDS) and fraction > done_before:
            left = round((now - start) * (1 - fraction) / (fraction - done_before))
            tell(f"{fraction:4.0%}  {text}, {left // 3600}:{left // 60 % 60:02d}:{left % 60:02d} left")
            self._due = now + min(max(now - start, _FIRST_LINE_SECONDS), _MOST_SECONDS_BETWEEN_LINES)
