"""A run that is wrong says so and names the cause, and its advice mends it. One that is right is quiet."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import nonlocal_sphere
from nonlocal_sphere import BlowUpError, open_run
from nonlocal_sphere.running.jobs.evolution import Evolution
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.load import load_spec
from tests import hunt
from tests.support import ALLEN_CAHN, codes, contents

CUBIC = "D*lap(u) + f + r*u + q*u^2 - g*u^3"


def cubic(start, time, degree=3, **parameters):
    """One shape for many equations, since each shape is compiled."""
    parameters = {"D": 1, "f": 0, "r": 0, "q": 0, "g": 0} | parameters
    return {
        "degree": degree,
        "equations": {"u": CUBIC},
        "parameters": parameters,
        "initial": {"u": start},
        "time": time,
    }


def advised(spec, notice):
    return spec | {"time": spec["time"] | {"step": notice["advised_step"]}}


def last(run, column="u_mean"):
    return run.diagnostics[column][-1]


def failure(solve, spec):
    with pytest.raises(BlowUpError) as caught:
        solve(spec)
    status = open_run(caught.value.directory).status
    assert status["cause"] == caught.value.cause == status["failure"]["cause"]
    caught.value.notice = status["failure"]
    return caught.value


def foreseen(spec):
    job = Evolution(load_spec(spec), Options(1))
    job.prepare(None)
    job.describe()
    return [notice.code for notice in job.notices]


UNSTABLE = {
    "reaction": (cubic("z", {"end": 1, "step": 0.1}, 7, f=1, r=-1000), "u_mean", 0.001),
    "one step": (cubic(1, {"end": 0.05, "step": 1}, f=1, r=-1000), "u_mean", 0.001),
    "overflow": (cubic(1e3, {"end": 1e-3, "step": 1e-3}, g=1), "u_mean", (2e-3 + 1e-6) ** -0.5),
    "mild": (cubic(0.03, {"end": 100, "step": 0.1}, f=1, r=-28.2), "u_mean", 1 / 28.2),
    "diffusion": (
        {"degree": 31, "equations": {"u": "lap(u)*exp(-0.2*t) - 0.2*u"}, "initial": {"u": "z"}}
        | {"time": {"end": 0.2, "step": 0.01}},
        "u_l2",
        np.sqrt(4 * np.pi / 3) * np.exp(-10 * (1 - np.exp(-0.04)) - 0.04),
    ),
    "advection": (
        {
            "degree": 15,
            "equations": {"u": "dphi(u)"},
            "initial": {"u": "exp(x)"},
            "time": {"end": 20, "step": 0.25},
        },
        "u_l2",
        np.sqrt(2 * np.pi * np.sinh(2)),
    ),
}


@pytest.mark.parametrize("name", UNSTABLE)
def test_an_unstable_step_is_foreseen_and_named_and_the_advice_mends_it(solve, name):
    spec, column, exact = UNSTABLE[name]
    error = failure(solve, spec)
    assert (error.cause, error.exit_code) == ("unstable_step", 3)
    assert "unresolved" not in codes(open_run(error.directory))
    assert foreseen(spec) == ["unstable_step_foreseen"]
    mended = solve(spec := advised(spec, error.notice))
    assert last(mended, column) == pytest.approx(exact, rel=5e-3)
    assert mended.status["warnings"] == foreseen(spec) == []


def test_a_failed_run_gives_the_same_cause_when_resumed(solve):
    error = failure(solve, UNSTABLE["reaction"][0])
    before = contents(error.directory)
    with pytest.raises(BlowUpError, match=re.escape(str(error))):
        nonlocal_sphere.run(error.directory / "spec.yaml", error.directory, resume=True)
    assert contents(error.directory) == before


def forced(rate, time):
    return {"degree": 2, "equations": {"u": f"lap(u) + {rate}"}, "initial": {"u": 1}, "time": time}


TOO_LONG = {
    "mass is created": (
        {"degree": 5, "equations": {"a": "1000*lap(a)", "u": "lap(u) + 12000*a^2"}}
        | {"initial": {"a": "z", "u": 1}, "time": {"end": 0.1, "step": 0.05}},
        2,
    ),
    "growth": (cubic(1, {"end": 1, "step": 0.1}, r=20), np.exp(20)),
    "many small errors": (cubic(1, {"end": 10, "step": 0.02, "scheme": "etd1"}, r=1), np.exp(10)),
    "multistep": (cubic(1, {"end": 20, "step": 0.5, "scheme": "imex_bdf4"}, r=1), np.exp(20)),
    "stabilized": (
        cubic(1, {"end": 0.1, "step": 0.01}, r=2) | {"stabilization": {"u": 3000}},
        np.exp(0.2),
    ),
    "a pulse between the checks": (
        forced("20*heaviside(t - 5.31)*heaviside(5.33 - t)", {"end": 10, "step": 0.1}),
        1.4,
    ),
    "a wave in step with the steps": (forced("cos(40*pi*t)", {"end": 1, "step": 0.1}), 1),
}


@pytest.mark.parametrize("name", TOO_LONG)
def test_a_long_step_is_named_and_the_advice_mends_it(solve, name):
    spec, exact = TOO_LONG[name]
    run = solve(spec)
    assert last(run) != pytest.approx(exact, rel=0.05)
    (notice,) = run.status["notices"]
    assert (notice["code"], notice["step"]) == ("step_too_long", spec["time"]["step"])
    mended = solve(advised(spec, notice))
    assert last(mended) == pytest.approx(exact, rel=0.02) and not mended.status["warnings"]


def test_the_step_error_is_that_of_the_worst_step(solve):
    """For u' = u the step multiplies by the Taylor polynomial of degree 4."""
    h = 0.25
    exact = 1 - (1 + h + h**2 / 2 + h**3 / 6 + h**4 / 24) / np.exp(h)
    assert solve(cubic(1, {"end": 5, "step": h}, r=1)).status["step_error"] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(
    "spec",
    [
        cubic(1, {"end": 50, "step": 0.01}, r=3),
        cubic(0, {"end": 1, "step": 1e-3, "scheme": "etd1"}, f=1, r=-1),
        cubic("1 + 1e-3*z", {"end": 100, "step": 0.2}, 7, r=1, g=1),
        forced("7*t^6", {"end": 1, "step": 0.01}) | {"initial": {"u": 0}},
        forced("cos(pi*t) - u", {"end": 500, "step": 0.05, "scheme": "etdrk2"}),
        forced("heaviside(t - 1)", {"end": 5, "step": 0.01}),
        forced("1 - exp(u)", {"end": 100, "step": 0.1}),
        {"degree": 2, "equations": {"u": "v", "v": "lap(u)"}, "initial": {"u": "x*y", "v": 0}}
        | {"time": {"end": 50, "step": 50}},
    ],
    ids=lambda spec: str([*spec["equations"].values(), spec["time"]]),
)
def test_sound_runs_are_quiet(solve, spec):
    assert solve(spec).status["warnings"] == foreseen(spec) == []


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"time": {"end": 40, "step": 0.01, "scheme": "imex_bdf4"}},
        {"noise": {"u": {"amplitude": 1e-3, "degree": 4}}},
    ],
    ids=str,
)
def test_the_check_costs_little_and_changes_no_bit(solve, monkeypatch, keys):
    spec = ALLEN_CAHN | {"degree": 7, "time": {"end": 40, "step": 0.01}, "output": {"every": 13.333}} | keys
    checked = solve(spec)
    monkeypatch.setattr(Evolution, "_checks", lambda *_: [])
    plain = solve(spec)
    assert contents(checked.path) == contents(plain.path)
    assert 1 < checked.status["timings"]["transforms"] / plain.status["timings"]["transforms"] < 1.04


