"""The classes of spec, the defaults that they fill in, and numbers that use parameters."""

import pickle
from functools import partial

import numpy as np
import pytest

from nonlocal_sphere import InputError, eigenvalues
from nonlocal_sphere.expressions.tree import show
from nonlocal_sphere.spec.compare import differences
from nonlocal_sphere.spec.defaults import to_data
from nonlocal_sphere.spec.load import load_spec, members_of
from nonlocal_sphere.spec.schema import ALL_KEYS, CLASSES, EllipticSpec, EquilibriumSpec, EvolveSpec

RICH = {
    "radius": "R",
    "degree": 15,
    "operator": {"alpha": -0.5, "delta": "2*width"},
    "operators": {"G": {"inverse": "1 - D*L"}},
    "parameters": {"D": "4*width^2", "width": 1.5, "R": 30, "T": "2*half", "north": 51.5},
    "definitions": {
        "flux": "(1 - u^2)*grad(mu)",
        "mu": "u^3 - u - width^2*L(u)",
        "half": "R/60",
        "land": {"grid": "mask.nc", "fill": "north"},
        "rough": {"random": {"scale": "width"}, "expression": "land"},
    },
    "equations": {"u": "div(flux) - rough*G(u^2)/mean(u^2)"},
    "initial": {"u": "G(x*y)/radius"},
    "noise": {"u": {"amplitude": "width/(1 + l)"}},
    "time": {"end": "T", "step": 0.25},
    "output": {
        "fields": ["mu"],
        "times": "half",
        "diagnostics": {"tilt": {"mean": "u*z"}, "london": {"value": "u", "at": ["north", 0]}},
    },
}
AUTOMATIC = {"model": "allen_cahn", "operator": {"delta": 0}, "initial": {"u": "x"}, "time": {"end": 4}}
POISSON = {"kind": "poisson", "operator": {"delta": 0}, "rhs": "x"}
STEADY = {
    "kind": "equilibrium",
    "degree": 7,
    "equations": {"u": "a - u"},
    "initial": {"u": 0},
    "parameters": {"a": 1},
}


def test_every_key_has_a_place_in_a_saved_spec():
    assert set(ALL_KEYS) == {key for kind in CLASSES.values() for key in kind.model_fields}


def test_readers_see_numbers_and_the_saved_spec_keeps_formulas():
    spec = load_spec(RICH)
    assert isinstance(spec, EvolveSpec)
    assert (spec.radius, spec.operator.delta, spec.time.end, spec.output.times) == (30, 3, 1, [0.5])
    assert spec.formulas.constants == {"radius": 30, "D": 9, "width": 1.5, "R": 30, "T": 1, "north": 51.5}
    data = to_data(spec)
    assert (data["operator"]["delta"], data["time"]["end"], data["radius"]) == ("2*width", "T", "R")
    assert load_spec(data) == spec == pickle.loads(pickle.dumps(spec))


def test_formulas():
    formulas = load_spec(RICH).formulas
    mu = "u^3 - u - width^2*L(u)"
    assert show(formulas.rates["u"]) == f"div((1 - u^2)*grad({mu})) - rough*G(u^2)/mean(u^2)"
    assert show(formulas.outputs["mu"]) == mu and show(formulas.amplitudes["u"]) == "width/(1 + l)"
    assert list(formulas.maps) == ["land", "rough"] and formulas.warnings == []
    assert [(d.measure, show(d.node), d.at) for d in formulas.diagnostics.values()] == [
        ("mean", "u*z", None),
        ("value", "u", (51.5, 0)),
    ]


def test_changing_parameters_is_loading_anew():
    spec, values = load_spec(RICH), {"width": 2.0, "R": 60.0, "north": 10.0}
    changed, fresh = (
        spec.with_parameters(values),
        load_spec(RICH, {f"parameters.{k}": v for k, v in values.items()}),
    )
    assert changed == fresh and spec == load_spec(RICH)
    assert (changed.parameters["D"], changed.operator.delta, changed.radius, changed.end) == (16, 4, 60, 2)
    for name in ("constants", "maps", "diagnostics", "rates"):
        assert getattr(changed.formulas, name) == getattr(fresh.formulas, name)
    assert spec.with_parameters({"D": 1}).with_parameters({"width": 3}).parameters["D"] == 1


