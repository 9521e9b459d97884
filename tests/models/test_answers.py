"""The models with gradients and coupling, against exact answers and an independent solver."""

import numpy as np
import pytest
import yaml
from scipy.integrate import quad
from scipy.optimize import brentq

import nonlocal_sphere
from nonlocal_sphere.examples import write_example
from nonlocal_sphere.running.stability import stability_of
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.transform.coefficients import scale_by_degree
from tests.galerkin import Sphere, convolution
from tests.oracles import relative
from tests.support import CONFIGS

DEGREE = 11
BUMPY = "1 + x*y + z/2 + sin(2*x)/5"


def angles(run):
    return np.meshgrid(np.radians(90 - run.lat), np.radians(run.lon), indexing="ij")


def evolve(solve, model, end, steps, degree=DEGREE, **keys):
    return solve({"model": model, "degree": degree, "time": {"end": end, "step": end / steps}}, **keys)


def test_aggregation_diffusion(solve):
    run, s = evolve(solve, "aggregation_diffusion", 0.04, 600, initial={"u": BUMPY}), Sphere(DEGREE)
    gaussian = convolution(lambda t: np.exp(-2 * (1 - t) / 0.3**2), DEGREE)

    def rates(_, u):
        return [s.lap(u) - 2 * s.div(u * s.grad(s.apply(gaussian / gaussian[0], u)))]

    assert s.error_of(run, rates) < 1e-10


def test_a_model_takes_another_kernel_without_its_parameter(solve):
    """A kernel of 1 over the whole sphere exerts no force."""
    operators = {"K": {"kernel": 1, "delta": 2, "form": "convolution"}}
    run = evolve(solve, "aggregation_diffusion", 1, 2, initial={"u": "2 + z"}, operators=operators)
    assert run.values_at(90, 0) == pytest.approx(2 + np.exp(-2), rel=1e-13)


def test_doi_onsager_settles_on_the_nematic_state(solve):
    def moment(order, weight):
        return quad(lambda z: weight(z) * np.exp(10 * order * z * z), 0, 1)[0]

    order = brentq(lambda S: moment(S, lambda z: 1.5 * z * z - 0.5 - S), 0.5, 1, xtol=1e-15)
    assert order == pytest.approx(0.7901371605184676, rel=1e-13)
    output = {"diagnostics": {"S": {"integral": "u*(3*z^2 - 1)/2"}}}
    run = evolve(solve, "doi_onsager", 3, 600, 47, initial={"u": "3*z^2/(4*pi)"}, output=output)
    exact = np.exp(10 * order * np.cos(angles(run)[0]) ** 2) / (4 * np.pi * moment(order, np.ones_like))
    assert abs(run.diagnostics["S"][-1] - order) < 1e-12 and relative(run.values(), exact) < 1e-10


@pytest.mark.parametrize("alpha", [7, 7.5, 8])
def test_doi_onsager_turns_unstable_at_seven_and_a_half(alpha):
    spec = {"model": "doi_onsager", "parameters": {"alpha": alpha}, "initial": {"u": "1/(4*pi)"}}
    rates = stability_of(load_spec(spec | {"degree": 4, "time": {"end": 1, "step": 1}}))[0].growth_rate
    assert rates == pytest.approx([0, -2, 6 * (alpha / 7.5 - 1), -12, -20], abs=1e-12)


def test_keller_segel_at_the_critical_mass_settles_on_a_conformal_factor(solve):
    """2(1 − a·a)/(1 − a·x)² has the mass 8π for any a."""
    run = evolve(solve, "keller_segel", 6, 600, 31, initial={"u": "2 + x/2 + y*z + z/3"})
    (theta, phi), root = angles(run), run.values() ** -0.5
    x = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]).reshape(3, -1)
    fit = np.linalg.lstsq(np.c_[np.ones(root.size), -x.T], root.ravel())[0]
    a = fit[1:] / fit[0]
    assert a @ a > 0.01 and relative(run.values().ravel(), 2 * (1 - a @ a) / (1 - a @ x) ** 2) < 1e-10


