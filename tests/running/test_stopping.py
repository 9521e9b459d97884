"""`time.stop`, against solutions whose stopping times are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonlocal_sphere as ns
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.stepping.schemes import SCHEMES
from tests.support import ALLEN_CAHN, codes, contents, orders

LOGISTIC = {"degree": 3, "equations": {"u": "u*(1 - u)"}, "initial": {"u": 0.1}}
HALF_WAY = math.log(9)
WAVE = {"equations": {"u": "v", "v": "50*lap(u)"}, "initial": {"u": "1 + z", "v": 0}}
POLE = {"diagnostics": {"pole": {"value": "u - 1", "at": [90, 0]}}}
NOISY = ALLEN_CAHN | {"noise": {"u": {"amplitude": 0.3, "degree": 2}, "seed": 3}}


def until_half_way(**time):
    return {"end": 10, "stop": "u_mean > 1/2", **time}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_stop_has_the_order_of_the_scheme(solve, scheme):
    runs = [solve(LOGISTIC, time=until_half_way(step=h, scheme=scheme)) for h in (0.1, 0.025)]
    errors = [abs(run.status["time"] - HALF_WAY) for run in runs]
    assert orders(errors)[0] / 2 > SCHEMES[scheme].order - 0.35
    run = runs[1]
    assert run.status["stop_met"] is True and run.status["exit_code"] == 0
    assert run.times[-1] == run.status["time"] == run.diagnostics["time"][-1]
    assert 0 <= run.diagnostics["u_mean"][-1] - 0.5 < 1e-12


@pytest.mark.parametrize("scheme", ["adams", "bdf", "etdrk4"])
def test_a_tolerance_holds_for_the_stop(solve, scheme):
    run = solve(LOGISTIC, time=until_half_way(tolerance=1e-10, scheme=scheme))
    assert run.status["time"] == pytest.approx(HALF_WAY, abs=3e-8)


def test_an_accuracy_holds_at_the_stop_and_no_attempt_goes_past_it(solve):
    """The solution 1/(1 − t) blows up soon after."""
    spec = {"equations": {"u": "u^2"}, "initial": {"u": 1}, "accuracy": 1e-8, "output": {"every": 0.25}}
    run = solve(spec, time={"end": 5, "stop": "u_max > 10"})
    assert run.times == pytest.approx([0, 0.25, 0.5, 0.75, 0.9], abs=1e-9)
    error = abs(run.values()[0, 0] * (1 - run.times[-1]) - 1)
    assert error <= run.status["error_estimate"] < 1e-8
    assert "blows up" not in (run.path / "run.log").read_text() and not codes(run)


@pytest.mark.parametrize("keys", [{"tolerance": 1e-6, "scheme": "adams"}, {"tolerance": 1e-6}, {}])
@pytest.mark.parametrize("level", [0, -0.9999])
def test_the_first_of_many_crossings_in_a_long_step_is_found(solve, keys, level):
    """At the pole u = 1 + cos 10t, which exponential steps of any length follow exactly."""
    time = {"end": 100, "stop": "pole < level", **keys}
    run = solve(WAVE, degree=7, split="full", parameters={"level": level}, time=time, output=POLE)
    assert run.status["time"] == pytest.approx(math.acos(level) / 10, abs=1e-5)


@pytest.mark.parametrize(
    "spec",
    [
        NOISY,
        ALLEN_CAHN | {"time": {"end": 1, "step": 0.1, "scheme": "imex_bdf4"}},
        ALLEN_CAHN | {"time": {"end": 1, "tolerance": 1e-6, "scheme": "adams"}},
        ALLEN_CAHN | {"time": {"end": 1, "tolerance": 1e-4, "scheme": "bdf"}},
        ALLEN_CAHN | {"time": {"end": 1}, "accuracy": 1e-3, "degree": 63},
    ],
)
def test_a_stop_that_never_holds_changes_no_bit_and_is_reported(solve, spec):
    spec = spec | {"output": {"times": [0.25], "diagnostics_every": 3}}
    plain, watched = solve(spec), solve(spec, time=spec["time"] | {"stop": "u_max > 7"})
    assert contents(watched.path) == contents(plain.path)
    assert watched.status["stop_met"] is False and "stop_not_met" in codes(watched)


def test_with_noise_the_stop_lies_on_the_path(solve):
    run = solve(NOISY, time={"end": 9, "step": 0.1, "stop": "u_mean < 0.1"})
    time, means = run.status["time"], run.diagnostics["u_mean"]
    assert means[:-1].min() >= 0.1 > means[-1]
    free = solve(NOISY, time={"end": 9, "step": 0.1}, output={"times": [time]})
    assert np.array_equal(free.coefficients(time=time), run.coefficients())


@pytest.mark.parametrize("time", [{"step": 0.1}, {}])
def test_a_stop_that_holds_at_the_start(solve, time):
    run = solve(LOGISTIC, time={"end": 1, "stop": "u_min < 1", **time})
    assert (run.times.tolist(), run.status["stop_met"], codes(run)) == ([0], True, ["stop_at_the_start"])


def test_an_extreme_that_the_grid_misses_is_reported(solve):
    """The largest value of z exp(−2t) is at the pole, which is on no Gauss grid."""
    heat = {"equations": {"u": "lap(u)"}, "initial": {"u": "z"}, "time": {"end": 1, "stop": "u_max < 1/2"}}
    status = solve(heat).status
    assert status["notices"][0]["shift"] == pytest.approx(math.log(2) / 2 - status["time"], rel=0.2)


@pytest.mark.parametrize("time", [{"step": 0.05}, {}])
def test_a_nodal_run_stops_too(solve, time):
    spec = LOGISTIC | {"degree": 15, "discretization": "nodal", "initial": {"u": "0.075 + 0.025*sign(z)"}}
    run = solve(spec, time=until_half_way(stop="u_max > 1/2", **time))
    assert run.status["time"] == pytest.approx(HALF_WAY, abs=1e-6)


def test_a_side_that_is_not_a_number_is_reported(solve):
    run = solve(LOGISTIC, time=until_half_way(step=0.1, stop="sqrt(u_mean - 0.25) > 0.5"))
    assert codes(run) == ["stop_undefined"] and run.status["time"] == pytest.approx(HALF_WAY, abs=1e-5)


@settings(max_examples=8)
@given(st.sampled_from([0.1, 0.3, 0.5]) | st.floats(0.01, 0.95), st.sampled_from([0.1, 0.25, 1 / 3]))
def test_the_saved_times_end_at_the_stop(stop, every):
    spec = LOGISTIC | {"time": {"end": 1, "step": 0.1, "stop": f"t > {stop!r}"}, "output": {"every": every}}
    run = ns.solve(spec, threads=1)
    earlier = [k * every for k in range(11) if k * every < stop - 1e-12]
    assert run.times == pytest.approx([*earlier, stop], abs=1e-13)
    assert (np.diff(run.diagnostics["time"]) > 0).all()


@pytest.mark.parametrize("time", [{"step": 0.5}, {"tolerance": 1e-4, "scheme": "adams"}, {}])
def test_resuming_before_and_after_the_stop_gives_the_same_bits(tmp_path, solve, time):
    spec = LOGISTIC | {"time": until_half_way(**time), "output": {"every": 0.7}}
    spec |= {} if time else {"accuracy": 1e-2}
    whole, out = solve(spec), tmp_path / "pieces"
    for _ in range(3):
        with pytest.raises(ns.StoppedError):
            ns.run(spec, out, resume=True, walltime=0, threads=1)
    ns.run(spec, out, resume=True, threads=1)
    ns.run(spec, out, resume=True, overrides={"time.end": 20}, threads=1)
    assert contents(out) == contents(whole.path)
    (out / "diagnostics.h5").rename(out / "diagnostics.kept")
    assert ns.run(spec, out, resume=True, threads=1).times.tolist() == whole.times.tolist()
    ns.open_run(out).path.joinpath("status.json").unlink()  # As if killed just before the end.
    again = ns.run(spec, out, resume=True, threads=1)
    assert contents(out) == contents(whole.path) and again.status["stop_met"]


def test_an_extension_meets_the_stop_and_withdraws_the_warning(tmp_path):
    spec = LOGISTIC | {"time": until_half_way(step=0.1, end=1)}
    assert codes(ns.run(spec, tmp_path, threads=1)) == ["stop_not_met"]
    run = ns.run(spec, tmp_path, resume=True, overrides={"time.end": 5}, threads=1)
    assert not codes(run) and run.status["time"] == pytest.approx(HALF_WAY, abs=1e-5)


@pytest.mark.parametrize(
    ("stop", "words"),
    [
        ("u_max", "give one comparison"),
        ("0 < u_max < 1", "For either of"),
        ("u_max <", "two sides"),
        ("u < 0", "u varies over the sphere"),
        ("umax < 0", "The columns are u_mean"),
        ("1 < 2", "never changes"),
        ("u_max < 1j", "complex"),
    ],
)
def test_a_wrong_condition_is_explained(stop, words):
    with pytest.raises(ns.InputError, match=f"time.stop: .*{words}"):
        load_spec(LOGISTIC | {"time": until_half_way(stop=stop)})
