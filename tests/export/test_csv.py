import csv

import numpy as np
import pytest

from nonlocal_sphere import InputError


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_diagnostics_keep_every_digit(runs, export):
    rows, stored = read(export(runs["heat"], "a.csv")), runs["heat"].diagnostics
    assert list(rows[0]) == list(stored)
    assert all((column(rows, name) == values).all() for name, values in stored.items())
    np.testing.assert_allclose(column(rows, "u_l2") ** 2, 56 * np.pi / 3 * np.exp(-4 * column(rows, "time")))


def test_errors_have_a_row_for_each_step_and_time(runs, export):
    rows = read(export(runs["steps"], "a.csv"))
    assert list(rows[0]) == ["step", "time", "error", "order"] and len(rows) == 6
    coarse, fine = (
        next(r for r in rows if (r["step"], r["time"]) == (h, "1.0")) for h in ("0.125", "0.0625")
    )
    assert np.log2(float(coarse["error"]) / float(fine["error"])) == pytest.approx(float(fine["order"]))


def test_spectra_have_a_row_for_each_case_and_degree(runs, export):
    rows = read(export(runs["spectra"], "a.csv"))
    whole = [row for row in rows if (row["alpha"], row["delta"]) == ("-0.5", "2.0")]
    assert len(rows) == 80 and len(whole) == 20
    np.testing.assert_allclose(column(whole, "eigenvalue"), -2 * column(whole, "degree"))
    timings = read(export(runs["spectra"], "a.csv", "--table timings"))
    assert list(timings[0]) == ["method", "alpha", "delta", "degree", "seconds"] and len(timings) == 8


def test_text_stays_text_and_numbers_stay_numbers(runs, export):
    rows = read(export(runs["sweep"], "a.csv"))
    assert [row["equations.u"] for row in rows] == ["'-u", "'+u", "'1/2", "L(u)"]
    assert {(row["operator.alpha"], row["state"]) for row in rows} == {("-0.5", "finished")}


def test_a_grid_gives_the_fields(runs, export):
    rows = read(export(runs["heat"], "a.csv", "--grid 3 5"))
    t, lat, lon = (column(rows, name) for name in ("time", "lat", "lon"))
    assert len(rows) == 45
    x = np.cos(np.radians(lat)) * np.cos(np.radians(lon))
    np.testing.assert_allclose(column(rows, "w_imag"), np.exp(-2 * t) * x, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "file", "options", "remedy"),
    [
        ("heat", "a.txt", "", ".nc, .pvd or .csv"),
        ("heat", "a.csv", "--table errors", "Choose --table diagnostics or spectrum"),
        ("heat", "a.csv", "--table diagnostics --raw", "do not apply"),
        ("heat", "a.nc", "--table errors", "end --out with .csv"),
        ("heat", "a.nc", "--grid 0 4", "180 360"),
        ("heat", "a.nc", "--times 0.4", "nearest time is 0.5"),
        ("heat", "a.pvd", "--field q", "It has u, w"),
        ("heat", "a.pvd", "--grid 4 2", "3 longitudes"),
        ("sweep", "a.nc", "", "one of its members"),
        ("spectra", "a.pvd", "", "table of eigenvalues"),
    ],
)
def test_bad_options_name_the_remedy(runs, export, tmp_path, name, file, options, remedy):
    with pytest.raises(InputError, match=remedy):
        export(runs[name], file, options)
    assert not list(tmp_path.iterdir())