def test_attention_moves_to_the_softmax_average(solve):
    run = evolve(solve, "attention", 0.5, 200, initial={"u": BUMPY}, parameters={"beta": 3})
    s, fine = Sphere(DEGREE), Sphere(DEGREE, (20, 40))
    tokens = np.array([fine.x, fine.y, fine.z])
    weights = np.exp(3 * np.array([s.x, s.y, s.z]).T @ tokens) * fine.areas
    east = np.array([-np.sin(s.phi), np.cos(s.phi), 0 * s.z])
    frame = np.array([east, np.cross([s.x, s.y, s.z], east, axis=0)])

    def rates(_, u):
        density = fine.of_series(s.series(u))
        average = (tokens * density) @ weights.T / (weights @ density)
        return [0.02 * s.lap(u) - s.div(u * (frame * average).sum(axis=1))]

    assert s.error_of(run, rates) < 1e-10


def test_cahn_hilliard_with_degenerate_mobility(solve):
    keys = {"operator": {"alpha": -0.5, "delta": 1}, "parameters": {"epsilon": 0.3}}
    run = evolve(solve, "cahn_hilliard_degenerate", 0.02, 800, initial={"u": "x*y + z/2"}, **keys)
    s, spectrum = Sphere(DEGREE), nonlocal_sphere.eigenvalues(-0.5, 1, DEGREE)

    def rates(_, u):
        return [s.div((1 - u**2) ** 2 * s.grad(u**3 - u - 0.09 * s.apply(spectrum, u)))]

    assert s.error_of(run, rates) < 1e-10


def test_the_degenerate_example_has_the_equation_of_its_model(solve):
    typed = yaml.safe_load((CONFIGS / "cahn-hilliard-degenerate.yaml").read_bytes())
    keys = {key: typed[key] for key in ("operator", "parameters")} | {"initial": {"u": "x*y + z/2"}}
    model = evolve(solve, "cahn_hilliard_degenerate", 0.01, 200, **keys)
    keys |= {key: typed[key] for key in ("equations", "definitions", "energy")}
    run = solve(keys, degree=DEGREE, time={"end": 0.01, "step": 5e-5})
    assert relative(run.coefficients(), model.coefficients()) < 1e-10
    assert run.diagnostics["energy"] == pytest.approx(model.diagnostics["energy"], rel=1e-10)


def test_flory_huggins(solve):
    keys = {"operator": {"alpha": 0.5, "delta": 1}, "initial": {"u": "x*y + z/3"}}
    run = evolve(solve, "flory_huggins", 0.02, 400, **keys)
    s, spectrum = Sphere(DEGREE), nonlocal_sphere.eigenvalues(0.5, 1, DEGREE)

    def rates(_, u):
        return [s.lap(0.5 * np.arctanh(u) - u - 0.01 * s.apply(spectrum, u))]

    assert s.error_of(run, rates) < 1e-10


@pytest.mark.parametrize("end", [1e-3, 1, 1000])
@pytest.mark.parametrize("scheme", ["etd1", "etdrk4"])
def test_a_wave_takes_one_step_of_any_length(solve, end, scheme):
    """With α = −½ and δ = 2 the eigenvalues are −2ℓ."""
    run = solve(
        {"model": "wave", "degree": 31, "operator": {"alpha": -0.5, "delta": 2}, "parameters": {"c": 1.5}},
        initial={"u": {"random": {}}, "v": {"random": {}}},
        time={"end": end, "step": end, "scheme": scheme},
    )
    omega, u, v = 1.5 * np.sqrt(2 * np.arange(32)), run.coefficients("u", 0), run.coefficients("v", 0)
    exact = scale_by_degree(u, np.cos(omega * end)) + scale_by_degree(v, end * np.sinc(omega * end / np.pi))
    assert len(energy := run.diagnostics["energy"]) == 2 and relative(run.coefficients("u"), exact) < 1e-10
    assert energy[1] == pytest.approx(energy[0], rel=1e-10)


