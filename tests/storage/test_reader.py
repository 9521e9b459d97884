"""Every reader, on run directories that are put together here from exact coefficients."""

import io
import json
import shutil

import matplotlib
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import nonlocal_sphere
from nonlocal_sphere import InputError, cli, open_run
from nonlocal_sphere.storage.directory import RunDirectory
from nonlocal_sphere.storage.files import Variable, write_table
from nonlocal_sphere.storage.snapshots import SnapshotWriter
from nonlocal_sphere.storage.times import position, shared_times
from nonlocal_sphere.transform.coefficients import zeros
from tests.support import ALLEN_CAHN

TIMES, DEGREES, ESTIMATES = [0, 1 / 3, 1], [3, 12, 7], [0, 2e-7, 5e-7]
ROWS = np.array([0, 0.01, 0.1, 1 / 3, 1])
SOLVER = {
    "step_size": [0, *np.diff(ROWS)],
    "order": [0, 1, 2, 4, 3],
    "degree": [3, 3, 8, 12, 7],
    "error_estimate": [0, 1e-9, 1e-8, 2e-7, 5e-7],
}
OWN = {"tilt_mean": 2 + ROWS, "size_l2": 3 * ROWS, "far_tail": -ROWS}


def zonal(degree, factor):
    """factor·z + Pₙ(z), at the degree n."""
    u = zeros(degree)
    u[1, 0], u[degree, 0] = factor * np.sqrt(4 * np.pi / 3), np.sqrt(4 * np.pi / (2 * degree + 1))
    return u


def exact(lat, degree, factor):
    z = np.sin(np.radians(np.asarray(lat)))
    return factor * z + np.polynomial.Legendre.basis(degree)(z)


def make_run(path, mu=5.0, solver=SOLVER, own=OWN, **keys):
    """u = t z + Pₙ(z) and a derived mu = mu z + Pₙ(z), where n changes with the time."""
    directory = RunDirectory(path)
    directory.make()
    output = {"cesaro": "2*k", "fields": ["mu"], "diagnostics": dict.fromkeys(own, "-")}
    spec = {"name": path.name, "kind": "evolve", "degree": 1023, "accuracy": 1e-6, "output": output}
    directory.write_spec(spec | {"time": {"end": "k"}} | keys)
    directory.write_status({"state": "finished", "error_estimate": 5e-7, "step_error": 3e-9})
    writer = SnapshotWriter((8, 15), 2, 1)
    for index, (time, degree, estimate) in enumerate(zip(TIMES, DEGREES, ESTIMATES, strict=True)):
        fields = {"u": zonal(degree, time), "mu": zonal(degree, mu)}
        writer.write(directory.snapshot(index), time, fields, error_estimate=estimate, derived='["mu"]')
    columns = {f"u_{measure}": 1 + ROWS for measure in ("mean", "min", "max", "l2", "tail")} | solver | own
    write_table(
        directory.diagnostics, {"time": ROWS}, {k: Variable(("time",), v) for k, v in columns.items()}
    )
    return open_run(path)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("made") / "chosen")


