"""The errors that we raise on purpose. Each carries the exit code of the command line."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class NlsphereError(Exception):
    """Base of our errors. The message is fit to show to a user as it is."""

    exit_code = 1
    """That of the command line."""
    directory: Path | None = None
    """The run directory, if one was written before the error."""
    cause: str | None = None
    """A word for programs to read, such as `blow_up`. It is kept in status.json."""

    def __init__(self, *message: object, cause: str | None = None) -> None:
        super().__init__(*message)
        self.cause = cause or self.cause


class ResourceError(NlsphereError):
    """The system failed the run: disk, memory, a directory in use, a failed sweep member."""


class InputError(NlsphereError, ValueError):
    """A bad spec, file or argument."""

    exit_code = 2


class BlowUpError(NlsphereError):
    """The solution blew up, or its step was unstable. The run directory keeps the last finite state."""

    exit_code = 3
    cause = "blow_up"


class StoppedError(NlsphereError):
    """A signal or the wall time stopped the run, which can be resumed."""

    exit_code = 4


class InaccurateError(NlsphereError):
    """The run finished and all its results are kept, but they miss the accuracy, or are no equilibrium."""

    exit_code = 5
    cause = "accuracy"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """' Did you mean X?' for the closest choice, or nothing if none is close."""
    by_lower = {choice.lower(): choice for choice in choices if choice != word}
    swapped = [c for c in by_lower if len(word) > 3 and sorted(c) == sorted(word[:100].lower())]
    close = difflib.get_close_matches(word[:100].lower(), swapped, n=1, cutoff=0.6)
    close = close or difflib.get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=0.6)
    close = close or [c for c in by_lower if len(word) > 2 and c.startswith(word.lower())]
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def missing_extra(extra: str, purpose: str) -> ResourceError:
    """The error for an optional package that is not installed."""
    return ResourceError(
        f"{purpose} needs the '{extra}' extra. In your clone of nlsphere, run: pip install \".[{extra}]\""
    )


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file or key in front of each line of an InputError raised within."""
    try:
        yield
    except InputError as error:
        lines = (f"{subject}: {line}" for line in str(error).splitlines())
        raise InputError("\n".join(lines), cause=error.cause) from None