def test_energy_balance(solve):
    keys = {"definitions": {"land": "(1 + cos(phi)*sin(theta))/2"}, "radius": 6.4e6}
    run = evolve(solve, "energy_balance", 0.2, 800, initial={"T": "14 - 28*P2"}, **keys)
    s = Sphere(DEGREE)
    p2 = 1.5 * s.z**2 - 0.5

    def rates(t, T):
        sun = 340 * (1 - 0.796 * np.cos(2 * np.pi * t) * s.z + (0.147 * np.cos(4 * np.pi * t) - 0.477) * p2)
        absorbed = sun * (0.68 - 0.2 * p2 - 0.1 / (1 + np.exp(0.4 * (T + 10))))
        heating = s.div((0.7 - 0.3 * s.z**2) * s.grad(T)) + absorbed - 203.3 - 2.09 * T
        return [heating / (9.7 - 4.7 * (1 + s.x))]

    assert s.error_of(run, rates) < 1e-10


def test_the_climate_example_comes_with_its_map(tmp_path):
    """Land is 29% of the Earth."""
    places = {"sahara": [22, 10], "pacific": [0, -150], "siberia": [62, 110], "antarctica": [-90, 0]}
    diagnostics = {name: {"value": "land", "at": at} for name, at in places.items()}
    diagnostics |= {f"land_{how}": {how: "land"} for how in ("min", "mean", "max")}
    overrides = {
        "time": {"end": 0, "step": 1},
        "accuracy": None,
        "degree": 63,
        "output": {"diagnostics": diagnostics},
    }
    found = nonlocal_sphere.run(
        write_example("energy_balance", tmp_path), tmp_path / "run", overrides=overrides
    )
    assert [found.diagnostics[name][0] for name in places] == pytest.approx([1, 0, 1, 1], abs=0.15)
    assert [found.diagnostics[f"land_{how}"][0] for how in ("min", "mean", "max")] == pytest.approx(
        [0, 0.29, 1], abs=0.003
    )


def test_flux_is_sheared_by_differential_rotation(solve):
    parameters = {"eta": 0, "v0": 0, "decay": 2}
    run = evolve(solve, "flux_transport", 0.1, 400, 31, initial={"B": "x + y*z"}, parameters=parameters)
    theta, phi = angles(run)
    phi = phi - 0.1 * (1.15 - 15.04 * np.cos(theta) ** 2 - 11.39 * np.cos(theta) ** 4)
    exact = np.exp(-0.2) * np.sin(theta) * (np.cos(phi) + np.sin(phi) * np.cos(theta))
    assert relative(run.values(), exact) < 1e-10


def test_flux_gathers_at_the_poles(solve):
    """The flow is the gradient of P = v₀R cos²θ, so B settles to exp(P/η)."""
    keys = {"radius": 2, "parameters": {"eta": 4, "v0": 3}, "definitions": {"rotation": "cos(theta)^2"}}
    run = evolve(solve, "flux_transport", 30, 600, 31, initial={"B": "1 + x*y"}, **keys)
    exact = np.exp(1.5 * np.cos(angles(run)[0]) ** 2) / quad(lambda z: np.exp(1.5 * z * z), 0, 1)[0]
    assert relative(run.values(), exact) < 1e-10


@pytest.mark.parametrize("radius", [1, 6.4e6])
def test_a_rossby_haurwitz_wave_keeps_its_shape(solve, radius):
    """For ζ = 2ω cos θ + Y of degree ℓ, the equation is Y_t = −(ω − 2(Ω + ω)/(ℓ(ℓ+1))) Y_φ."""
    keys = {"radius": radius, "parameters": {"Omega": 5}}
    initial = {"zeta": "1.4*cos(theta) + 9*sin(theta)^4*cos(theta)*cos(4*phi)"}
    run = evolve(solve, "barotropic_vorticity", 1, 400, initial=initial, **keys)
    (theta, phi), speed = angles(run), (4 * 7 * 0.7 - 2 * 5) / (5 * 6)
    exact = np.cos(theta) * (1.4 + 9 * np.sin(theta) ** 4 * np.cos(4 * (phi - speed)))
    assert relative(run.values(), exact) < 1e-10
    assert run.diagnostics["energy"] == pytest.approx(run.diagnostics["energy"][0], rel=1e-12)


