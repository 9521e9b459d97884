"""How long work reports to whoever waits for it. Users' text is printed as text, never as markup."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, cast

Progress = Callable[[float, str], None]
"""Takes the fraction done and a short text."""

_FIRST_LINE_SECONDS, _MOST_SECONDS_BETWEEN_LINES = 5.0, 600.0


def tell(message: str) -> None:
    """A message on standard error. A closed terminal or a full log is no reason to lose a run."""
    with contextlib.suppress(OSError):
        print(
            "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in message),
            file=sys.stderr,
            flush=True,
        )


def reporting(progress: Progress | bool | None) -> contextlib.AbstractContextManager[Progress]:
    """Return a context that gives the user's own function, or for True the usual bar."""
    return contextlib.nullcontext(progress) if callable(progress) else progress_display(not progress)


@contextlib.contextmanager
def progress_display(quiet: bool = False) -> Iterator[Progress]:
    """A bar with the time left on a terminal, and ever rarer plain lines in a log."""
    if quiet or not sys.stderr.isatty():
        yield (lambda _fraction, _text: None) if quiet else _ProgressLines()
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        SpinnerColumn,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )
    from rich.progress import Progress as Bar

    columns = (
        SpinnerColumn(),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.description}, time left", markup=False),
        TimeRemainingColumn(),
    )
    with Bar(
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
