"""Running a spec again makes runs/name-2, and it is easy to go on looking at runs/name."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

from nonlocal_sphere.cli.display import say
from nonlocal_sphere.errors import NlsphereError


def mention_numbered(path: Path) -> None:
    """Of a run that was given no --out."""
    if (name := _name_of(path)) != path.name and _is_named(path, name):
        say(
            f"The results are in {path}, because {path.with_name(name)} exists already. "
            "To replace that run next time, give --overwrite."
        )


def mention_newer(paths: Sequence[Path]) -> None:
    """Name the latest run of the same name in each one's folder, unless it is among these."""
    known = {path.resolve() for path in paths}
    for path in paths:
        with contextlib.suppress(OSError):
            if (latest := _latest_namesake(path)).resolve() not in known:
                say(f"Note: this is {path}. A newer run of the same name is in {latest}.")
                known.add(latest.resolve())


def _latest_namesake(path: Path) -> Path:
    if not _is_named(path, name := _name_of(path)):
        return path
    specs = (spec for spec in path.parent.glob("*/spec.yaml") if _is_named(spec.parent, name))
    by_age = sorted(specs, key=lambda spec: (spec.stat().st_mtime, spec.parent == path), reverse=True)
    return next((spec.parent for spec in by_age if _name_of(spec.parent) == name), path)


def _is_named(path: Path, name: str) -> bool:
    """Whether it is `name`, `name-2` or the like."""
    return bool(name and re.fullmatch(rf"{re.escape(name)}(-[0-9]+)?", path.name))


def _name_of(path: Path) -> str:
    """Empty if no run can be read there."""
    from nonlocal_sphere.storage.reader import Run, outline

    try:
        return outline(Run(path)).name
    except NlsphereError:
        return ""