def test_shallow_water_holds_a_tilted_geostrophic_flow(solve):
    """Williamson's second case, for five days."""
    run = evolve(
        solve,
        "shallow_water",
        5 * 86400,
        240,
        radius=6.37122e6,
        parameters={"Omega": 7.292e-5, "g": 9.80616, "H": 2400, "U": "2*pi*radius/(12*86400)"},
        definitions={"axis": "(z*cos(0.7) - x*sin(0.7))/radius", "f": "2*Omega*axis"},
        initial={"zeta": "2*U/radius*axis", "delta": 0, "h": "(2.94e4 - (radius*Omega*U + U^2/2)*axis^2)/g"},
    )
    for name in ("zeta", "h"):
        assert relative(run.coefficients(name), run.coefficients(name, 0)) < 1e-12
    assert run.diagnostics["delta_l2"].max() < 1e-12 * run.diagnostics["zeta_l2"][0]


def test_shallow_water_over_a_hill(solve):
    keys = {"definitions": {"ground": "exp(2*x)/50"}, "parameters": {"g": 2, "nu": 1e-4}, "radius": 1.5}
    initial = {"zeta": "x*y + z/3", "delta": "y*z/4", "h": "1 + x*z/9"}
    run, s = evolve(solve, "shallow_water", 0.3, 200, initial=initial, **keys), Sphere(DEGREE, radius=1.5)

    def rates(_, zeta, delta, h):
        wind = s.perp(s.grad(s.inverse_lap(zeta))) + s.grad(s.inverse_lap(delta))
        head = 2 * (h + np.exp(2 * s.x) / 50) + s.dot(wind, wind) / 2
        force = -(zeta + 2 * np.cos(s.theta)) * s.perp(wind) - s.grad(head)
        damping = [1e-4 * s.lap(s.lap(f)) for f in (zeta, delta)]
        return [s.curl(force) - damping[0], s.div(force) - damping[1], -s.div(h * wind)]

    assert s.error_of(run, rates) < 1e-10
    assert np.ptp(run.diagnostics["h_mean"]) < 1e-14


def example(name, **overrides):
    return nonlocal_sphere.solve(CONFIGS / f"{name}.yaml", overrides=overrides)


def test_the_example_of_heights_meets_the_exact_ones():
    table = example("jump-heights", degree=255, sweep={"parameters.delta": [0.25, 0.5, 2]}).sweep
    assert table["exact"] == pytest.approx(np.sqrt([0, 0.52, 0.97]), abs=1e-12)
    assert table["height"] == pytest.approx(table["exact"], abs=0.004)


def test_the_jump_of_the_wave_example_oscillates_as_it_says():
    table = example("wave-jump", **{"output.grid": [4, 8]}).diagnostics
    assert table["inner"] - table["outer"] == pytest.approx(np.cos(32**0.5 * table["time"]), abs=0.02)


def test_the_population_crosses_to_asia_and_stays_on_land():
    run = example("continents", degree=63, **{"time.end": 60, "output.grid": [90, 180]})
    siberia, atlantic, antarctica = run.values_at([60, 0, -85], [90, -25, 0])
    assert siberia > 0.99 and atlantic == 0 and abs(antarctica) < 1e-3


def test_the_monsoon_follows_its_months():
    """Against the formulas that the monthly maps sample."""
    summer = "(-cos(2*pi*(t - 15)/365))"
    east = f"sin(theta)*(30*cos(theta)^2 - 5 - 6*{summer}*cos(theta))"
    definitions = {
        "wind": f"vector({east}, 1.5*{summer}*sin(theta)^3)",
        "source": f"(1 + {summer}/2)*((1 + (z*sin(pi/9) + x*cos(pi/9))/radius)/2)^8",
    }
    keys = {"degree": 15, "time.step": 0.5}
    run, exact = example("monsoon", **keys), example("monsoon", definitions=definitions, **keys)
    assert max(relative(run.values(time=t), exact.values(time=t)) for t in run.times[1:]) < 0.003
    assert relative(run.values(time=196), run.values(time=380)) > 1
