"""Tables of coefficients, against pyshtools' reading of the same normalizations."""

import re

import numpy as np
import pyshtools
import pytest
import yaml

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.gridded import read_coefficients
from nonlocal_sphere.spec.load import load_spec
from nonlocal_sphere.transform.conventions import from_pyshtools
from nonlocal_sphere.transform.evaluate import RingSampler
from tests.support import ALLEN_CAHN

LAT, LON = np.array([71.0, 12, -40]), np.arange(0.0, 360, 24)
CILM = np.tril(np.random.default_rng(0).normal(size=(2, 6, 6)))
CILM[1, :, 0] = 0
ROWS = [(l, m, *CILM[:, l, m].tolist()) for l in range(6) for m in range(l + 1)]


def error(path, meant, given=None, warn=pytest.fail, **convention):
    ours = RingSampler(5, LAT, threads=1).on_grid(read_coefficients(path, given, warn), len(LON))
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    theirs = pyshtools.SHCoeffs.from_array(CILM, normalization=meant, **convention).expand(
        lat=lat.ravel(), lon=lon.ravel()
    )
    return np.abs(ours.ravel() - theirs).max() / np.abs(theirs).max()


def table(pattern="{} {} {} {}"):
    return "".join(pattern.format(*row) + "\n" for row in ROWS)


@pytest.mark.parametrize("normalization", ["4pi", "ortho", "schmidt"])
@pytest.mark.parametrize("format", ["shtools", "npy"])
def test_what_pyshtools_writes(tmp_path, normalization, format):
    path = tmp_path / f"u.{format}"
    pyshtools.SHCoeffs.from_array(CILM, normalization=normalization).to_file(str(path), format=format)
    assert error(path, normalization, normalization) < 1e-13
    with pytest.raises(InputError, match="Add 'normalization: 4pi'"):
        read_coefficients(path, None, pytest.fail)


@pytest.mark.parametrize(
    "text",
    [
        "6378137.0, 3.986e14, 0.0, 5\n" + table("{}, {}, {}, {}, 1e-9, 1e-9"),
        "# A model\nl m C S\n" + table("{:3} {:3} {:.16E} {:.16E}").replace("E", "D"),
        "sigma,order,degree,S_lm,C_lm\n" + table("0.1,{1},{0},{3},{2}"),
        table("{};{};{};{}").replace(".", ","),
        "2020.0 WMM-2020 12/10/2019\n" + table("{} {} {} {} 0.1 0.2") + 2 * ("9" * 48 + "\n"),
        "".join(f"{l} {m} {c}\n" + f"{l} {-m} {s}\n" * (m > 0) for l, m, c, s in ROWS),
    ],
)
def test_layouts(path, text):
    path.write_text(text)
    assert error(path, "schmidt", "schmidt") < 1e-13


def test_complex_harmonics_are_not_taken_for_real_ones(path):
    path.write_text("l m real imag\n" + table())
    with pytest.raises(InputError, match=r"complex harmonics.*from_healpy"):
        read_coefficients(path, "ortho", pytest.fail)


def icgem(norm, degree=5):
    head = f"A model, 2 of 3\nbegin_of_head ====\nradius 6.378E+06\nmax_degree {degree}\n{norm}\n"
    return f"{head}key L M C S sigma_C sigma_S\nend_of_head ====\n" + table("gfc {} {} {} {} 0.0 0.0")


def test_a_file_that_states_its_normalization(path):
    for line, meant in (("norm fully_normalized", "4pi"), ("", "4pi"), ("norm unnormalized", "unnorm")):
        path.write_text(icgem(line))
        assert error(path, meant) < 1e-13
    with pytest.raises(InputError, match="states the normalization unnormalized, not 4pi"):
        error(path, "4pi", "4pi")
    path.write_text("# normalization = ortho, csphase = -1\n" + table())
    assert error(path, "ortho", csphase=-1) < 1e-13


def test_what_is_left_out_is_said(path, warnings):
    path.write_text(icgem("", 9) + "trnd 2 0 1.0 0.0 0.0 0.0\n")
    assert error(path, "4pi", warn=warnings.append) < 1e-13
    assert "static part" in warnings[0] and "cut short" in warnings[1]


def selected(path, keys):
    """U, with the keys as a spec gives them."""
    data = yaml.safe_load(f"{{{keys}}}") | {"coefficients": str(path)}
    data = load_spec(ALLEN_CAHN | {"initial": {"u": data}}).initial["u"]
    return read_coefficients(path, data.normalization, pytest.fail, data.epoch)