def test_noise_with_a_long_step_warns(solve):
    """With -5u explicit and h = 0.1, the variance is too large by half."""
    spec = cubic(0, {"end": 3, "step": 0.1}, 7, D=0.01, r=-5) | {
        "noise": {"u": {"amplitude": 1, "degree": 4}}
    }
    (notice,) = solve(spec).status["notices"]
    assert not solve(advised(spec, notice)).status["warnings"]


@pytest.mark.parametrize(
    "time", [{"step": 0.01}, {"step": 0.1, "scheme": "etd1"}, {"tolerance": 1e-6}], ids=str
)
def test_a_true_blow_up_is_not_blamed_on_the_step(solve, time):
    error = failure(solve, cubic(1, {"end": 9, **time}, q=1))
    assert error.notice["code"] == "blow_up"
    assert error.notice["time"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("rate", "start", "end"), [("exp(u)", "z", 9), ("u^2", 1, 1.01), ("-1/u", 1, 9)])
def test_blow_ups_that_are_slow_or_leapt_over(solve, rate, start, end):
    error = failure(solve, forced(rate, {"end": end, "step": 0.01}) | {"degree": 7, "initial": {"u": start}})
    assert error.notice["code"] == "blow_up"
    with pytest.raises(BlowUpError):
        nonlocal_sphere.run(error.directory / "spec.yaml", error.directory, resume=True)


