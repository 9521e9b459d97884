"""Pictures and exports of a nodal run take its values, and never sum its coefficients.

The run is exp(−t) sign(z − 0.1), at degree 8 and on 720 rings.
"""

import h5py
import numpy as np
import pytest

from nonlocal_sphere import InputError
from nonlocal_sphere.transform.evaluate import RingSampler

EDGE = np.degrees(np.arcsin(0.1))


@pytest.fixture
def jump(runs, monkeypatch):
    run = runs("jump")
    monkeypatch.delattr(RingSampler, "_series")
    return run


def test_a_map_does_not_ring(jump):
    axes = jump.plot(times=0, dpi=30, cmap="gray", projection="latlon").axes[0]
    greys = np.asarray(axes.images[0].get_array()[..., 0])
    assert np.isin(greys, [0, 255]).mean() > 0.99 and (greys == 255).mean() == pytest.approx(0.468, abs=0.01)
    assert axes.texts[-1].get_text().endswith("[−1.00, 1.00]")


def test_a_section_jumps_within_a_cell_of_the_output_grid(jump):
    lat, u = jump.plot("section", times=1).axes[0].lines[0].get_data()
    away = np.abs(lat - EDGE) > 0.25
    assert np.diff(lat).max() < 0.25
    np.testing.assert_allclose(u[away], np.sign(lat - EDGE)[away] / np.e, rtol=1e-6)


def test_movies_and_exports(jump, nlsphere, tmp_path):
    nlsphere("movie", jump.path, "--dpi", 30, "--out", tmp_path / "a.gif")
    for name, grid in (("a.pvd", ()), ("a.csv", ()), ("a.nc", ()), ("b.nc", ("--grid", 10, 3))):
        nlsphere("export", jump.path, "--times", 0, "--out", tmp_path / name, *grid)
    for name in ("a.nc", "b.nc"):
        with h5py.File(tmp_path / name) as file:
            np.testing.assert_allclose(file["u"][0, :, 1], np.sign(file["lat"][()] - EDGE), rtol=1e-14)


def test_means_are_refused_or_left_to_the_modal_runs(runs, nlsphere, tmp_path):
    for command, name in (("plot", "a.png"), ("movie", "a.gif"), ("export", "a.nc")):
        with pytest.raises(InputError, match="need no means"):
            nlsphere(command, runs("jump").path, "--cesaro", 2, "--out", tmp_path / name)
    (axes,) = runs("jump").plot("section", beside=runs("heat"), cesaro=2).axes
    assert [line.get_label() for line in axes.lines] == ["jump", "heat, (C,2) means"]
