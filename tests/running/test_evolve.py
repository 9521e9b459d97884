import h5py
import numpy as np
import pytest

import nonlocal_sphere
from nonlocal_sphere import BlowUpError, InputError, eigenvalues, open_run
from nonlocal_sphere.transform.coefficients import index, resize, scale_by_degree
from tests.oracles import ducc_synthesis, relative
from tests.support import ALLEN_CAHN, LINEAR, contents

AT_REST = {"end": 0, "step": 1}


@pytest.mark.parametrize(
    "keys",
    [
        {"degree": 100},
        {"transform": "fourier"},
        {"transform": "butterfly", "degree": 70},
        {"noise": {"u": {"amplitude": 0.1}}},
        {"time": {"end": 1, "tolerance": 1e-6}},
        {"model": "brusselator", "initial": {"u": {"random": {"scale": 0.001}}, "v": 1}},
    ],
    ids=str,
)
def test_threads_do_not_change_a_bit(solve, keys):
    one, two, five = (contents(solve(ALLEN_CAHN, threads, **keys).path) for threads in (1, 2, 5))
    assert one == two == five


@pytest.mark.parametrize("time", [{"step": 0.1}, {"step": 0.1, "scheme": "imex_bdf4"}, {"tolerance": 1e-6}])
def test_the_output_schedule_does_not_change_the_solution(solve, time):
    spec = ALLEN_CAHN | {"time": {"end": 1.05, **time}}
    plain, busy = (
        solve(spec),
        solve(spec, output={"times": [1, 0.3, 0.3, 0.333, 0.335, 7], "diagnostics_every": 4}),
    )
    assert busy.times.tolist() == [0, 0.3, 0.333, 0.335, 1, 1.05]
    assert np.array_equal(plain.coefficients(), busy.coefficients())
    for name, values in plain.diagnostics.items():
        assert busy.diagnostics[name].tolist() == [*values[:-1:4], values[-1]]
    exact = solve(spec, time={"end": 0.333, "step": 0.003}).coefficients()
    assert relative(busy.coefficients(time=0.333), exact) < 1e-5


def test_times_are_exact(solve):
    run = solve(ALLEN_CAHN, time={"end": 0.9, "step": 0.1}, output={"every": 0.3})
    assert run.times.tolist() == [0, 0.3, 0.6, 0.9]
    assert run.diagnostics["time"].tolist() == [k / 10 for k in range(10)]
    assert solve(ALLEN_CAHN, time={"end": 1, "step": "1/49"}).status["step"] == 49


def test_a_snapshot_is_laid_out_as_documented(solve):
    run = solve(
        LINEAR, equations={"u": "1j*L(u)"}, complex="u", output={"cesaro": 1}, initial={"u": "x + 1j*z"}
    )
    with h5py.File(run.path / "snapshots" / "000001.h5") as file:
        assert set(file) == {
            "time",
            "lat",
            "lon",
            "u_real",
            "u_imag",
            "u_real_cesaro",
            "u_imag_cesaro",
            "coefficients",
        }
        assert file.attrs["format_version"] == 3 and file["time"][:].tolist() == [1]
        assert file["lat"][0] == 90 - 90 / 16 and file["lon"][1] == 360 / 31
        u = file["coefficients/u_imag"][:]
        assert relative(file["u_imag"][0], ducc_synthesis(u, (16, 31), "F1")) < 1e-14
        assert relative(file["u_imag_cesaro"][0], file["u_imag"][0] * 15 / 16) < 1e-14
    assert run.values_at(90, 0) == pytest.approx(1j * np.exp(-2j))
    assert run.values(lat=[0], lon=[0, 60])[0] == pytest.approx(np.exp(-2j) * np.array([1, 0.5]))
    assert np.array_equal(run.spectrum["L"], eigenvalues(-0.5, 1, 15))


def test_a_blow_up_keeps_the_last_finite_state(solve):
    with pytest.raises(BlowUpError, match=r"smaller time\.step") as caught:
        solve(LINEAR, equations={"u": "L(u) + u^2"}, initial={"u": 1}, time={"end": 9, "step": 0.01})
    run = open_run(caught.value.directory)
    assert run.status["state"] == "failed" and 0.99 <= run.times[-1] == run.diagnostics["time"][-1] < 1.05
    assert np.isfinite(run.values()).all() and run.values().max() > 100
    before = contents(run.path)
    with pytest.raises(BlowUpError):
        nonlocal_sphere.run(run.path / "spec.yaml", run.path, resume=True)
    assert contents(run.path) == before


def test_adaptive_steps_find_the_time_of_blow_up(solve):
    with pytest.raises(BlowUpError) as caught:
        solve(
            LINEAR,
            degree=2,
            equations={"u": "L(u) + u^2"},
            initial={"u": 1},
            time={"end": 9, "tolerance": 1e-8},
        )
    assert open_run(caught.value.directory).times[-1] == pytest.approx(1, abs=1e-6)


