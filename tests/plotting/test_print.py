"""Figures for a paper: their size, their lettering, and the user's own axes."""

import re

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from nonlocal_sphere import InputError
from nonlocal_sphere.plotting.labels import literal, wrapped
from nonlocal_sphere.plotting.lengths import inches
from nonlocal_sphere.plotting.symbols import column_symbol, key_symbol


def shown(figure):
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("heat", {"title": "A title that is much too long for one line of a narrow column"}),
        ("sweep", {"projection": "latlon", "panel_letters": True}),
        ("sweep", {"kind": "section", "font_size": 10}),
        ("heat", {"kind": "diagnostics"}),
        ("steps", {}),
    ],
)
def test_a_columns_figure_has_that_width_and_cuts_nothing_off(runs, tmp_path, name, options):
    figure = runs(name).plot(width="86mm", dpi=50, out=tmp_path / "a.pdf", **options)
    width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", (tmp_path / "a.pdf").read_bytes())[1])
    assert width == pytest.approx(86 / 25.4 * 72)
    figure.draw_without_rendering()
    used = figure.get_tightbbox().padded(-0.02)
    assert (used.min > 0).all() and (used.max < figure.get_size_inches()).all()


def test_the_height_and_the_font_last_beyond_the_call(runs, tmp_path):
    figure = runs("heat").plot("energy", width=3, height="2in", font_size=11, dpi=50)
    figure.savefig(tmp_path / "a.png")
    assert Image.open(tmp_path / "a.png").size == (150, 100)
    assert {text.get_fontsize() for text in shown(figure)} == {11}


@pytest.mark.parametrize("length", ["3.4in", "8.636 cm", "86.36MM", "245.718pt", "column", 3.4])
def test_lengths(length):
    assert inches(length) == pytest.approx(3.4)


def test_titles_letters_and_labels(runs):
    options = {"title": "Both", "panel_title": ["One", ""], "xlabel": "x", "ylabel": ["p", "q"]}
    figure = runs("spectra").plot(panel_letters=True, xlim=(2, 20), **options)
    assert figure.get_suptitle() == "Both"
    found = [
        (axes.get_title(), axes.get_xlabel(), axes.get_ylabel(), axes.get_xlim()) for axes in figure.axes
    ]
    assert found == [("(a) One", "x", "p", (2, 20)), ("(b)", "x", "q", (2, 20))]


def test_a_map_can_be_bare(runs):
    figure = runs("heat").plot(times=0, label="", panel_title="", note="", dpi=30)
    assert [text.get_text() for text in figure.axes[0].texts + figure.texts if text.get_text()] == [
        "$u$ ∈ [−1.00, 1.00]"
    ]


@pytest.mark.parametrize("math", [False, True])
def test_only_math_typesets_the_users_text(runs, math):
    (axes,) = runs("heat").plot("energy", label=r"$\delta$", title="$a^2$", ylabel="$E$", math=math).axes
    texts = axes.get_title(), axes.get_ylabel(), axes.get_legend().get_texts()[0].get_text()
    assert [is_math_text(text) for text in texts] == [math] * 3


def test_a_specs_name_stays_text_even_with_math(runs):
    figure = runs("means").plot("section", math=True, dpi=30)
    figure.draw_without_rendering()
    assert not is_math_text(figure.axes[0].get_title()) and "^^" in figure.axes[0].get_title()


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("$\\_^{} a=1\n\ue000", max_size=30), st.integers(10, 40))
def test_no_line_break_makes_a_formula_of_text_or_splits_one(text, width):
    assert not any(map(is_math_text, wrapped(literal(text), width).split("\n")))
    lines = wrapped(rf"$\alpha + \beta$ = 1, {literal(text)}", width).split("\n")
    assert lines[0].startswith(r"$\alpha + \beta$ = 1")


def test_names_are_mathematics(runs):
    keys = ["operator.delta", "parameters.epsilon", "parameters.D_u", "parameters.k12", "parameters.rate"]
    assert list(map(key_symbol, keys)) == [r"$\delta$", r"$\varepsilon$", "$D_{u}$", "$k_{12}$", "rate"]
    assert column_symbol("psi_real_max", runs("heat")) == r"max Re $\psi$"


def test_a_legend_leaves_curves_that_fill_the_panel(runs):
    crowded = runs("sweep").plot("section", width=2.5)
    assert not crowded.axes[0].get_legend() and len(crowded.legends[0].get_texts()) == 6


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("heat", {}),
        ("poisson", {"projection": "mollweide"}),
        ("heat", {"lat": 30}),
        ("heat", {"kind": "energy", "yscale": "log"}),
        ("heat", {"field": "u_max"}),
        ("heat", {"kind": "steps"}),
        ("heat", {"kind": "power"}),
        ("steps", {}),
        ("sweep", {"field": "energy"}),
    ],
)
def test_a_panel_goes_in_the_users_axes_and_leaves_the_rest_alone(runs, name, options):
    with matplotlib.rc_context({"font.size": 13}):
        figure = Figure((7, 3), dpi=40)
        other, ours = figure.subfigures(1, 1).subplots(1, 2)
        other.loglog([1, 2], [1, 2])
        locator = other.xaxis.get_major_locator()
        assert runs(name).plot(ax=ours, title="Mine", **options) is figure
    assert (ours.lines or ours.images) and ours.get_title() == "Mine" and ours.title.get_fontsize() > 13
    assert (figure.dpi, *figure.get_size_inches()) == (40, 7, 3)
    assert not other.get_title() and other.xaxis.get_major_locator() is locator


def test_two_calls_share_the_users_axes(runs):
    axes = Figure().subplots()
    for name in ("heat", "flat"):
        runs(name).plot("section", times=0, ax=axes)
    assert len({line.get_color() for line in axes.lines}) == 2
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["heat", "flat"]
    np.testing.assert_allclose(axes.lines[1].get_ydata(), 4)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"width": "86"}, "with its unit"),
        ({"width": "nan"}, "with its unit"),
        ({"width": 1, "font_size": 20}, "lower --font-size"),
        ({"font_size": 0}, "from 4 to 40"),
        ({"height": 3}, "it is for curves"),
        ({"panel_title": ["a", "b"]}, "once for all 5 panels"),
        ({"title": r"$\frac$", "math": True}, "cannot typeset"),
        ({"title": "$5", "math": True}, "not closed"),
        ({"kind": "power", "ylim": (0, 1)}, "Give positive ends"),
        ({"kind": "steps", "field": "order"}, "Choose among step_size"),
        ({"ax": "left"}, "one Matplotlib Axes"),
        ({"ax": Figure().subplots(), "times": [0, 1]}, "this picture has 2"),
        ({"ax": Figure().subplots(), "width": 3}, "your own figure"),
    ],
)
def test_bad_options_name_the_remedy(runs, options, remedy):
    with pytest.raises(InputError, match=remedy):
        runs("heat").plot(**options)
