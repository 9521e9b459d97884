"""The defaults that depend on other keys, and the specs of a study's members."""

import contextlib
import itertools
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.expressions.tokens import declared
from nonlocal_sphere.models import MODELS
from nonlocal_sphere.spec.reading import read_spec, words_in
from nonlocal_sphere.spec.schema import ALL_KEYS, EllipticSpec, EvolveSpec, GridSpec, Spec
from nonlocal_sphere.spec.sections import ADAMS, ConvergenceSpec, ReferenceSpec
from nonlocal_sphere.spec.yaml_reader import read_yaml
from nonlocal_sphere.text import spelled

ACCURACY = 1e-6
HIGHEST_DEGREE = 1023
NODAL_GRID_DEGREE = 95
"""Nodal solutions and ensembles need one output grid. Under accuracy it is that of this degree."""


@cache
def model_data(name: str) -> dict[str, Any]:
    return read_yaml(MODELS[name].read_text(encoding="utf-8")).data


def to_data(spec: Spec) -> dict[str, Any]:
    """Plain data that is read as the same spec. A model's equations stay with the model."""
    data = {key: spec.as_written(key) for key in ALL_KEYS if key in type(spec).model_fields}
    if data.get("model"):
        del data["equations"]
    if "radius" not in spec.model_fields_set:
        del data["radius"]
    if isinstance(spec, GridSpec):
        data["discretization"] = spec.discretization if spec.is_nodal else None
        data["output"] = {k: v for k, v in data["output"].items() if v or k not in ("fields", "diagnostics")}
        data["definitions"] |= {name: one.formula for name, one in spec.definitions.items() if one.formula}
    return {key: value for key, value in data.items() if value not in (None, {}, [])}


def key_path(key: str) -> list[str]:
    """The parts of a dotted key. The keys within a sweep have dots of their own."""
    return key.split(".", 1 if key.startswith("sweep.") else -1)


def with_value(data: Any, key: str, value: Any) -> Any:
    """A copy of the data with a dotted key set. None removes the key."""

    def assign(node: Any, path: list[str], above: list[str]) -> Any:
        if not path:
            return value
        if isinstance(node, list) and path[0].isdecimal() and int(path[0]) < len(node):
            at = int(path[0])
            return [*node[:at], assign(node[at], path[1:], [*above, path[0]]), *node[at + 1 :]]
        if isinstance(node, str | float | int) and (
            above == ["rhs"] or above[:-1] in (["initial"], ["definitions"])
        ):
            node = {"expression": node}
        if not isinstance(node, dict | None):
            raise InputError(f"{'.'.join(above)} has no entry '{path[0]}'. Set it as a whole.")
        result = {**(node or {}), path[0]: assign((node or {}).get(path[0]), path[1:], [*above, path[0]])}
        return {name: entry for name, entry in result.items() if entry is not None or name != path[0]}

    path = key_path(key)
    if not all(path) or len(path) > 8:
        raise InputError(f"'{key[:60]}' is not a key. Write one as in time.end.")
    return assign(data, path, [])


def value_at(data: Any, key: str) -> Any:
    for part in key.split("."):
        data = data[int(part)] if isinstance(data, list) else (data or {}).get(part)
    return data


def with_settings(data: Any, settings: Mapping[str, Any]) -> Any:
    """A copy of the data with these dotted keys set."""
    changed = data
    for key, value in settings.items():
        changed = with_value(changed, key, value)
    return without_orphans(data, changed, settings)


def without_orphans(
    before: dict[str, Any], after: dict[str, Any], settings: Collection[str]
) -> dict[str, Any]:
    """Drop the parameters that lost their last use to the settings, as T does when `end: T` is set to 8."""
    parameters = after.get("parameters")
    if not isinstance(parameters, dict) or not parameters or "parameters" in settings:
        return after
    kept = [key.removeprefix("parameters.") for key in settings if key.startswith("parameters.")]
    once_used = _used(before)
    while orphans := (once_used & set(parameters)) - _used(with_model(after)) - set(kept):
        parameters = {name: value for name, value in parameters.items() if name not in orphans}
        after = after | {"parameters": parameters}
    return after


def _used(data: dict[str, Any]) -> set[str]:
    words = words_in([value for key, value in data.items() if key not in ("name", "description")])
    parameters = data.get("parameters")
    names = [name for name in parameters if isinstance(name, str)] if isinstance(parameters, dict) else []
    return {word if word.isascii() else declared(word, names) for word in words}


