import json
import shutil

import matplotlib
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, optimize

import nonlocal_sphere
from nonlocal_sphere.plotting import Look
from nonlocal_sphere.plotting.kinds import draw
from nonlocal_sphere.plotting.labels import range_label, time_labels
from nonlocal_sphere.plotting.projections import PROJECTIONS, Globe, LatLon
from nonlocal_sphere.plotting.raster import Rasterizer, Source
from nonlocal_sphere.storage.lock import locked

VIRIDIS = matplotlib.colormaps["viridis"](np.arange(256), bytes=True)[:, :3].astype(int)


def map_in(path):
    """The largest coloured patch of a picture, as a mask and as shares of the colour map."""
    rgb = np.asarray(Image.open(path).convert("RGB")).astype(int)
    patches, _ = ndimage.label(np.ptp(rgb, axis=2) > 30)
    largest = np.bincount(patches.ravel())[1:].argmax()
    box = ndimage.find_objects(patches)[largest]
    colours, where = np.unique(rgb[box].reshape(-1, 3), axis=0, return_inverse=True)
    shares = np.abs(colours[:, None] - VIRIDIS).sum(axis=2).argmin(axis=1) / 255
    return patches[box] == largest + 1, shares[where].reshape(rgb[box].shape[:2])


def orthographic(lat0, lon0):
    lat, lat0, east = np.radians([30, lat0, 60 - lon0])
    y = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * np.cos(lat) * np.cos(east)
    return np.cos(lat) * np.sin(east), y


ANGLE = optimize.brentq(lambda a: 2 * a + np.sin(2 * a) - np.pi / 2, 0, 1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", orthographic(20, 30)),
        ("--view 30 60", (0, 0)),
        ("--view -10 100", orthographic(-10, 100)),
        ("--view 90 0", (0.75, -np.sqrt(3) / 4)),
        ("--projection mollweide", (np.cos(ANGLE) / 3, np.sin(ANGLE))),
        ("--projection mollweide --view 0 180", (-2 * np.cos(ANGLE) / 3, np.sin(ANGLE))),
        ("--projection lat-lon", (1 / 3, 1 / 3)),
        ("--projection latlon --view 0 150", (-1 / 2, 1 / 3)),
    ],
)
def test_a_bump_at_30n_60e_lands_where_a_map_reader_expects(runs, nlsphere, tmp_path, options, expected):
    out = tmp_path / "bump.png"
    nlsphere("plot", runs("bump").path, "--times", 0, "--dpi", 100, "--out", out, *options.split())
    mask, shares = map_in(out)
    row, column = ndimage.center_of_mass(ndimage.binary_erosion(mask, iterations=3) & (shares > 0.9))
    found = (2 * column + 1) / mask.shape[1] - 1, 1 - (2 * row + 1) / mask.shape[0]
    assert found == pytest.approx(expected, abs=0.015)


def test_ticks_name_the_place_under_them(runs):
    axes = draw([runs("bump")], "fields", Look(times=[0], projection="latlon", view=(0, 180))).axes[0]
    ticks = {t.get_text(): t.get_position() for t in axes.get_xticklabels() + axes.get_yticklabels()}
    assert ticks["60°E"][0] == pytest.approx(-2 / 3) and ticks["60°W"][0] == pytest.approx(2 / 3)
    assert ticks["60°N"][1] == pytest.approx(2 / 3)


@pytest.mark.parametrize("name", PROJECTIONS)
def test_the_graticule_lies_on_the_map(name):
    projection, lat, lon = PROJECTIONS[name](40, 100), np.array([0.0, 30, 60]), np.array([60.0, 120, 170])
    np.testing.assert_allclose(projection.place_of(*projection.point_of(lat, lon)), [lat, lon], atol=1e-3)


@pytest.mark.parametrize("pole", [90, -90])
def test_no_seam_or_hole_at_a_pole(runs, pole):
    x = (2 * np.arange(301) + 1) / 301 - 1
    x, y = np.meshgrid(x, -x)
    inside, source = np.hypot(x, y) < 1, Source(runs("wave"), "u", 0, 0)
    for part, exact in (("real", -np.sign(pole) * y), ("imag", x)):
        pixels = Rasterizer(Globe(pole, 0), 301, part)(source).pixels
        np.testing.assert_allclose(pixels[inside], exact[inside], atol=5e-5)


def test_the_phase_is_not_averaged_across_its_jump(runs):
    raster = Rasterizer(LatLon(0, 0), 2000, "phase")(Source(runs("wave"), "u", 0, 0))
    assert raster.name == "arg $u$"
    np.testing.assert_allclose(raster.pixels[500], np.pi * ((2 * np.arange(2000) + 1) / 2000 - 1), atol=1e-5)


