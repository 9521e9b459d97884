"""A spec's problems in the user's words, each with its line."""

import math
from collections.abc import Mapping
from typing import Any

from nonlocal_sphere.errors import did_you_mean
from nonlocal_sphere.spec import sections
from nonlocal_sphere.spec.data import DataSpec, RandomSpec, RecordsSpec
from nonlocal_sphere.spec.schema import ALL_KEYS
from nonlocal_sphere.spec.values import Section
from nonlocal_sphere.spec.yaml_reader import Location, Problem

MOST_PROBLEMS = 30
_EXPECTED = {
    "dict_type": "a mapping of keys to values",
    "model_type": "a mapping of keys to values",
    "list_type": "a list, as in [1, 2]",
    "tuple_type": "a list, as in [1, 2]",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_SECTIONS: dict[str, type[Section]] = {
    "operator": sections.OperatorSpec,
    "operators.*": sections.OperatorSpec,
    "initial.*": DataSpec,
    "initial.*.random": RandomSpec,
    "initial.*.time": RecordsSpec,
    "definitions.*": DataSpec,
    "definitions.*.random": RandomSpec,
    "definitions.*.time": RecordsSpec,
    "rhs": DataSpec,
    "rhs.random": RandomSpec,
    "rhs.time": RecordsSpec,
    "noise.*": sections.FieldNoiseSpec,
    "time": sections.TimeSpec,
    "output": sections.OutputSpec,
    "output.diagnostics.*": sections.DiagnosticSpec,
    "continuation": sections.ContinuationSpec,
    "spectrum": sections.SpectrumSpec,
    "symmetry": sections.SymmetrySpec,
    "ensemble": sections.EnsembleSpec,
    "convergence": sections.ConvergenceSpec,
    "convergence.reference": sections.ReferenceSpec,
}


def unknown_key(location: tuple[Any, ...]) -> str | None:
    """What to say of a key, unless its section has it."""
    *parents, key = map(str, location)
    for named in (["operators"], ["initial"], ["definitions"], ["noise"], ["output", "diagnostics"]):
        if len(parents) > len(named) and parents[: len(named)] == named:
            parents[len(named)] = "*"
    if parents and ".".join(parents) not in _SECTIONS:
        return "there is no such key to remove."
    keys = _SECTIONS[".".join(parents)].model_fields if parents else ALL_KEYS
    if key in keys:
        return None
    homes = [path for path, other in _SECTIONS.items() if key in other.model_fields and "." not in path]
    if key in ALL_KEYS and parents:
        return f"unknown key here. {key} goes at the top of the spec, not indented."
    if homes and not parents:
        return f"unknown key. Did you mean '{homes[0]}.{key}'?"
    known = f" The keys here are {', '.join(keys)}." if parents else f" A parameter is parameters.{key[:64]}."
    return f"unknown key.{did_you_mean(key, keys) or known}"


def from_pydantic(key: str, error: Any) -> Problem:
    kind, context = error["type"], error.get("ctx", {})
    location = tuple(part for part in (key, *error["loc"]) if part != "[key]" and "[" not in str(part)[8:])
    bound = next((name for name in _BOUNDS if name in context), None)
    if kind == "extra_forbidden":
        message = unknown_key(location) or "unknown key."
    elif kind == "missing":
        message = "missing. Add it."
    elif kind == "value_error":
        message = str(context["error"])
        if "not a comma" in message and location[-1] in ("times", "values", 0):
            message += " A list needs brackets, as in [0.25, 0.5]."
    elif bound:
        message = (
            f"it is {str(error['input'])[:40]}. Give a number that is {_BOUNDS[bound]} {context[bound]}."
        )
    elif kind == "too_long" and context["max_length"] > 3:
        message = f"it has too many entries. The limit is {context['max_length']:,}."
    elif kind == "model_type" and location[:2] == ("output", "diagnostics"):
        message = "it needs a measure, as in {mean: u^2}, {max: u} or {value: u, at: [51.5, 0]}."
    elif kind in _EXPECTED:
        message = f"it must be {_EXPECTED[kind]}."
    else:
        message = (
            error["msg"].replace(" after validation", "").replace("Tuple", "List").replace("Value", "List")
            + "."
        )
    return Problem(location, message)


def describe_problems(problems: list[Problem], lines: Mapping[Location, int | None]) -> str:
    def line_of(problem: Problem) -> int | None:
        prefixes = (problem.location[:size] for size in range(len(problem.location), 0, -1))
        return problem.line or next((lines[prefix] for prefix in prefixes if prefix in lines), None)

    problems = [one._replace(message=line) for one in problems for line in one.message.splitlines()]
    described = []
    for problem in sorted(problems, key=lambda problem: line_of(problem) or math.inf)[:MOST_PROBLEMS]:
        line, key = line_of(problem), ".".join(str(part)[:64] for part in problem.location)
        described.append(": ".join(filter(None, [f"line {line}" if line else "", key, problem.message])))
    if len(problems) > MOST_PROBLEMS:
        described.append("and more.")
    return "\n".join(described)