@pytest.fixture
def nlsphere(capsys):
    def call(*arguments):
        cli.app(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().out

    return call


@given(st.floats(1e-9, 1e9))
def test_a_time_is_named_by_its_six_digits_and_shared_only_if_equal(time):
    times = np.array([0, time, 2 * time])
    assert position(times, float(f"{time:g}"), "") == 1
    assert position(np.array([time, time * (1 + 1e-7)]), time * (1 + 1e-7), "") == 1
    with pytest.raises(InputError, match="nearest time"):
        position(times, time * (1 + 1e-5), "")
    assert shared_times(times, times * [1, 1 + 1e-6, 1 + 1e-15]) == [0, 2 * time]


def test_values_of_a_derived_field_at_a_time_as_it_is_shown(run):
    assert run.fields == ["u", "mu"] and run.coefficients(time=0.333333).shape == (13, 25)
    np.testing.assert_allclose(run.values("mu", 0.333333)[:, 3], exact(run.lat, 12, 5), atol=1e-13)


def test_xarray_and_netcdf_carry_the_degree_and_the_estimate(run, nlsphere, tmp_path):
    nlsphere("export", run.path, "--out", tmp_path / "a.nc")
    for data in (run.to_xarray(), xarray.load_dataset(tmp_path / "a.nc")):
        assert list(data) == ["u", "u_cesaro", "mu", "mu_cesaro"]
        assert data.degree.values.tolist() == DEGREES and data.error_estimate.values.tolist() == ESTIMATES
        for time, degree in zip(TIMES, DEGREES, strict=True):
            np.testing.assert_allclose(data.u.sel(time=time)[:, 0], exact(data.lat, degree, time), atol=1e-13)
    nlsphere("export", run.path, "--out", tmp_path / "b.nc", "--times", "last", "--field", "mu")
    assert xarray.load_dataset(tmp_path / "b.nc").degree.values.tolist() == [7]


@pytest.mark.filterwarnings("ignore")
def test_an_export_passes_the_cf_checker(run, solve, nlsphere, tmp_path):
    pytest.importorskip("compliance_checker")
    from compliance_checker.cf.cf_1_8 import CF1_8Check
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_8Check}
    for each in (run, solve(ALLEN_CAHN, name="wärme")):
        nlsphere("export", each.path, "--out", tmp_path / "a.nc")
        with netCDF4.Dataset(tmp_path / "a.nc") as file:
            groups, errors = suite.run_all(file, ["cf"], skip_checks=[])["cf"]
        assert len(groups) > 10 and not errors
        assert [group.msgs for group in groups if group.value[0] < group.value[1]] == []


def test_compare_counts_only_the_evolving_fields(run, nlsphere, tmp_path):
    found = json.loads(nlsphere("compare", make_run(tmp_path / "other", mu=6).path, run.path, "--json"))
    assert found["error"] == found["fields"]["u"] == [0, 0, 0]
    assert found["fields"]["mu"] == pytest.approx([(25 + 3 / (2 * n + 1)) ** -0.5 for n in DEGREES])


def test_the_summary_tells_the_users_diagnostics_from_fields(run, nlsphere):
    head, results = nlsphere("info", run.path).split("\n\n")
    assert "3 to 12 in the snapshots, chosen up to 1023" in head
    lines = [line.strip().split(",")[0] for line in results.splitlines()]
    assert lines[1].startswith("u ") and lines[2:5] == ["tilt_mean 3", "size_l2 3", "far_tail -1"]
    assert lines[5:] == ["error estimate 5.0e-07", "step error 3.0e-09"]
    found = json.loads(nlsphere("info", run.path, "--json"))
    assert (found["error_estimate"], found["step_error"], found["degrees"]) == (5e-7, 3e-9, DEGREES)


def test_info_shows_no_degree_where_the_members_choose_theirs(solve, nlsphere):
    keys = {"kind": "poisson", "operator": {"alpha": 0, "delta": 0}, "rhs": "z"}
    sweep = solve(keys, sweep={"operator.delta": [0, 1]})
    assert "None" not in nlsphere("info", sweep.path)
    assert "chosen up to 1023" in nlsphere("info", sweep.members[0].path)


def test_the_users_diagnostics_are_drawn_and_exported(run, nlsphere, tmp_path):
    assert [axes.get_ylabel() for axes in run.plot("diagnostics").axes[3:]] == list(OWN)
    (axes,) = run.plot(field="size_l2").axes
    np.testing.assert_array_equal(axes.lines[0].get_data(), [ROWS, 3 * ROWS])
    nlsphere("export", run.path, "--out", tmp_path / "a.csv", "--field", "tilt_mean")
    assert (tmp_path / "a.csv").read_text().split()[:2] == ["time,tilt_mean", "0.0,2.0"]
    with pytest.raises(InputError, match=r"is a diagnostic.*\.csv"):
        nlsphere("export", run.path, "--out", tmp_path / "a.nc", "--field", "tilt_mean")


