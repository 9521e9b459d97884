"""The command line. Commands import what they need when they run, so that each starts quickly."""

import gc
import io
import logging
import os
import sys
from typing import Annotated

import typer

from nonlocal_sphere.cli import eigen, export, pictures, results, running, specs
from nonlocal_sphere.cli.display import say
from nonlocal_sphere.cli.help import PlainCommand, PlainGroup
from nonlocal_sphere.errors import InaccurateError, NlsphereError, ResourceError, StoppedError
from nonlocal_sphere.version import __version__

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for panel, commands in {
    "Solve": [running.run, running.resume, eigen.eigen, specs.stability],
    "Write a spec": [specs.init, specs.check, specs.schema],
    "Use the results": [
        results.info,
        results.compare,
        results.verify,
        pictures.plot,
        pictures.movie,
        export.export,
    ],
}.items():
    for command in commands:
        app.command(cls=PlainCommand, rich_help_panel=panel)(command)  # type: ignore[type-var]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"nlsphere {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Solve nonlocal diffusion and reaction-diffusion equations on the sphere.

    Example: nlsphere init quickstart && nlsphere run quickstart.yaml
    """


class _Messages(logging.Handler):
    """Plain text on whatever standard error is now, so that it scrolls above a progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def main() -> None:
    logger = logging.getLogger("nonlocal_sphere")
    logger.handlers, logger.propagate = [_Messages()], False
    logger.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding == "ascii":
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")  # As in a bare batch job.
    try:
        app(prog_name="nlsphere")
    except NlsphereError as error:
        say(str(error) if isinstance(error, StoppedError | InaccurateError) else f"Error: {error}")
        sys.exit(error.exit_code)
    except UnicodeEncodeError as error:
        say(f"Error: this locale cannot write {error.object[:80]!r}. Set PYTHONUTF8=1, or use ASCII names.")
        sys.exit(ResourceError.exit_code)
    except MemoryError:
        say("Error: the memory ran out. Lower the degree, or ask for more memory.")
        sys.exit(ResourceError.exit_code)
    except OSError as error:
        say(f"Error: {error.filename or 'output'}: {os.strerror(error.errno) if error.errno else error}.")
        sys.exit(ResourceError.exit_code)
    finally:
        gc.freeze()  # Spares the collections at exit, which are a good part of a short command's time.
