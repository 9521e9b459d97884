import numpy as np
import pytest

from nonlocal_sphere.equations.stability import Stability
from nonlocal_sphere.plotting import Look, plot_eigenvalues, plot_stability, stability
from nonlocal_sphere.plotting.canvas import house_style, label_short_log_axes, panels
from nonlocal_sphere.plotting.kinds import draw
from nonlocal_sphere.storage.files import Variable, write_table
from tests.support import ALLEN_CAHN


def test_energy(runs):
    t, energy = draw([runs("heat")], "energy", Look()).axes[0].lines[0].get_data()
    np.testing.assert_allclose(energy, 4 * np.pi / 3 * np.exp(-4 * t))


def test_diagnostics(runs):
    t, norm = draw([runs("heat")], "diagnostics", Look()).axes[1].lines[0].get_data()
    np.testing.assert_allclose(norm, np.sqrt(4 * np.pi / 3) * np.exp(-2 * t))


def test_one_column_has_a_panel_of_its_own(runs):
    (axes,) = runs("heat").plot(field="u_l2").axes
    t, norm = axes.lines[0].get_data()
    np.testing.assert_allclose(norm, np.sqrt(4 * np.pi / 3) * np.exp(-2 * t))
    assert axes.get_ylabel() == r"$\Vert u \Vert_2$"


def test_power_is_of_the_raw_field(runs):
    l, power = draw([runs("means")], "power", Look(times=[0])).axes[0].lines[0].get_data()
    np.testing.assert_allclose(power, 4 * np.pi / 3 * (l == 1), atol=1e-14)


def test_spectra_have_their_own_labels(runs):
    left, right = draw([runs("spectra")], "spectrum", Look()).axes
    assert (left.get_title(), right.get_title()) == (r"$\alpha$ = −0.5", r"$\alpha$ = 0.5")
    lines, l = {line.get_label(): line.get_xydata().T for line in left.lines}, np.arange(1, 61)
    np.testing.assert_allclose(lines[r"$\delta$ = 0"], [l, l * (l + 1)])
    np.testing.assert_allclose(lines[r"$\delta$ = 2"], [l, 2 * l])


def test_exact_eigenvalues_stay_in_the_picture_of_errors(runs):
    _, errors = draw([runs("methods")], "errors", Look()).axes
    assert not errors.lines[0].get_ydata().any() and errors.get_ylim()[0] < 0


def test_two_studies_stand_side_by_side_with_reference_slopes(runs):
    degrees, steps = draw([runs("degrees"), runs("steps")], "errors", Look()).axes
    assert (degrees.get_xscale(), steps.get_xscale()) == ("linear", "log")
    measured, guide = (np.polyfit(*np.log(line.get_data()), 1)[0] for line in steps.lines)
    assert guide == pytest.approx(4) and measured == pytest.approx(4, abs=0.3)
    rate = np.diff(np.log(degrees.lines[0].get_ydata()[::2]))[0] / 4
    assert f"exp(−{-rate:.2g} " in degrees.lines[1].get_label()


def test_a_study_has_ticks_at_its_own_values(runs):
    degrees, steps = draw([runs("degrees"), runs("steps")], "errors", Look()).axes
    assert degrees.get_xticks().tolist() == [2, 4, 6] and not len(steps.get_xticks(minor=True))
    ticks = {label.get_text(): label.get_position()[0] for label in steps.get_xticklabels()}
    assert ticks == {"1/32": 1 / 32, "1/16": 1 / 16, "1/8": 1 / 8}


def test_the_reference_slope_follows_the_errors_above_their_floor(solve):
    steps = 2.0 ** -np.arange(6)
    study = {"vary": "step", "values": steps.tolist(), "reference": {"step": 2.0**-7}}
    run = solve(ALLEN_CAHN, degree=2, time={"end": 1}, convergence=study)
    errors = Variable(("step", "time"), np.maximum(steps**4, 8.0**-4)[:, None])
    write_table(run.path / "errors.h5", {"step": steps, "time": [1.0]}, {"error": errors})
    assert run.plot().axes[0].lines[1].get_xdata().tolist() == [1 / 8, 1 / 4, 1 / 2, 1]


