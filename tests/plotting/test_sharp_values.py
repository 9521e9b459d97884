"""Pictures and exports of a nodal run take its values, and never sum its coefficients.

The run here has the values sign(z) on its grid, half of that elsewhere, and the coefficients of z exp(−2t).
"""

import h5py
import numpy as np
import pytest

from nonlocal_sphere import InputError, Run
from nonlocal_sphere.export import Selection, export_run
from nonlocal_sphere.export.series import Series
from nonlocal_sphere.plotting import Look, write_movie
from nonlocal_sphere.transform.evaluate import RingSampler


class Jump(Run):
    def __init__(self, path):
        super().__init__(path)
        self.spec["discretization"] = "nodal"

    def values(self, field=None, time=None, *, lat=None, lon=None, cesaro=0):
        if lat is None:
            return np.outer(np.sign(self.lat), np.ones_like(self.lon))
        return self.values_at(*np.meshgrid(lat, lon, indexing="ij"))

    def values_at(self, lat, lon, field=None, time=None, *, cesaro=0):
        return np.sign(lat) / 2


def ignore(_fraction, _text):
    pass


@pytest.fixture
def jump(runs, monkeypatch):
    run = Jump(runs("heat").path)
    monkeypatch.delattr(RingSampler, "_series")
    return run


def test_a_map_has_the_runs_values_and_the_range_of_its_grid(jump):
    axes = jump.plot(times="last", dpi=30, cmap="gray", projection="latlon").axes[0]
    assert np.unique(axes.images[0].get_array()[..., 0]).tolist() == pytest.approx([64, 192], abs=1)
    assert axes.texts[-1].get_text().endswith("[−1.00, 1.00]")


def test_sections_and_movies(jump, tmp_path):
    lat, u = jump.plot("section").axes[0].lines[-1].get_data()
    np.testing.assert_array_equal(u, np.sign(lat) / 2)
    assert write_movie(jump, tmp_path / "a.gif", Look(times=[0, 1], dpi=30), 2, ignore).exists()


@pytest.mark.parametrize(("grid", "height"), [(None, 1), ((4, 8), 0.5)])
def test_an_export_has_the_saved_values_on_their_grid(jump, tmp_path, grid, height):
    for ending in ("nc", "pvd", "csv"):
        export_run(jump, tmp_path / f"a.{ending}", Selection(times=[1], grid=grid), None, ignore)
    with h5py.File(tmp_path / "a.nc") as file:
        np.testing.assert_array_equal(file["u"][0, :, 0], height * np.sign(file["lat"]))


def test_only_the_poles_of_a_surface_are_interpolated(jump):
    _, variables = next(Series(jump, Selection(), ignore).frames(np.array([90, *jump.lat, -90])))
    assert dict(variables)["u"][:, 0].tolist() == [0.5, *np.sign(jump.lat), -0.5]


def test_means_are_refused(jump):
    with pytest.raises(InputError, match="need no means"):
        jump.plot(cesaro=2)
    with pytest.raises(InputError, match="need no means"):
        Series(jump, Selection(cesaro=2), ignore)