def test_an_unresolved_solution_is_reported_once(solve):
    warnings = solve(ALLEN_CAHN, time={"end": 9, "step": 0.1}, output={"checkpoint_seconds": 0}).status[
        "warnings"
    ]
    assert len(warnings) == 1 and "not resolved" in warnings[0]
    assert solve(ALLEN_CAHN, degree=63).status["warnings"] == []


def test_initial_entries_add_up(solve, tmp_path):
    earlier = solve(ALLEN_CAHN, degree=20)
    np.save(tmp_path / "u.npy", resize(earlier.coefficients(), 5))
    entries = {
        "expression": "2*z",
        "harmonics": [[3, -2, "1/4"]],
        "coefficients": tmp_path / "u.npy",
        "snapshot": earlier.path,
    }
    entries |= {"grid": earlier.path / "snapshots" / "000000.h5", "random": {"degree": 4, "scale": 0.5}}
    found = solve(ALLEN_CAHN, degree=30, initial={"u": entries}, time=AT_REST).coefficients()
    expected = resize(earlier.coefficients() + earlier.coefficients(time=0), 30) + resize(
        np.load(tmp_path / "u.npy"), 30
    )
    expected += 0.5 * resize(
        solve(ALLEN_CAHN, degree=4, initial={"u": {"random": {}}}, time=AT_REST).coefficients(), 30
    )
    expected[index(1, 0)] += 2 * np.sqrt(4 * np.pi / 3)
    expected[1, 3] += 0.25
    assert relative(found, expected) < 1e-13


@pytest.mark.parametrize(
    ("data", "fraction"),
    [
        ({"harmonics": [[0, 0, 4], [16, 0, 3]]}, 0.6),
        ({"random": {"degree": 31}}, 0.75**0.5),
        ("sign(z)", (8 * np.pi) ** -0.5),
    ],
)
def test_lost_data_is_reported(solve, data, fraction):
    notice = solve(ALLEN_CAHN, initial={"u": data}, time=AT_REST).status["notices"][0]
    assert notice["lost"] == pytest.approx(fraction, rel=0.06)


@pytest.mark.parametrize("symmetry", [{"longitude": 4, "equator": True}, {"longitude": 2}, {"equator": True}])
def test_symmetry_changes_no_coefficient(solve, symmetry):
    equations = {"u": "0.01*L(u) + u - u^3 + z*v*z", "v": "L(v) + sin(u*x^2*y^2)"}
    spec = LINEAR | {
        "degree": 63,
        "equations": equations,
        "initial": {"u": "cos(10*x*y)", "v": "z^2"},
        "energy": "u^4",
    }
    plain, symmetric = solve(spec), solve(spec, symmetry=symmetry)
    assert relative(symmetric.coefficients(), plain.coefficients()) < 1e-13
    for name, values in plain.diagnostics.items():
        np.testing.assert_allclose(symmetric.diagnostics[name], values, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initial": {"u": "z^2 + 1e-7*x*y"}}, "initial.u: it breaks the declared symmetry .longitude"),
        ({"initial": {"u": {"harmonics": [[5, 4, 1]]}}}, "initial.u: 100% of its norm breaks"),
        (
            {"equations": {"u": "L(u) + heaviside(t - 0.9)*z*u^2"}},
            "equations: it breaks the declared symmetry .equator",
        ),
        ({"initial": {"u": "log(z^2 - 0.5)"}}, "initial.u: .* not finite at latitude"),
        ({"equations": {"u": "L(u) + x*max(u - 273, 0)"}}, "equations: it breaks"),
        ({"equations": {"u": "L(u) + sin(t)"}, "time": {"end": 1, "step": 1, "steady": 1e-8}}, "depend on t"),
        ({"initial": {"u": "1j*z^2"}}, "initial.u: it is complex"),
        ({"initial": {"u": {"coefficients": "nowhere.npy"}}}, "nowhere.npy: cannot read it"),
        ({"initial": {"u": {"coefficients": __file__}}}, "not a .npy file"),
        ({"initial": {"u": {"snapshot": __file__}}}, "damaged, or not a file"),
    ],
)
def test_bad_data_is_refused_before_anything_is_written(solve, tmp_path, keys, message):
    spec = LINEAR | {
        "equations": {"u": "L(u)"},
        "initial": {"u": 1},
        "symmetry": {"longitude": 4, "equator": True},
    }
    with pytest.raises(InputError, match=message):
        solve(spec, **keys)
    assert not list(tmp_path.iterdir())


def test_several_operators_in_one_equation(solve):
    operators = {
        "F": {"fractional": 0.5},
        "S": {"symbol": "-a*l"},
        "K": {"kernel": "1", "delta": 2, "form": "convolution"},
    }
    keys = {"operators": operators, "parameters": {"a": 0.1}, "initial": {"u": {"random": {}}}}
    run, l = solve(LINEAR, equations={"u": "F(u) + S(u) + K(u) + L(mean(u))"}, **keys), np.arange(16)
    growth = np.exp(-np.sqrt(l * (l + 1)) - 0.1 * l + (l == 0))
    assert relative(run.coefficients(), scale_by_degree(run.coefficients(time=0), growth)) < 1e-13