@pytest.mark.parametrize("low", [3e-9, 0.0625, 7e6])
@pytest.mark.parametrize("span", [1.01, 3, 8, 20])
def test_a_short_log_axis_has_a_few_labels_that_do_not_touch(low, span):
    with house_style():
        figure, (axes, _) = panels(2, Look())
        axes.loglog([low, low * span], [1, 2])
        label_short_log_axes(axes)
        figure.draw_without_rendering()
    first, last = axes.get_xlim()
    labels = [label for label in axes.get_xticklabels(which="both") if label.get_text()]
    boxes = [label.get_window_extent() for label in labels if first <= label.get_position()[0] <= last]
    assert len(boxes) >= 2 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_narrow_unstable_band_fills_a_panel(monkeypatch, tmp_path):
    l, figures = np.arange(400), []
    monkeypatch.setattr(stability, "save", lambda figure, _: figures.append(figure))
    plot_stability(Stability({"u": 1}, 0.4 - (l - 5) ** 2 / 40, 0 * l), "", tmp_path / "rates.png", Look())
    whole, close = figures[0].axes
    assert whole.get_ylim()[0] < -3000
    assert np.ptp(close.get_ylim()) < 2.5 and 8 < close.get_xlim()[1] < 20


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[0], np.cos(np.arange(99)), -np.arange(99)])
def test_any_rates_can_be_drawn(tmp_path, values):
    values = np.array(values, float)
    plot_eigenvalues(values, {"kernel": r"$\frac$"}, tmp_path / "a.svg", Look())
    plot_stability(Stability({"u": 0}, values, np.abs(values)), r"$\frac$", tmp_path / "b.svg", Look())
    assert all(r"$\frac$" in (tmp_path / name).read_text().replace(r"\$", "$") for name in ("a.svg", "b.svg"))


def test_implicit_steps_are_shaded(solve):
    """The diffusivity varies 361-fold."""
    spec = {"equations": {"u": "(1 - 0.9*z)^2*lap(u)"}, "initial": {"u": "z"}, "accuracy": 1e-4}
    run = solve(spec, time={"end": 10})
    time, is_implicit = run.diagnostics["time"], run.diagnostics["linear_iterations"][1:] > 0
    assert is_implicit.any() and not is_implicit.all()
    grid = run.plot("steps").axes
    assert grid[2].get_ylabel().split() == ["Linear", "iterations"]
    assert "Implicit steps" in [text.get_text() for text in grid[0].get_legend().get_texts()]
    middles = (time[1:] + time[:-1]) / 2
    for axes in grid:
        spans = [(patch.get_x(), patch.get_x() + patch.get_width()) for patch in axes.patches]
        assert [any(start < t < end for start, end in spans) for t in middles] == is_implicit.tolist()


def test_explicit_steps_have_no_panel_of_iterations(solve):
    grid = solve(ALLEN_CAHN, degree=None, time={"end": 0.1}, accuracy=1e-3).plot("steps").axes
    assert len(grid) == 4 and not any(axes.patches for axes in grid)


def test_chosen_members_of_a_sweep_go_by_their_values(solve):
    spec = {"degree": 3, "equations": {"u": "k*lap(u)"}, "parameters": {"k": 1}, "initial": {"u": "z"}}
    first, _, last = solve(spec, time={"end": 0.2, "step": 0.1}, sweep={"parameters.k": [1, 2, 3]}).members
    (axes,) = last.plot("diagnostics", beside=first, field=["u_l2"]).axes
    assert axes.get_legend_handles_labels()[1] == ["$k$ = 3", "$k$ = 1"]
