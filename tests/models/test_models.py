import re

import numpy as np
import pytest
import yaml

import nonlocal_sphere
from nonlocal_sphere.models import MODELS
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.transform.coefficients import power
from tests.support import ALLEN_CAHN, CONFIGS, ROOT, orders

EXAMPLES = sorted(set(CONFIGS.glob("*.yaml")) - {CONFIGS / "jump-heights.yaml"})
"""That one settles to rounding at once, and is held to its exact answer in test_answers.py."""
CONSERVE_MASS = {
    "heat",
    "cahn_hilliard",
    "flory_huggins",
    "mass_conserving_allen_cahn",
    "ohta_kawasaki",
    "phase_field_crystal",
}
GRADIENT_FLOWS = CONSERVE_MASS | {"allen_cahn", "swift_hohenberg"}
WITH_MOBILITY = {"aggregation_diffusion", "doi_onsager", "keller_segel", "cahn_hilliard_degenerate"}


def model_of(path):
    """An example that types a model's equations has that model's name."""
    return getattr(load_spec(path), "model", None) or path.stem.replace("-", "_")


def test_every_model_has_an_example():
    assert {model_of(path) for path in CONFIGS.rglob("*.yaml")} >= set(MODELS)


def test_the_gallery_states_the_operator_of_each_example():
    text = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8").replace("−", "-")
    entries = re.findall(r"Example: `(.*?)`(.*)", text)
    assert len(entries) > len(MODELS)
    for example, rest in entries:
        spec = yaml.safe_load((CONFIGS / f"{example}.yaml").read_bytes())
        operator = spec.get("operator", {})
        if "alpha" in operator and "sweep" not in spec:
            alpha, delta = operator["alpha"], operator["delta"]
            assert rest == (f", with α = {alpha} and δ = {delta}." if delta else ", with δ = 0.")


@pytest.mark.parametrize("reduced", [True, pytest.param(False, marks=pytest.mark.paper)])
@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_run_and_keep_their_laws(tmp_path, path, reduced):
    spec, model = load_spec(path), model_of(path)
    end = min(spec.time.end / 8, 600 * (spec.time.step or np.inf))
    shorter = {"time.end": end, "output.grid": [32, 64]}
    shorter |= {"accuracy": 0.03} if spec.accuracy else {"degree": min(spec.degree, 63)}
    run = nonlocal_sphere.run(path, tmp_path, overrides=shorter if reduced else {})
    for member in run.members or [run]:
        found, start = member.diagnostics, member.values(time=0)
        assert np.abs(member.values() - start).max() > 0.01 * min(np.abs(start).max(), 1)
        assert reduced or not member.status["warnings"]
        if model in CONSERVE_MASS | WITH_MOBILITY | {"attention"}:
            assert np.ptp(found["u_mean"]) < 1e-15
        if model in GRADIENT_FLOWS | WITH_MOBILITY:
            changes, energy = np.diff(found["energy"]), found["energy"]
            assert not reduced or (changes < 0).all()
            has_settled = np.abs(energy[1:] - energy[-1]) < 1e-12 * np.ptp(energy)
            assert (changes < 10 * np.spacing(np.abs(energy[1:])) * has_settled).all() and changes[0] < 0


@pytest.mark.parametrize("model", sorted(GRADIENT_FLOWS))
def test_each_energy_is_the_one_that_its_model_descends(solve, model):
    """dE/dt = -‖du/dt‖², in the norm of H⁻¹ where the flow has an outer Laplacian."""
    step, l = 1e-7, np.arange(16)
    run = solve(
        ALLEN_CAHN,
        model=model,
        initial={"u": {"random": {"degree": 5, "scale": 0.1}}},
        time={"end": step, "step": step},
    )
    metric = {
        "cahn_hilliard": l * (l + 1),
        "flory_huggins": l * (l + 1),
        "ohta_kawasaki": l * (l + 1),
        "phase_field_crystal": l * (l + 1) / 30**2,
    }
    rates = power((run.coefficients() - run.coefficients(time=0)) / step)
    expected = -(rates / np.maximum(metric.get(model, 1), 1e-9)).sum()
    assert np.diff(run.diagnostics["energy"])[0] / step == pytest.approx(expected, rel=1e-4)


def test_schrodinger_keeps_its_norm_and_energy_to_the_schemes_order(solve):
    spec = ALLEN_CAHN | {"model": "nonlinear_schrodinger", "initial": {"u": "x + 1j*y*z + 0.5"}}
    found = [solve(spec, time={"end": 1, "step": 2.0**-k}).diagnostics for k in (7, 8, 9)]
    for name in ("u_l2", "energy"):
        assert orders([abs(run[name][-1] - run[name][0]) for run in found]) == pytest.approx(4, abs=0.3)