def test_a_blow_up_through_aliasing_is_named_and_the_advice_mends_it(solve):
    """Burgers' equation keeps the norm, and so does its truncation if the products are exact."""
    spec = {"degree": 15, "equations": {"u": "-u*dphi(u)"}, "initial": {"u": "x + y*z"}}
    spec |= {"time": {"end": 5, "step": 0.005}}
    error = failure(solve, spec)
    assert error.cause == "aliasing" and error.notice["dealias"] == 2
    assert last(solve(spec, dealias=2), "u_l2") == pytest.approx(np.sqrt(1.6 * np.pi), rel=1e-4)


def test_a_function_that_leaves_its_domain_is_not_blamed_on_the_step(solve):
    error = failure(solve, forced("sqrt(u) - 2", {"end": 9, "step": 0.01}))
    assert error.cause == "blow_up" and error.notice["code"] == "no_finite_value"


def test_a_scheme_that_cannot_take_waves_is_named(solve):
    spec = {"degree": 15, "complex": ["u"], "equations": {"u": "1j*lap(u)"}, "initial": {"u": "x*y*z"}}
    spec |= {"time": {"end": 10, "step": 0.1, "scheme": "imex_bdf4"}}
    assert foreseen(spec) == ["unsuited_scheme"] and failure(solve, spec).notice["is_unsuited"]


def test_an_offset_hides_no_tail(solve):
    spec = {"equations": {"T": "0.002*lap(T) + (T - 273) - (T - 273)^3"}, "initial": {"T": "273 + 0.5*z"}}
    spec |= {"time": {"end": 10, "step": 0.1}}
    run = solve(spec, degree=31)
    (notice,) = run.status["notices"]
    assert notice["code"] == "unresolved" and run.diagnostics["T_tail"].max() < 1e-3
    assert not solve(spec, degree=95).status["warnings"]


def test_a_narrow_source_is_named_and_the_advice_mends_it(solve):
    spec = forced("exp(-(1 - z)/0.05^2)/0.05^2", {"end": 1, "step": 0.1})
    notice = solve(spec, degree=7).status["notices"][0]
    assert "exp(-(1 - z)" in notice["source"]
    mended = solve(spec, degree=notice["advised_degree"])
    assert last(mended) == pytest.approx(1.5, rel=1e-6) and not mended.status["warnings"]


def test_aliasing_is_named_and_the_advice_mends_it(solve):
    """Diffusion keeps u near z/2, and the mean of cos(200 u) is then near 0."""
    spec = forced("999*lap(u) + 1000*z + cos(200*u - 200*mean(u))", {"end": 1, "step": 0.01}) | {"degree": 15}
    spec |= {"initial": {"u": "z/2"}}
    run = solve(spec)
    (notice,) = run.status["notices"]
    assert notice["code"] == "aliasing" and abs(last(run)) > 0.02
    for _ in range(2):
        if codes(run) == ["aliasing"]:
            run = solve(spec, dealias=run.status["notices"][0]["advised_dealias"])
    assert last(run) == pytest.approx(np.sin(100) / 100, abs=1e-3)


