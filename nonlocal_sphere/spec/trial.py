"""All of a spec's errors in one round, with those that show only when its problem is set up."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.spec.defaults import with_settings
from nonlocal_sphere.spec.load import label_of, read_source, validate
from nonlocal_sphere.spec.messages import describe_problems
from nonlocal_sphere.spec.schema import ALL_KEYS, Spec
from nonlocal_sphere.spec.yaml_reader import Location, Problem

T = TypeVar("T")

_MOST_ROUNDS = 12
_LOCAL = {"delta": 0}
_FOR_AN_ENTRY = {
    "equations": "0",
    "initial": "0",
    "definitions": "1",
    "parameters": 0.37,
    "operators": _LOCAL,
}
_FOR_A_KEY = {"operator": _LOCAL, "rhs": "0", "c": 0.37, "degree": 15, "time": {"end": 1, "step": 1}}


def tried(
    source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any], set_up: Callable[[Spec], T]
) -> T:
    """set_up(spec). After an error, something harmless stands in for the key at fault, and it goes on."""
    with about(label_of(source)):
        data, lines, slips, folder = read_source(source, overrides)
        spec, faults = validate(data, folder)
        problems, replaced = [*slips, *faults], set[str]()
        for _ in range(_MOST_ROUNDS):
            if spec is not None:
                try:
                    result = set_up(spec)
                except InputError as error:
                    faults = [_located(line) for line in str(error).splitlines()]
                    problems += [fault for fault in faults if not _may_follow(fault.location, replaced)]
                else:
                    if not problems:
                        return result
                    break
            settings = {
                key: value for fault in faults for key, value in _stand_ins(fault.location, data).items()
            }
            if settings.keys() <= replaced:
                break
            replaced |= settings.keys()
            with contextlib.suppress(InputError):
                data = with_settings(data, settings)
            spec, faults = validate(data, folder)
        raise InputError(describe_problems(list(dict.fromkeys(problems)), lines))


def _located(line: str) -> Problem:
    """An error's line starts with its dotted key, if it has one."""
    key, _, message = line.partition(": ")
    is_key = message and key.split(".")[0] in ALL_KEYS and " " not in key
    return Problem(tuple(key.split(".")), message) if is_key else Problem((), line)


def _may_follow(location: Location, replaced: set[str]) -> bool:
    """Whether a stand-in could be the cause."""
    key = ".".join(map(str, location[:2]))
    is_of_the_whole = key in ("", "c", "equations", "time.step")
    changes_the_whole = any(
        not other.startswith(("initial", "output", "energy", "rhs")) for other in replaced
    )
    return key in replaced or (is_of_the_whole and changes_the_whole)


def _stand_ins(location: Location, data: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that take a fault out of the way. None removes a key."""
    if not location or location[0] in ("kind", "model", "sweep") or "." in str(location[0]):
        return {}
    key, entries = str(location[0]), data.get(str(location[0]))
    if key not in _FOR_AN_ENTRY:
        return {key: _FOR_A_KEY.get(key)} | ({"accuracy": None} if key == "time" else {})
    names = location[1:2] or (entries if isinstance(entries, dict) else ())
    if key == "equations" and data.get("model"):
        return {}
    return {f"{key}.{name}": _FOR_AN_ENTRY[key] for name in names}
