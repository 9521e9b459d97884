"""Reading a spec, with all of its errors at once."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from nonlocal_sphere.errors import InputError, about
from nonlocal_sphere.spec.defaults import (
    convergence_settings,
    filled,
    key_path,
    sweep_settings,
    to_data,
    value_at,
    with_default_scheme,
    with_model,
    with_settings,
    with_value,
    without_orphans,
)
from nonlocal_sphere.spec.messages import MOST_PROBLEMS, describe_problems, unknown_key
from nonlocal_sphere.spec.reading import read_spec
from nonlocal_sphere.spec.rules import problems_of
from nonlocal_sphere.spec.schema import MODAL, Spec
from nonlocal_sphere.spec.yaml_reader import MAX_BYTES, Document, Location, Problem, read_yaml
from nonlocal_sphere.text import as_typed, decode

MAX_MEMBERS = 10_000


class Source(NamedTuple):
    """A spec as typed."""

    data: dict[str, Any]
    lines: dict[Location, int | None]
    problems: list[Problem]
    folder: Path


def load_spec(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Spec:
    """The spec in a YAML file or a mapping, with dotted keys overridden."""
    with about(label_of(source)):
        data, lines, slips, folder = read_source(source, overrides or {})
        spec, problems = validate(data, folder)
        if spec is None or slips:
            raise InputError(describe_problems([*slips, *problems], lines))
        return spec


def read_source(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> Source:
    if isinstance(source, Mapping):
        document, path = Document(dict(source), {}, []), Path("run")
    else:
        document, path = read_yaml(_read(Path(source))), Path(source)
    if not isinstance(data := document.data, dict):
        raise InputError(
            "this is not a spec, which has keys such as degree. Write one with: nlsphere init quickstart"
        )
    lines: dict[Location, int | None] = dict(document.lines)
    for key, value in overrides.items():
        with about(f"--set {key}"):
            data = _overridden(data, key, value)
        location = tuple(key.split("."))
        lines = {k: line for k, line in lines.items() if k[: len(location)] != location}
        lines[location] = None
    if overrides:
        data = without_orphans(document.data, data, overrides)
    return Source({**data, "name": data.get("name") or path.stem}, lines, document.problems, path.parent)


def label_of(source: str | Path | Mapping[str, Any]) -> str:
    """What messages call a spec."""
    return "spec" if isinstance(source, Mapping) else str(source)


def parse_overrides(settings: Iterable[str]) -> dict[str, Any]:
    """The values of KEY=VALUE settings."""
    overrides: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        with about(f"--set {setting[:80]}"):
            if not equals:
                raise InputError("write KEY=VALUE, as in --set time.end=4")
            if not text.strip():  # As from a shell variable that is not set.
                raise InputError("the value is empty. Give one, or null to remove the key.")
            document = read_yaml(re.sub(r"^\s*- +", "-", text))  # A minus, and not a list.
            if document.problems:
                raise InputError(document.problems[0].message)
        overrides.pop(key.strip(), None)  # The last one given is applied last.
        overrides[key.strip()] = document.data
    return overrides


class Member(NamedTuple):
    """One run of a study, with the settings that make it."""

    folder: str
    settings: dict[str, Any]
    spec: Spec

    def __str__(self) -> str:
        return f"{self.folder} ({describe_settings(self.settings)})"


def members_of(spec: Spec) -> Iterator[Member]:
    """The runs of a sweep, or of a convergence study with its reference last."""
    data = to_data(spec)
    del data["sweep" if spec.sweep else "convergence"]
    all_settings = list(sweep_settings(spec.sweep)) if spec.sweep else convergence_settings(spec)
    for number, settings in enumerate(all_settings):
        member, problems = validate(with_settings(data, settings), Path())
        if member is None:
            with about(f"with {describe_settings(settings)}"):
                raise InputError(describe_problems(problems, {}))
        is_reference = not spec.sweep and settings is all_settings[-1]
        yield Member("reference" if is_reference else f"{number:04d}", settings, member)


def describe_settings(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {as_typed(value)[:60]}" for key, value in settings.items())


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Give the path of a YAML spec.") from None
    if len(raw) > MAX_BYTES:
        raise InputError("it is larger than 1 MiB, the limit for a spec. Put data in a file of its own.")
    return decode(raw)


def _overridden(data: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """Refuses an override that would have no effect."""
    swept = data.get("sweep")
    if isinstance(swept, dict) and any(_covers(other, key) for other in swept):
        raise InputError(f"the sweep sets this key. Change its list instead, as in --set sweep.{key}=[...]")
    changed = with_value(data, key, value)
    if value is None and not _is_given(data, key):
        if not _covers("sweep", key) and (problem := unknown_key(tuple(key.split(".")))):
            raise InputError(problem)
        return data
    return changed


def _is_given(data: Any, key: str) -> bool:
    for part in key_path(key):
        if not isinstance(data, dict) or part not in data:
            return False
        data = data[part]
    return True


def _covers(outer: str, inner: str) -> bool:
    """Whether setting one dotted key replaces another."""
    return f"{inner}.".startswith(f"{outer}.")


def validate(data: dict[str, Any], folder: Path) -> tuple[Spec | None, list[Problem]]:
    """The filled-in spec, or else its problems."""
    data = {key: value for key, value in data.items() if value is not None}
    if data.get("sweep"):
        return _validate_sweep(data, folder)
    spec, problems = read_spec(with_model(data), folder)
    if data.get("model") and data.get("equations"):
        return None, [*problems, Problem(("equations",), "the spec has a model too. Keep one of the two.")]
    if ("kind",) not in spec.broken:
        problems += problems_of(spec := filled(spec))
    return None if problems else spec, problems


def _as_typed(data: dict[str, Any], folder: Path) -> Spec:
    """A sound spec without its model's keys and its defaults, which a sweep's members fill in."""
    return with_default_scheme(read_spec(data, folder, with_model(data))[0])


def _validate_sweep(data: dict[str, Any], folder: Path) -> tuple[Spec | None, list[Problem]]:
    """Try each value within the first combination."""
    section, problems = read_spec({"sweep": data["sweep"]}, folder)
    sweep, base = section.sweep, {key: value for key, value in data.items() if key != "sweep"}
    if (size := math.prod(map(len, sweep.values()))) > MAX_MEMBERS:
        return None, [
            Problem(("sweep",), f"it has {size} members, and the limit is {MAX_MEMBERS}. Split it.")
        ]
    if not sweep:
        return None, [*problems, *validate(base, folder)[1]]
    first = {key: values[0] for key, values in sweep.items()}
    clean: dict[str, list[Any]] = {key: [] for key in sweep}
    for key, values in sweep.items():
        for value in values:
            try:
                if key.split(".")[0] == "sweep":
                    raise InputError("a sweep cannot vary itself.")
                if replaced := [k for k in list(sweep)[: list(sweep).index(key)] if _covers(key, k)]:
                    raise InputError(f"it would replace {replaced[0]}. List it before that key.")
                member = with_settings(base, first | {key: value})
            except InputError as error:
                return None, [Problem(("sweep", key), str(error))]
            found = validate(member, folder)[1]
            if not found:
                written = value_at(to_data(_as_typed(member, folder)), key)
                is_left_out = key == "discretization" and value is not None and written is None
                clean[key].append(MODAL if is_left_out else written)
            problems += [p for p in (_blame_sweep(p, sweep) for p in found) if p not in problems]
            if len(problems) > MOST_PROBLEMS:
                return None, problems
    if problems:
        return None, problems
    return _as_typed(with_settings(base, first), folder).model_copy(update={"sweep": clean}), []


def _blame_sweep(problem: Problem, keys: Iterable[str]) -> Problem:
    dotted = ".".join(map(str, problem.location))
    key = next((key for key in keys if _covers(dotted, key) or _covers(key, dotted)), None)
    return Problem(("sweep", key), problem.message) if key else problem