def test_a_wrong_sign_on_the_diffusion_is_not_just_a_matter_of_degree(solve):
    (notice,) = solve(cubic("exp(z)", {"end": 0.15, "step": 0.001}, 15, D=-1)).status["notices"]
    assert notice["is_ill_posed"]


def test_a_loose_tolerance_is_named(solve):
    equations = {"u": "lap(u) + 1 - 4*u + u^2*v", "v": "lap(v) + 3*u - u^2*v"}
    spec = {"degree": 1, "equations": equations, "initial": {"u": 1, "v": 1}}
    assert (
        failure(solve, spec | {"time": {"end": 50, "tolerance": 0.1}}).notice["code"] == "unstable_tolerance"
    )
    (notice,) = solve(spec, time={"end": 50, "tolerance": 0.02}).status["notices"]
    mended = solve(spec, time={"end": 50, "tolerance": notice["advised_tolerance"]})
    exact = solve_ivp(
        lambda _, y: [1 - 4 * y[0] + y[0] ** 2 * y[1], 3 * y[0] - y[0] ** 2 * y[1]],
        (0, 50),
        [1, 1],
        rtol=1e-8,
    )
    assert last(mended) == pytest.approx(exact.y[0, -1], rel=0.05)


def test_a_large_error_always_comes_with_a_warning(tmp_path):
    verdicts = [hunt.judge(hunt.draw(seed), tmp_path / str(seed)) for seed in [*range(21), 427, 1701]]
    kinds = [verdict.kind for verdict in verdicts]
    assert "wrong, silent" not in kinds
    assert {"wrong, warned", "right, silent", "stopped"} <= set(kinds)


def test_an_instability_in_some_spots_warns_and_passes(solve):
    """As in the paper's nonlocal Brusselator, whose spikes are too stiff for its step while they last."""
    noise = {"expression": 0.1125, "random": {"degree": 23, "scale": 1e-3, "seed": 1}}
    spec = {"degree": 23, "model": "brusselator", "operator": {"alpha": 0, "delta": 1}}
    run = solve(spec, initial={"u": noise, "v": "1/0.1125"}, time={"end": 24, "step": 0.2})
    assert run.times[-1] == 24 and "step_unstable_in_places" in codes(run)


def test_the_switches_of_a_relay_are_checked(solve):
    """Its orbit is made of parabolas, and each switch that a step straddles shifts all the later ones."""
    spec = {"degree": 7, "equations": {"u": "v", "v": "-sign(u)"}, "initial": {"u": 1, "v": 0}}
    (notice,) = solve(spec := spec | {"time": {"end": 20, "step": 0.01}}).status["notices"]
    assert last(solve(advised(spec, notice)), "v_mean") == pytest.approx(20 - 14 * np.sqrt(2), rel=0.05)


@pytest.mark.parametrize(
    ("rate", "code"),
    [
        ("exp(-(1 - z)/1e-6 - ((t - 1.53)/0.001)^2)*1e9", "source_unresolved"),
        ("1/(1 + 100*exp(-((u - 2.33)/0.003)^2))", "step_too_long"),
    ],
)
def test_a_narrow_feature_that_no_step_lands_on_is_named(solve, rate, code):
    assert code in codes(solve(forced(rate, {"end": 3, "step": 0.1})))


def test_adams_has_the_check_of_its_tolerance_too(solve):
    spec = {"degree": 0, "equations": {"u": "lap(u) + v", "v": "-u - u^3"}, "initial": {"u": 1, "v": 0}}
    time = {"end": 200, "tolerance": 0.02, "scheme": "adams"}
    (notice,) = solve(spec, time=time).status["notices"]
    mended = solve(spec, time=time | {"tolerance": notice["advised_tolerance"]})
    assert last(mended) == pytest.approx(0.935, abs=0.02) and not codes(mended)  # By SciPy.


def test_a_tail_that_the_residual_does_not_bear_out_is_no_alarm(solve):
    """The data fills the top degrees, but a linear diffusion makes no others."""
    assert not codes(solve(cubic("1 + x*y*z", {"end": 1, "step": 0.01}, r=-1)))