@pytest.mark.parametrize("degree", [0, 15, 40])
def test_spectra_at_any_degree(degree):
    spectra, warnings = load_spec(RICH).spectra(degree)
    exact = eigenvalues(-0.5, 0.1, degree) / 900
    np.testing.assert_allclose(spectra["L"], exact, rtol=1e-14)
    np.testing.assert_allclose(spectra["G"], 1 / (1 - 9 * exact), rtol=1e-14)
    assert warnings == []


def test_a_sweep_moves_what_depends_on_its_parameter():
    members = members_of(load_spec(to_data(load_spec(RICH | {"sweep": {"parameters.width": [1, "R/10"]}}))))
    assert [(m.spec.operator.delta, m.spec.parameters["D"]) for m in members] == [(2, 4), (6, 36)]


def test_an_end_that_was_a_parameter_can_be_moved():
    spec = load_spec(RICH)
    later = load_spec(to_data(spec), {"time.end": 8})
    changes = partial(differences, spec, is_same_file=lambda key, old, new: False)
    assert later.end == 8 and load_spec(to_data(later)) == later
    assert changes(later) == changes(load_spec(RICH, {"parameters.T": 8})) == []
    assert changes(load_spec(RICH, {"parameters.width": 1})) != []


def test_accuracy_is_the_default():
    for data in (AUTOMATIC, POISSON):
        spec = load_spec(data)
        assert (spec.accuracy, spec.degree, spec.output.grid) == (1e-6, 1023, None)
        assert load_spec(to_data(spec)) == spec
    assert load_spec(AUTOMATIC).time.scheme == "adams" and isinstance(spec, EllipticSpec)
    assert load_spec(POISSON | {"degree": 3}).accuracy is None
    sweep = load_spec(to_data(load_spec(AUTOMATIC | {"sweep": {"accuracy": [1e-3, 1e-4]}})))
    assert [(m.spec.accuracy, m.spec.time.scheme) for m in members_of(sweep)] == [
        (1e-3, "adams"),
        (1e-4, "adams"),
    ]


def test_equilibrium():
    spec = load_spec(STEADY | {"continuation": {"parameter": "a", "to": "2*a"}})
    assert isinstance(spec, EquilibriumSpec) and spec.continuation.to == 2 and spec.output.grid == (8, 15)


