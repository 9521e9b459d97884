"""How the keys of a filled-in spec must fit together."""

import re
from collections.abc import Iterator
from itertools import islice

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.spec.condition import column_names
from nonlocal_sphere.spec.messages import MOST_PROBLEMS
from nonlocal_sphere.spec.names import name_problems
from nonlocal_sphere.spec.schema import (
    EllipticSpec,
    EquationsSpec,
    EquilibriumSpec,
    EvolveSpec,
    GridSpec,
    Spec,
    TableSpec,
)
from nonlocal_sphere.spec.sections import ADAMS, ADAPTIVE, BDF, MAX_SNAPSHOTS
from nonlocal_sphere.spec.yaml_reader import Problem
from nonlocal_sphere.stepping.schemes import SCHEMES
from nonlocal_sphere.transform.coefficients import MAX_DEGREE

MAX_STEPS = 10**10

_EXAMPLES = {
    "degree": "127",
    "time": "{end: 1}",
    "operator": "{alpha: -0.5, delta: 1}",
    "rhs": "x*y",
    "c": "1.5",
    "spectrum": "{alpha: [-0.5, 0.5], delta: [0.1, 1]}",
}


def problems_of(spec: Spec) -> list[Problem]:
    """Those that are more than the absence of a value that could not be read."""
    problems = [*_keys(spec), *_name(spec), *islice(name_problems(spec), 4 * MOST_PROBLEMS)]
    if isinstance(spec, TableSpec):
        problems += _table(spec)
    if isinstance(spec, GridSpec):
        problems += [*_grid(spec), *_nodes(spec), *_convergence(spec)]
    if isinstance(spec, EvolveSpec) and spec.time:
        problems += [*_steps(spec), *_times(spec), *_noise(spec), *_ensemble(spec)]
    if isinstance(spec, EquilibriumSpec):
        problems += _continuation(spec, is_sound=not (problems or spec.formulas.problems or spec.broken))
    return [*(one for one in problems if not spec.is_broken(*one.location)), *spec.formulas.problems]


def _keys(spec: Spec) -> Iterator[Problem]:
    needed = [key for key, field in type(spec).model_fields.items() if field.is_required()]
    if isinstance(spec, EvolveSpec) and not spec.time:
        needed.remove("degree")  # Whether it is needed depends on the steps.
    if isinstance(spec, EllipticSpec):
        needed += ["c"] * (spec.kind == "helmholtz")
        if spec.kind == "poisson" and spec.c is not None:
            yield Problem(("c",), "it has no meaning for kind: poisson. Remove it, or change the kind.")
    if isinstance(spec, TableSpec) and not spec.has("operator") and not spec.has("operators"):
        needed.append("spectrum")
    if spec.has("convergence") and not spec.convergence and "degree" in needed:
        needed.remove("degree")
    for key in needed:
        if not spec.has(key):
            yield Problem((key,), f"missing. Add it, as in {key}: {_EXAMPLES[key]}")
    if isinstance(spec, EquationsSpec) and not spec.has("equations") and not spec.has("model"):
        yield Problem(
            ("equations",), "missing. Give a model, as in model: allen_cahn, or equations of your own."
        )


def _name(spec: Spec) -> Iterator[Problem]:
    name = spec.name or ""
    if (
        not name.strip(". ")
        or re.search(r"[/\\\x00-\x1f\x7f-\x9f\ud800-\udfff]", name)
        or len(name.encode()) > 200
    ):
        yield Problem(
            ("name",),
            "it names a folder in runs/, so give up to 200 bytes of UTF-8, with no slash or control code.",
        )


def _table(spec: TableSpec) -> Iterator[Problem]:
    table, count = spec.spectrum, len(spec.all_operators)
    if table:
        count = len(table.alpha) * len(table.delta) * len(table.methods)
        for key in ("operator", "operators"):
            if spec.has(key):
                yield Problem((key,), "the spec has spectrum too. Keep one of the two.")
        if spec.radius != 1:
            yield Problem(("radius",), "spectrum is a table for the unit sphere. Give an operator instead.")
    if (size := count * ((spec.degree or 0) + 1)) > 10**8:
        yield Problem(
            ("spectrum",), f"the table has {size:.2g} entries, and the limit is 1e8. Shorten the lists."
        )


def _grid(spec: GridSpec) -> Iterator[Problem]:
    if (spec.degree or 0) > MAX_DEGREE:
        yield Problem(("degree",), f"it is {spec.degree}, and the limit is {MAX_DEGREE}.")
    if not isinstance(spec, EvolveSpec) and (spec.output.times or spec.output.every):
        yield Problem(("output",), f"kind: {spec.kind} has no times. Remove them.")