def with_model(data: dict[str, Any]) -> dict[str, Any]:
    """The data as typed, over the keys of its model."""
    try:
        model = model_data(spelled(data.get("model"), MODELS))
    except InputError:
        return data
    data = dict(data)
    for key, value in model.items():
        own = data.get(key)
        data[key] = (
            value | own
            if isinstance(value, dict) and isinstance(own, dict)
            else value
            if own in (None, "", [])
            else own
        )
    return data


def with_default_scheme(spec: Spec) -> Spec:
    """The scheme is adams where the solver chooses the steps."""
    if isinstance(spec, EvolveSpec) and _is_automatic(spec) and not spec.has("time", "scheme"):
        return spec.model_copy(update={"time": spec.time.model_copy(update={"scheme": ADAMS})})
    return spec


def _is_automatic(spec: GridSpec) -> bool:
    """Whether the solver is to choose the degree, and the steps if there are any."""
    study = spec.convergence
    if isinstance(spec, EllipticSpec):
        return spec.has("accuracy") or not (
            spec.has("degree")
            or spec.has("convergence", "reference", "degree")
            or (study and study.vary == "degree")
        )
    if not isinstance(spec, EvolveSpec) or spec.time is None:
        return False
    needs_steps = spec.has("noise") or (study and study.vary != "delta")
    needs_steps = needs_steps or (spec.has("time", "scheme") and spec.time.scheme != ADAMS)
    return spec.has("accuracy") or not (
        needs_steps or spec.has("time", "step") or spec.has("time", "tolerance")
    )


def filled(spec: Spec) -> Spec:
    """The spec with the defaults that follow from its other keys."""
    if not isinstance(spec, GridSpec):
        return _as_table(spec)
    is_automatic, spec = _is_automatic(spec), with_default_scheme(spec)
    assert isinstance(spec, GridSpec)
    if is_automatic:
        degree = HIGHEST_DEGREE if spec.degree is None else spec.degree
        spec = spec.model_copy(update={"accuracy": spec.accuracy or ACCURACY, "degree": degree})
    if spec.convergence:
        spec = _with_reference(spec, spec.convergence)
    if spec.output.grid or (shown := _degree_of_the_output(spec)) is None:
        return spec
    grid = shown + 1, 2 * shown + 1
    return spec.model_copy(update={"output": spec.output.model_copy(update={"grid": grid})})


def _degree_of_the_output(spec: GridSpec) -> int | None:
    """None leaves the grid to the solver, or to each member of a study."""
    study = spec.convergence
    if not (spec.is_nodal or spec.ensemble_size) or spec.degree is None:
        return None if spec.accuracy or study else spec.degree
    if spec.accuracy:
        return min(spec.degree, NODAL_GRID_DEGREE)
    return min(int(max(study.values)), spec.degree) if study and study.vary == "degree" else spec.degree


def _as_table(spec: Spec) -> Spec:
    """The paper's operator alone is a table of one."""
    if spec.has("spectrum") or spec.operators or spec.radius != 1 or spec.operator is None or spec.broken:
        return spec
    with contextlib.suppress(InputError):
        if spec.operator.build().is_the_papers:
            data = to_data(spec)
            operator = data.pop("operator")
            table = {
                "alpha": operator.get("alpha", 0),
                "delta": operator["delta"],
                "methods": operator["method"],
            }
            return read_spec(data | {"spectrum": table}, Path())[0]
    return spec


def _with_reference(spec: GridSpec, study: ConvergenceSpec) -> GridSpec:
    degree, step = study.reference.degree, study.reference.step
    update: dict[str, Any] = {"degree": degree if spec.degree is None else spec.degree}
    if isinstance(spec, EvolveSpec) and spec.time:
        if study.vary == "step" and min(study.values) > 0:
            step = step or min(study.values) / 4
            update["time"] = spec.time.model_copy(update={"step": spec.time.step or step})
        step = step or spec.time.step
    reference = ReferenceSpec.model_construct(
        degree=update["degree"] if degree is None else degree, step=step
    )
    return spec.model_copy(update=update | {"convergence": study.model_copy(update={"reference": reference})})


def sweep_settings(sweep: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Each member's values, the last key varying fastest."""
    return (dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values()))


def convergence_settings(spec: Spec) -> list[dict[str, Any]]:
    """The keys that differ in each member of a convergence study. The reference comes last."""
    assert spec.convergence is not None
    reference = spec.convergence.reference
    key = {"degree": "degree", "step": "time.step", "delta": "operator.delta"}[spec.convergence.vary]
    finest = {"degree": reference.degree} | (
        {"time.step": reference.step} if isinstance(spec, EvolveSpec) else {}
    )
    finest |= {key: 0.0} if spec.convergence.vary == "delta" else {}
    return [*({key: value} for value in spec.convergence.values), finest]