def test_every_wave_of_degree_511_shows(nlsphere, tmp_path):
    spec = {"kind": "poisson", "degree": 511, "operator": {"fractional": 1}, "output": {"grid": [2, 4]}}
    run = nonlocal_sphere.run(spec | {"rhs": {"harmonics": [[511, 511, 1]]}}, tmp_path / "run", threads=1)
    _, shares = map_in(nlsphere("plot", run.path, "--field", "f", "--view", 0, 0).strip())
    width = shares.shape[1]
    equator = shares[len(shares) // 2, width // 4 : -width // 4]  # From 30°W to 30°E.
    assert np.count_nonzero(np.diff(equator > 0.5)) == pytest.approx(511 / 3, abs=2)
    assert np.std(equator) > 0.7 * np.sqrt(1 / 8)


def texts(runs, kind="fields", **look):
    figure = draw(runs, kind, Look(dpi=30, **look))
    found = [text for axes in figure.axes[:-1] for text in axes.texts] + figure.texts
    return [text.get_text().replace("$", "") for text in found if text.get_text()]


def test_a_few_of_many_times_with_their_ranges(runs):
    expected = ["heat"]
    for t in (0, 0.25, 0.5, 0.75, 1):
        expected += [f"t = {t}", f"u ∈ [−{np.exp(-2 * t):#.3g}, {np.exp(-2 * t):#.3g}]"]
    assert texts([runs("heat")]) == [*expected, "Seen from 20°N, 30°E."]


def test_cesaro_means_are_the_runs_default_and_are_labelled(runs):
    side, _, extent, _ = texts([runs("means")], times=[0])
    assert side.endswith("(C,2) means") and extent == "u ∈ [−0.800, 0.800]"  # n/(n+2)
    side, _, extent, _ = texts([runs("means")], times=[0], cesaro=0)
    assert "(C" not in side and extent == "u ∈ [−1.00, 1.00]"


def test_runs_are_compared_at_shared_times_in_the_order_given(runs):
    shown = texts([runs("heat"), runs("flat")], label=["A", "B"])
    assert [text for text in shown if text[0] in "ABt"] == ["A", "t = 0", "t = 1", "B"]


def test_a_right_hand_side_is_repeated_only_if_it_differs(runs):
    shown = texts([runs("nonlocal"), runs("poisson"), runs("other")])
    assert shown[:-1:2] == ["Right-hand side", "nonlocal", "poisson", "Right-hand side", "other"]
    assert shown[5] == "u ∈ [−0.500, 0.500]"


def test_a_contact_sheet_puts_each_member_under_its_values(runs):
    shown = texts([runs("sweep")], "sweep")
    assert shown[:2] == ["u(0) = z", "T = 0.5"] and shown[7] == "u(0) = 2*z"
    assert shown[-2] == f"u ∈ [−{2 * np.exp(-3):#.3g}, {2 * np.exp(-3):#.3g}]\nt = 1.5"


def test_unfinished_runs_say_so(runs, tmp_path):
    assert texts([runs("blown")])[-2].endswith("\nblew up")
    live = shutil.copytree(runs("sweep").path, tmp_path / "live")
    shutil.rmtree(live / "0001")
    (live / "0000/status.json").write_text(json.dumps({"state": "running"}))
    with locked(live / "0000"):
        shown = texts([nonlocal_sphere.open_run(live)], "sweep")
    assert shown[2].endswith("still running") and shown[4] == "not started"
    assert shown[6].endswith("t = 1.5")


def test_rounding_error_is_not_drawn_as_a_pattern(runs):
    axes = draw([runs("flat")], "fields", Look(times=[0])).axes[0]
    assert np.ptp(axes.images[0].get_array(), axis=(0, 1)).max() <= 2
    assert axes.texts[-1].get_text() == "$u$ = 4"


@pytest.mark.parametrize(
    ("look", "limits"), [({"scale": "shared"}, (-1, 1)), ({"limits": (0, 0.5)}, (0, 0.5))]
)
def test_the_colour_bar_tells_the_values_of_the_pixels(runs, look, limits):
    _, last, bar = draw([runs("heat")], "fields", Look(times=[0, 1], view=(90, 0), **look)).axes
    pixels = last.images[0].get_array()
    share = np.abs(VIRIDIS - pixels[len(pixels) // 2, len(pixels) // 2, :3]).sum(axis=1).argmin() / 255
    assert bar.get_xlim() == pytest.approx(limits)
    assert np.interp(share, (0, 1), limits) == pytest.approx(np.exp(-2), abs=0.01)


def test_the_bar_of_a_single_map_has_numbers(runs):
    figure = draw([runs("heat")], "fields", Look(times=[1], dpi=30))
    figure.draw_without_rendering()
    assert figure.axes[-1].get_xlim() == pytest.approx((-np.exp(-2), np.exp(-2)))
    assert {"−0.1", "0", "0.1"} <= {label.get_text() for label in figure.axes[-1].get_xticklabels()}


def test_labels_keep_the_digits_that_differ():
    assert range_label("u", 0.112261, 0.112704) == "u ∈ [0.11226, 0.11270]"
    assert range_label("u", -2.5e-7, 3e10) == "u ∈ [0, 3.00e10]"
    assert time_labels([1, 1.0000001]) == ["$t$ = 1", "$t$ = 1.0000001"]


def test_the_rows_of_an_ensemble_say_which_statistic_they_show(solve):
    spec = {
        "degree": 3,
        "equations": {"u": "lap(u)"},
        "initial": {"u": "z"},
        "time": {"end": 0.1, "step": 0.1},
    }
    figure = solve(spec, noise={"u": {"amplitude": 1}}, ensemble={"members": 3}).plot(label=[""])
    texts = [each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))]
    assert [text for text in texts if text.endswith("of 3")] == ["mean of 3", "variance of 3"]