@pytest.mark.parametrize("section", ["parameters", "definitions"])
@pytest.mark.parametrize("name", ["radius", "div", "dot", "vector"])
def test_a_users_name_hides_a_built_in(section, name):
    spec = load_spec(
        STEADY | {"parameters": None, "radius": 2, section: {name: 5}, "equations": {"u": f"{name}*u"}}
    )
    assert spec.radius == 2 and show(spec.formulas.rates["u"]) == (
        "5*u" if section == "definitions" else f"{name}*u"
    )
    assert spec.formulas.constants.get("radius") == (2 if name != "radius" else spec.parameters.get(name))


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (AUTOMATIC, {"accuracy": 1e-3, "time.step": 1}, "accuracy: it cannot go with time.step"),
        (AUTOMATIC, {"accuracy": 1e-3, "time.tolerance": 0.1}, "accuracy: it cannot go with time.tolerance"),
        (AUTOMATIC, {"accuracy": 1e-3, "time.scheme": "etd1"}, "accuracy: it cannot go with the scheme etd1"),
        (AUTOMATIC, {"accuracy": 1e-3, "noise.u.amplitude": 1}, "accuracy: it cannot go with noise"),
        (AUTOMATIC, {"degree": 3, "noise.u.amplitude": 1}, "time.step: missing. Noise needs"),
        (AUTOMATIC, {"degree": 3, "time.scheme": "etd1"}, "time.step: missing. .*remove scheme"),
        (AUTOMATIC, {"time.scheme": "adams", "time.tolerance": 0.1}, "degree: missing"),
        (AUTOMATIC, {"degree": 3, "time.scheme": "adams", "time.step": 0.1}, "time.scheme: adams chooses"),
        (AUTOMATIC, {"time.max_step": 1e-15}, "time.max_step: that makes more than"),
        (POISSON, {"parameters.f": 1, "output.diagnostics.a.max": "f*u"}, "parameters.f: in output, u is"),
        (STEADY, {"time.end": 1}, "time: it has no meaning for kind: equilibrium"),
        (STEADY, {"accuracy": 1e-3}, "accuracy: it has no meaning"),
        (STEADY, {"equations.u": "a*t"}, "equations.u: it depends on t"),
        (STEADY, {"continuation": {"parameter": "b", "to": 1}}, "continuation.parameter: there is no"),
        (STEADY, {"continuation": {"parameter": "a", "to": 1}}, "continuation.to: a starts there"),
        (
            STEADY,
            {"operator": {"alpha": 0, "delta": "a"}, "continuation": {"parameter": "a", "to": 3}},
            "continuation.to: .*delta is 3",
        ),
        (RICH, {"parameters.width": "D"}, "parameters.\\w+: it needs itself, in the circle"),
        (RICH, {"parameters.R": "half"}, "parameters.R: .* R -> half -> R"),
        (RICH, {"parameters.width": "1/0"}, "parameters.width: .*not a finite"),
        (RICH, {"parameters.width": 31}, "operator: delta is 62"),
        (RICH, {"degree": "R"}, "degree: a whole number cannot use parameters"),
        (RICH, {"definitions.mu": "div(flux)"}, "definitions.\\w+: it needs itself"),
        (RICH, {"definitions.land.expression": "rough"}, "definitions.\\w+: it needs itself"),
        (RICH, {"definitions.z": "1"}, "definitions.z: the name is taken"),
        (RICH, {"operators.G.inverse": "1 - D*G"}, "operators.G: it needs itself"),
        (RICH, {"initial.u": "mu"}, "initial.u: it depends on u"),
        (RICH, {"output.fields": ["flux"]}, "output.fields.0: .*is a vector"),
        (RICH, {"output.fields": ["mew"]}, "output.fields.0: there is no definition"),
        (RICH, {"output.diagnostics.u_max": {"max": "u"}}, "output.diagnostics.u_max: a built-in column"),
        (RICH, {"output.diagnostics.order": {"max": "u"}}, "output.diagnostics.order: a built-in column"),
        (RICH, {"output.diagnostics.tilt": {"value": "u"}}, "output.diagnostics.tilt: its place is missing"),
        (
            RICH,
            {"output.diagnostics.london.at": [120, "north"]},
            "output.diagnostics.london: at is .lat, lon.",
        ),
        (RICH, {"noise.u.amplitude": "1/l"}, "noise.u.amplitude: it is inf at l = 0"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_one_mistake_gets_one_message(data, settings, message):
    with pytest.raises(InputError, match=f"^spec: {message}[^\n]*$"):
        load_spec(data, settings)


def test_the_factor_of_the_noise_is_a_scalar_of_the_state():
    def loaded(**keys):
        noise = {"u": {"amplitude": 1, **keys}}
        spec = {"degree": 3, "equations": {"u": "a*u"}, "initial": {"u": 1}, "time": {"end": 1, "step": 1}}
        return load_spec(spec | {"parameters": {"a": 1}, "noise": noise})

    assert loaded(factor="a*t*u").formulas.factors["u"].symbols == {"a", "t", "u"}
    assert to_data(loaded())["noise"]["u"] == {"amplitude": 1}
    with pytest.raises(InputError, match=r"noise\.u\.factor: .*vector"):
        loaded(factor="grad(u)")