def test_a_sweep_shows_a_diagnostic_against_its_last_key(tmp_path, nlsphere):
    sweep = make_run(tmp_path / "sweep", sweep={"parameters.a": [3, 1, 2]}).path
    shutil.rmtree(sweep / "snapshots")
    for member, a in (("0000", 3), ("0001", 1)):
        make_run(sweep / member, own={"tilt_mean": a * a * ROWS})
    (axes,) = open_run(sweep).plot(field="tilt_mean").axes
    np.testing.assert_array_equal(axes.lines[0].get_data(), [[1, 2, 3], [1, np.nan, 9]])
    assert axes.get_xlabel() == "$a$" and "1 unfinished" in axes.get_title()
    assert all(type(member) is nonlocal_sphere.Run for member in open_run(sweep).members)
    columns = {name: Variable(("member",), [1.0, 2, 3]) for name in ("u_tail", "far_tail")}
    write_table(sweep / "sweep.h5", {"member": range(3)}, columns)
    assert "member  far_tail\n" in nlsphere("info", sweep)


@pytest.mark.filterwarnings("error")
def test_steps_shows_what_the_solver_chose(run):
    for axes, values in zip(run.plot("steps").axes, SOLVER.values(), strict=True):
        np.testing.assert_array_equal(axes.lines[0].get_xydata()[1:].T, [ROWS[1:], values[1:]])


@pytest.mark.parametrize("every", [1, 4])
def test_steps_of_other_runs_come_from_their_times(solve, every):
    (axes,) = solve(ALLEN_CAHN, output={"diagnostics_every": every}).plot("steps").axes
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 0.1)


def test_a_users_order_is_not_the_schemes(tmp_path):
    assert len(make_run(tmp_path / "a", solver={}, own={"order": ROWS}).plot("steps").axes) == 1


def captions(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts if "∈" in text.get_text()]


def test_maps_and_movies_follow_the_degree(run, nlsphere, tmp_path):
    lows = [exact(np.linspace(-90, 90, 999), degree, 5).min() for degree in DEGREES]
    assert captions(run.plot(field="mu", raw=True, dpi=40)) == [
        rf"$\mu$ ∈ [−{-low:.2f}, 6.00]" for low in lows
    ]
    # The (C,2) mean of P₃ at degree 3 is a tenth of it.
    assert captions(run.plot(times=0, dpi=40)) == ["$u$ ∈ [−0.100, 0.100]"]
    assert captions(run.plot(times=0, raw_start=True, dpi=40)) == ["$u$ ∈ [−1.00, 1.00]"]
    nlsphere("movie", run.path, "--field", "mu", "--dpi", 30, "--out", tmp_path / "a.gif")
    assert Image.open(tmp_path / "a.gif").n_frames == 3


def test_plot_gives_the_commands_picture_and_writes_nothing(run, nlsphere, tmp_path):
    before = set(run.path.iterdir())
    figure = run.plot("diagnostics", beside=str(run.path), field="tilt_mean", label=["a", "b"], dpi=50)
    assert isinstance(figure, matplotlib.figure.Figure) and set(run.path.iterdir()) == before
    options = ["--kind", "diagnostics", "--field", "tilt_mean", "--label", "a", "--label", "b", "--dpi", 50]
    nlsphere("plot", run.path, run.path, *options, "--out", tmp_path / "a.png")
    with matplotlib.rc_context({"font.size": 20}):
        figure.savefig(tmp_path / "b.png", bbox_inches="tight", pad_inches=0.04)
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), Image.open(tmp_path / "b.png"))
    shown, about = figure._repr_png_()
    assert Image.open(io.BytesIO(shown)).width // 2 == about["width"]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"time": 1}, "Did you mean 'times'"),
        ({"limits": 1}, "two numbers"),
        ({"times": [0, 0.5]}, "nearest time is 0.333333"),
        ({"kind": "steps", "raw_start": True}, "--raw-start does not apply"),
        ({"out": "a.jpg"}, "ends with .png"),
    ],
)
def test_plot_names_the_remedy(run, options, remedy):
    with pytest.raises(InputError, match=remedy):
        run.plot(**options)


@pytest.mark.parametrize(
    ("status", "words"),
    [
        ({"cause": "blow_up", "message": "Anything."}, "blew up"),
        ({"cause": "unstable_step", "message": "The solution blew up after t = 1."}, "went unstable"),
        ({"message": "The solution blew up after t = 1."}, "blew up"),
        ({"message": "The disk is full."}, "failed"),
    ],
)
def test_a_failure_is_told_by_its_cause(tmp_path, status, words):
    run = make_run(tmp_path / "a")
    RunDirectory(run.path).write_status({"state": "failed"} | status)
    assert run.plot("steps").axes[0].lines[0].get_label() == f"a ({words})"
