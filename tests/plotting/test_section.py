import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from nonlocal_sphere import InputError
from nonlocal_sphere.plotting.circles import great_circle


def curves(axes):
    return [(np.radians(line.get_xdata()), line.get_ydata()) for line in axes.lines]


def test_the_default_is_a_meridian_at_a_few_times(runs):
    (axes,) = runs("heat").plot("section").axes
    assert axes.get_xlim() == (-90, 90)
    for t, (lat, u) in zip([0, 0.25, 0.5, 0.75, 1], curves(axes), strict=True):
        np.testing.assert_allclose(u, np.exp(-2 * t) * np.sin(lat), atol=1e-13)


@pytest.mark.parametrize(
    ("options", "exact"),
    [
        ({"lat": 60}, lambda s: np.cos(s) / 2),
        ({"lat": 0, "part": "imag"}, np.sin),
        ({"lon": -60}, lambda s: np.cos(s) / 2),
        ({"through": [(90, 0), (10, 0)]}, np.sin),
        ({"through": (0, 0, 45, 90), "part": "imag"}, lambda s: np.sin(s) / np.sqrt(2)),
    ],
)
def test_a_circle_chooses_the_kind_and_passes_where_it_says(runs, options, exact):
    ((angle, values),) = curves(runs("wave").plot(times=0, **options).axes[0])
    np.testing.assert_allclose(values, exact(angle), atol=1e-13)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-90, 90), st.floats(-400, 400), st.floats(-90, 90), st.floats(-400, 400))
def test_a_great_circle_reaches_the_second_point_after_their_distance(lat0, lon0, lat1, lon1):
    def distance(*degrees):
        a, b, c, d = np.radians(degrees)
        haversine = np.sin((c - a) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((d - b) / 2) ** 2
        return np.degrees(2 * np.arcsin(min(np.sqrt(haversine), 1)))

    assume(0.01 < (apart := distance(lat0, lon0, lat1, lon1)) < 179)
    lat, lon = great_circle((lat0, lon0, lat1, lon1)).places(np.array([0, apart]))
    assert distance(lat[0], lon[0], lat0, lon0) < 1e-8 and distance(lat[1], lon[1], lat1, lon1) < 1e-8


def test_runs_share_a_panel_for_each_time(runs):
    first, last = runs("heat").plot("section", beside=runs("means"), times=[0, 1], label=["A", "B"]).axes
    assert [line.get_label() for line in first.lines] == ["A", "B, (C,2) means"]
    for share, (lat, u) in zip([1, 0.8], curves(last), strict=True):
        np.testing.assert_allclose(u, share * np.exp(-2) * np.sin(lat), atol=1e-13)


def test_members_are_compared_at_one_time_or_say_their_own(runs):
    (axes,) = runs("sweep").plot("section").axes
    assert [line.get_label().rpartition(" = ")[2] for line in axes.lines] == ["0.5", "1", "1.5"] * 2


def test_a_steady_solution_stands_beside_an_evolution(runs):
    (_, u), (lat, steady) = curves(runs("heat").plot("section", beside=runs("poisson")).axes[0])
    np.testing.assert_allclose([u, steady], np.outer([np.exp(-2), -0.5], np.sin(lat)), atol=1e-13)


def test_no_line_crosses_the_cut_of_the_phase(runs):
    ((_, phase),) = curves(runs("wave").plot(lat=0, times=0, part="phase").axes[0])
    assert np.nanmax(np.abs(np.diff(phase))) < 0.01 and np.nanmax(phase) > 3.1


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"lat": 0, "lon": 0}, "Give one"),
        ({"lat": 90}, "between -90 and 90"),
        ({"lon": np.nan}, "Give a longitude"),
        ({"lat": "north"}, "give a number"),
        ({"through": (10, 20, -10, 200)}, "same or opposite"),
        ({"through": (100, 0, 0, 0)}, "latitudes from"),
        ({"through": (0, 0)}, "four numbers"),
        ({"kind": "fields", "lat": 0}, "--kind section"),
    ],
)
def test_a_bad_circle_names_the_remedy(runs, options, remedy):
    with pytest.raises(InputError, match=remedy):
        runs("heat").plot(**options)