def allows_nodal(spec: GridSpec) -> bool:
    return not any(_against_nodal(spec))


def _nodes(spec: GridSpec) -> Iterator[Problem]:
    if spec.is_nodal:
        yield from _against_nodal(spec)


def _against_nodal(spec: GridSpec) -> Iterator[Problem]:
    """What the nodal discretization cannot do."""
    place = ("discretization",)
    if not isinstance(spec, EvolveSpec):
        method = "Newton's method" if isinstance(spec, EquilibriumSpec) else f"kind: {spec.kind}"
        yield Problem(
            place,
            f"{method} needs a series. Remove the key. For a state with jumps, use kind: evolve with "
            "time.steady.",
        )
        return
    if spec.transform != "gauss":
        yield Problem(
            place, f"the nodes are those of the gauss transform. Remove transform: {spec.transform}."
        )
    if spec.time and spec.time.scheme == BDF:
        yield Problem(place, "bdf uses Newton's method, which needs a series. Use the scheme adams.")
    if spec.output.cesaro is not None:
        yield Problem(place, "its values do not ring, so they need no Cesaro means. Remove output.cesaro.")
    if spec.degree == 0:
        yield Problem(("degree",), "nodal needs a degree of 1 or more. Raise it.")


def _steps(spec: EvolveSpec) -> Iterator[Problem]:
    time, has_step, has_tolerance = spec.time, spec.has("time", "step"), spec.has("time", "tolerance")
    if spec.has("accuracy"):
        clashes = {
            "time.step": has_step and "under accuracy the solver chooses the steps",
            "time.tolerance": has_tolerance
            and "a tolerance bounds the error of one step, and accuracy that of the result",
            f"the scheme {time.scheme}": time.scheme != ADAMS
            and not spec.is_broken("time", "scheme")
            and "under accuracy the solver chooses between adams and bdf",
            "noise": spec.has("noise")
            and "a random path needs a fixed step, and has no exact solution to be near",
        }
        for name, reason in clashes.items():
            if reason:
                yield Problem(("accuracy",), f"it cannot go with {name}: {reason}. Remove one of the two.")
    elif time.scheme in ADAPTIVE and not has_tolerance:
        remedy = "Give a tolerance, or accuracy in place of the step" + " and the scheme" * (
            time.scheme == BDF
        )
        remedy = "Choose another scheme for noise" if spec.has("noise") else remedy
        yield Problem(("time", "scheme"), f"{time.scheme} chooses its own steps. {remedy}.")
    elif (
        not has_step
        and not has_tolerance
        and not spec.is_broken("convergence")
        and not spec.is_broken("time")
    ):
        if spec.has("noise"):
            message = "Noise needs a fixed step."
        else:
            key = "convergence" if spec.has("convergence") else "scheme"
            message = f"Give a step or a tolerance, or remove {key} to let the solver choose."
        yield Problem(("time", "step"), f"missing. {message}")
    is_adaptive = has_tolerance or spec.has("accuracy")
    if time.max_step and has_step and not is_adaptive:
        yield Problem(("time", "max_step"), "it bounds adaptive steps. Remove it, or give a tolerance.")
    key, longest = ("max_step", time.max_step) if is_adaptive else ("step", time.step)
    if longest and time.end / longest > MAX_STEPS:
        yield Problem(("time", key), f"that makes more than {MAX_STEPS:.0e} steps. Enlarge it.")
    if has_tolerance and _is_multistep(time.scheme):
        yield Problem(("time", "tolerance"), f"{time.scheme} needs a fixed step. Choose another scheme.")
    if time.steady and any("t" in node.symbols for node in spec.formulas.rates.values()):
        yield Problem(
            ("time", "steady"), "the equations depend on t, so a pause need not be a steady state. Remove it."
        )


def _is_multistep(scheme: str) -> bool:
    return scheme in SCHEMES and bool(SCHEMES[scheme].multistep)


def _times(spec: EvolveSpec) -> Iterator[Problem]:
    output = spec.output
    if output.times is not None and output.every:
        yield Problem(("output", "every"), "output has both times and every. Keep one.")
    if output.every and spec.time.end / output.every > MAX_SNAPSHOTS:
        yield Problem(("output", "every"), f"that makes more than {MAX_SNAPSHOTS} snapshots. Enlarge it.")