def shc(*epochs):
    """The field at the epoch of index k is k + 1 times CILM."""
    rows = [(l, sign * m, value) for l, m, c, s in ROWS for sign, value in ((1, c), (-1, s))[: 1 + (m > 0)]]
    head = f"# A model\n0 5 {len(epochs)} 2 1\n {' '.join(epochs)}\n"
    return head + "".join(
        f"{l} {m} {' '.join(str((k + 1) * c) for k in range(len(epochs)))}\n" for l, m, c in rows
    )


def test_the_epochs_of_an_shc_file(path):
    path.write_text(shc("2020.0"))
    assert error(path, "schmidt") < 1e-13
    first = selected(path, "")
    path.write_text(shc("2020.0", "2022.5", "2025"))
    for epoch, factor in (("2020", 1), ("2022.5", 2), ("{value: 2025}", 3)):
        assert selected(path, f"select: {{epoch: {epoch}}}") == pytest.approx(factor * first)
    for keys, words in {
        "": "3 epochs: 2020.0, 2022.5, 2025. Pick one, as in 'select: {epoch: 2020.0}'",
        "select: {epoch: 2023}": "no epoch 2023.*'select: {epoch: 2022.5}'",
        "select: {epoch: 2020-01-01}": "Give a year",
        "select: {time: 0}": "only an epoch",
    }.items():
        with pytest.raises(InputError, match=words):
            selected(path, keys)


def varying(format, *spans):
    """Each span is the dates that end its rows, and the size of its coefficients."""
    head = "product_type gravity_field\ngravity_constant 1\nradius 1\nmax_degree 5\n"
    head += f"format {format}\nend_of_head\n"
    terms = (("gfct", 1, ""), ("trnd", 0.1, ""), ("acos", 0.2, 1.0), ("asin", -0.3, 0.5))
    return head + "".join(
        f"{key} {l} {m} {size * part * c} {size * part * s} 0 0 "
        f"{dates * (key == 'gfct' or ' ' in dates)} {period}\n"
        for l, m, c, s in ROWS
        for dates, size in spans
        for key, part, period in terms
    )


def test_icgem_at_an_epoch(path):
    """pyshtools reads a file of one interval, which is the reference for a file of two."""
    early, late = ("20000101.0000 20040301.0000", 1), ("20040301.0000 20100101.0000", 2)
    select = f"select: {{epoch: {2007 + 100 / 365}}}"
    for format, span, spans in (("icgem1.0", ("20050101", 1), ()), ("icgem2.0", late, [early])):
        path.write_text(varying(format, span))
        expected = from_pyshtools(pyshtools.shio.read_icgem_gfc(str(path), epoch="20070411")[0])
        path.write_text(varying(format, *spans, span))
        assert selected(path, select) == pytest.approx(expected, abs=1e-10)
    assert selected(path, "select: {epoch: 2010}") == pytest.approx(
        selected(path, "select: {epoch: 2009.9999999}"), abs=1e-4
    )
    for keys, words in (
        ("", "2 intervals of time, from 2000 until 2010"),
        ("select: {epoch: 2011}", "outside"),
    ):
        with pytest.raises(InputError, match=words) as caught:
            selected(path, keys)
        assert selected(path, re.search("'(select: .*?)'", str(caught.value))[1]).any()
    path.write_text(varying("icgem2.0", ("20000101 soon", 1)))
    with pytest.raises(InputError, match="line 7: Its dates"):
        selected(path, select)
    path.write_text(icgem(""))
    with pytest.raises(InputError, match="no epochs"):
        selected(path, select)


@pytest.mark.parametrize(
    "text", [table(), "l,m,C,S\n" + table("{},{},{},{}"), icgem(""), shc("2020", "2025"), "2 0 1 0\n"]
)
def test_coefficients_given_as_a_grid(path, refused, text):
    path.write_text(text)
    refused("'coefficients',? in place of 'grid'")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("6 7 1 1", "order m <= l"),
        ("6 -1 1 1", "negative"),
        ("5 5 1 1", "given before"),
        ("6 1 1", "missing"),
        ("6 1 1 x", "not a number"),
        ("99999 0 1 0", "degree is above"),
    ],
)
def test_refusals(path, row, words):
    path.write_text(table() + row)
    with pytest.raises(InputError, match=f"line 22: .*{words}"):
        read_coefficients(path, "4pi", pytest.fail)
