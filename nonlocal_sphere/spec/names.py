"""The names that a user gives: each means one thing, and is used."""

import re
from collections.abc import Iterable, Iterator

from nonlocal_sphere.equations.system import part_names
from nonlocal_sphere.errors import did_you_mean
from nonlocal_sphere.expressions.functions import ARITY
from nonlocal_sphere.expressions.hints import field_of_rate, rate_as_key
from nonlocal_sphere.expressions.parser import RESERVED
from nonlocal_sphere.spec.defaults import model_data
from nonlocal_sphere.spec.schema import EquationsSpec, EquilibriumSpec, EvolveSpec, GridSpec, Spec
from nonlocal_sphere.spec.yaml_reader import Problem
from nonlocal_sphere.spectrum.operators import BUILT_IN

_IN_SNAPSHOTS = ("time", "lat", "lon", "coefficients", "row", "column", "seed")
_COLUMNS = ("time", "step", "energy", "step_size", "order", "degree", "error_estimate")
_ON_A_BRANCH = ("parameter", "unstable", "residual", "point", "kind", "modes", "frequency", "snapshot")
_MEASURED = ("mean", "min", "max", "l2", "tail")


def name_problems(spec: Spec) -> Iterator[Problem]:
    yield from _parameters(spec)
    columns = ["degree", "eigenvalue"] if spec.kind == "spectrum" else ["degree"]
    for name in spec.operators:
        if name in (*ARITY, *BUILT_IN, *columns) or (name == "L" and spec.operator):
            yield Problem(("operators", name), "the name is taken. Rename the operator.")
    if isinstance(spec, GridSpec):
        yield from _definitions(spec)
        yield from _stored(spec)
    if isinstance(spec, EquationsSpec) and spec.equations:
        yield from _fields(spec)


def _parameters(spec: Spec) -> Iterator[Problem]:
    model = model_data(spec.model) if isinstance(spec, EquationsSpec) and spec.model else {}
    used = spec.formulas.mentioned() | spec.unread_words
    unknown = re.findall(r"'(\w+)'", " ".join(one.message for one in spec.formulas.problems))
    is_whole = not isinstance(spec, EquationsSpec) or bool(spec.equations)
    for name in spec.parameters:
        if name in RESERVED:
            yield Problem(("parameters", name), "the name is taken by a coordinate or constant. Rename it.")
        elif is_whole and name not in used and name not in model.get("parameters", {}):
            if any(name in word or did_you_mean(word, [name]) for word in unknown):
                continue  # That slip is the use.
            hint = did_you_mean(name, used & set(spec.parameters)) or " Remove it, or use it."
            yield Problem(("parameters", name), f"no expression uses it.{hint}")
    branch = spec.continuation if isinstance(spec, EquilibriumSpec) else None
    if (
        branch
        and branch.parameter not in spec.parameters
        and not spec.is_broken("parameters", branch.parameter)
    ):
        hint = did_you_mean(branch.parameter, spec.parameters)
        hint = hint or " Give it under parameters, and use it wherever a number is to vary."
        yield Problem(("continuation", "parameter"), f"there is no parameter '{branch.parameter}'.{hint}")


def _definitions(spec: GridSpec) -> Iterator[Problem]:
    taken = {
        "a coordinate or constant": RESERVED,
        "a parameter": spec.parameters,
        "a field": spec.equations if isinstance(spec, EquationsSpec) else (),
        "an operator": spec.all_operators,
    }
    for name in spec.definitions:
        if owner := next((owner for owner, names in taken.items() if name in names), None):
            yield Problem(("definitions", name), f"the name is taken by {owner}. Rename one of the two.")


def _stored(spec: GridSpec) -> Iterator[Problem]:
    """Fields, saved definitions and diagnostics each need a place of their own in the files."""
    stored, columns = (
        set(_IN_SNAPSHOTS),
        {*_COLUMNS, *(_ON_A_BRANCH if isinstance(spec, EquilibriumSpec) else ())},
    )

    def is_free(name: str, is_complex: bool) -> bool:
        parts = {name, *part_names(name, is_complex)}
        names = {part + suffix for part in parts for suffix in ("", "_cesaro")}
        was_free = stored.isdisjoint(names)
        stored.update(names)
        return was_free

    has_equations = isinstance(spec, EquationsSpec)
    for name in spec.field_names if has_equations else ["u", "f"]:
        is_complex = not isinstance(spec, EquationsSpec) or name in spec.complex
        columns |= {f"{part}_{key}" for part in (name, *part_names(name, is_complex)) for key in _MEASURED}
        if (not is_free(name, is_complex) or name in RESERVED or name in spec.parameters) and has_equations:
            message = "the name is taken by a coordinate, parameter or output. Rename the field."
            yield Problem(("equations", name), message)
    if not has_equations and (spec.output.fields or spec.output.diagnostics):
        for key, names in (("parameters", spec.parameters), ("definitions", spec.formulas.maps)):
            for name in sorted({"u", "f"} & set(names)):
                yield Problem(
                    (key, name), "in output, u is the solution and f the right-hand side. Rename this."
                )
    for at, name in enumerate(spec.output.fields):
        if name in spec.definitions and not is_free(name, True):
            message = f"a snapshot has {name} already. List it once, under a name of its own."
            yield Problem(("output", "fields", at), message)
    for name in spec.output.diagnostics:
        if name in columns:
            yield Problem(("output", "diagnostics", name), "a built-in column has this name. Rename yours.")


def _fields(spec: EquationsSpec) -> Iterator[Problem]:
    fields = spec.equations
    meant = set()
    for name in fields:
        if name in spec.initial:
            continue
        if (field := field_of_rate(name)) and field not in fields:
            meant.add(field)
            if not any(rate_as_key(name) in one.message for one in spec.formulas.problems):
                yield Problem(("equations", name), f"this names a derivative. {rate_as_key(name)}")
        else:
            what = "no guess" if isinstance(spec, EquilibriumSpec) else "no initial data"
            yield Problem(
                ("initial", name), f"{name} has {what}. Add it, as in initial: {{{name}: cos(10*x*y)}}"
            )
    lists: dict[str, Iterable[str]] = {
        "initial": spec.initial,
        "stabilization": spec.stabilization,
        "complex": spec.complex,
        "noise": spec.noise.by_field if isinstance(spec, EvolveSpec) and spec.noise else (),
    }
    for key, listed in lists.items():
        for name in listed:
            if name not in {*fields, *meant} and not spec.is_broken("equations", name):
                hint = did_you_mean(name, fields) or f" The fields are {', '.join(list(fields)[:12])}."
                yield Problem((key, name), f"there is no field '{name}'.{hint}")