def _noise(spec: EvolveSpec) -> Iterator[Problem]:
    time, study = spec.time, spec.convergence
    if not spec.noise:
        return
    clashes = {
        "time.tolerance": time.tolerance,
        "time.steady": time.steady,
        time.scheme: _is_multistep(time.scheme),
        "symmetry": spec.symmetry.equator or spec.symmetry.longitude > 1,
        "convergence": study and study.reference.step != time.step,
        "convergence in the step": study and study.vary == "step",
    }
    if clash := next((name for name, present in clashes.items() if present), None):
        yield Problem(("noise",), f"it cannot go with {clash}. Remove one of the two.")
    if not spec.noise.by_field:
        yield Problem(("noise",), "it names no field. Write as in noise: {u: {amplitude: 0.01}}")
    for name, noise in spec.noise.by_field.items():
        if spec.degree is not None and (noise.degree or 0) > spec.degree:
            yield Problem(
                ("noise", name, "degree"), f"it is above the run's degree, {spec.degree}. Lower it."
            )


def _ensemble(spec: EvolveSpec) -> Iterator[Problem]:
    if not spec.ensemble:
        return
    if not (spec.broken or spec.noise or any(data.random for _, data in spec.data_entries())):
        yield Problem(("ensemble",), "all its members would be the same. Add noise, or random data.")
    if spec.has("convergence"):
        yield Problem(("ensemble",), "it cannot go with convergence. Use a sweep of the step or the degree.")
    fields, columns = [*spec.equations, *spec.output.fields], column_names(spec)
    clashes = [(f"{name}_variance", f"the variance of {name}", fields) for name in fields]
    clashes += [(f"{name}_stderr", f"the standard error of {name}", columns) for name in columns]
    clashes += [
        (name, "a column of the table of members", columns) for name in ("member", "state", "stop_met")
    ]
    for name, meaning, taken in clashes:
        if name in taken:
            yield Problem(("ensemble",), f"it needs the name {name} for {meaning}. Rename yours.")


def _continuation(spec: EquilibriumSpec, is_sound: bool) -> Iterator[Problem]:
    branch = spec.continuation
    if branch is None or branch.parameter not in spec.parameters:
        return
    if branch.to == spec.parameters[branch.parameter]:
        yield Problem(("continuation", "to"), f"{branch.parameter} starts there. Give another value.")
    elif is_sound:
        try:
            last = spec.with_parameters({branch.parameter: branch.to})
            last.built_operators()
        except InputError as error:
            yield Problem(("continuation", "to"), f"with {branch.parameter} = {branch.to:g}: {error}")


def _convergence(spec: GridSpec) -> Iterator[Problem]:
    study = spec.convergence
    if study is None:
        return
    values, reference = ("convergence", "values"), ("convergence", "reference")
    if len(set(study.values)) < len(study.values):
        yield Problem(values, "a value is repeated. List each once.")
    time = spec.time if isinstance(spec, EvolveSpec) else None
    if time and (time.steady or (time.tolerance and study.vary == "step")):
        yield Problem(("convergence",), "it needs fixed times. Remove time.steady and time.tolerance.")
    if time and time.stop is not None:
        yield Problem(("convergence",), "it needs fixed times. Remove time.stop, or use a sweep.")
    if spec.has("continuation"):
        yield Problem(("convergence",), "it compares single equilibria. Remove it, or the continuation.")
    if spec.accuracy and (study.vary != "delta" or study.reference.step):
        yield Problem(
            ("convergence",), "it sets the degree and step, which accuracy chooses. Remove one of the two."
        )
    elif spec.kind != "evolve" and (study.vary == "step" or study.reference.step):
        yield Problem(("convergence",), f"kind: {spec.kind} has no step. Vary the degree or delta.")
    elif study.vary == "step":
        if min(study.values) <= (study.reference.step or 0):
            yield Problem(reference, "its step must be above 0, and smaller than all the values.")
    elif study.vary == "delta":
        if not spec.has("operator", "delta"):
            yield Problem(("convergence",), "it varies operator.delta. Give an operator that has one.")
        elif min(study.values) == 0:
            yield Problem(values, "delta = 0 is the reference. List only horizons above 0.")
    elif not all(value.is_integer() for value in study.values):
        yield Problem(values, "degrees are whole numbers.")
    elif max(study.values) >= (study.reference.degree or 0) and not spec.is_broken("degree"):
        yield Problem(
            reference, "its degree must be above all the values. Give it, as in reference: {degree: 255}"
        )
