"""Whether a spec continues the run that another began."""

from collections.abc import Callable, Iterator
from typing import Any

from nonlocal_sphere.spec.defaults import to_data, with_settings
from nonlocal_sphere.spec.files import data_files, with_files
from nonlocal_sphere.spec.schema import EvolveSpec, Spec


def differences(old: Spec, new: Spec, is_same_file: Callable[[str, str, str], bool]) -> list[str]:
    """The keys that differ, apart from name, description, the end, later times and the count of members.

    `is_same_file(key, old path, new path)` says whether a data file has only moved.
    """
    files = data_files(new)
    moved = with_files(
        old, lambda key, path: files[key] if key in files and is_same_file(key, path, files[key]) else path
    )
    before, after = _without_the_end(moved, old, new), _without_the_end(to_data(new), new, old)
    for key in ("equations", "sweep"):  # Their order decides that of sums and of members.
        if set(before.get(key, ())) == set(after.get(key, ())):
            before[f"order of {key}"], after[f"order of {key}"] = (
                list(before.get(key, ())),
                list(after.get(key, ())),
            )
    return list(_differences(before, after, ""))


def _without_the_end(data: dict[str, Any], spec: Spec, other: Spec) -> dict[str, Any]:
    """A parameter that only the end or those times use goes with them."""
    unset = dict[str, Any].fromkeys(["name", "description"])
    if isinstance(spec, EvolveSpec) and isinstance(other, EvolveSpec):
        shared = min(spec.time.end, other.time.end)
        times = sorted({t for t in spec.output.times or () if 0 < t < shared})
        unset |= {"time.end": None, "output.times": times}
        unset |= {"ensemble.members": None} if spec.ensemble and other.ensemble else {}
    return {"parameters": {}} | with_settings(data, unset)


def _differences(before: Any, after: Any, key: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _differences(before.get(name), after.get(name), f"{key}.{name}".lstrip("."))
    elif before != after:
        was, now = ("not given" if value is None else str(value)[:200] for value in (before, after))
        yield f"{key}: was {was}, is now {now}"
