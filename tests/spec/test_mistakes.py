"""What a careless user is told: every error at once, each with its line and a hint that keeps the meaning."""

import json
import math
import re

import numpy as np
import pytest
import yaml

from nonlocal_sphere import InputError, ResourceError
from nonlocal_sphere.expressions.tree import show
from nonlocal_sphere.running import resources
from nonlocal_sphere.spec.load import load_spec, members_of, parse_overrides
from tests.support import ALLEN_CAHN, CONFIGS, LINEAR, codes, nlsphere

CLEAN = """\
degree: 8
operator: {alpha: -0.5, delta: 1}
parameters:
  a: 0.1
equations:
  u: a*L(u) + u - u^3
initial:
  u: x*y
time:
  end: 0.2
  step: 0.1
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        (tmp_path / "spec.yaml").write_text(text)
        return load_spec(tmp_path / "spec.yaml")

    return from_text


def messages(load, text):
    with pytest.raises(InputError) as caught:
        load(text)
    return [line.partition("spec.yaml: ")[2] for line in str(caught.value).splitlines()]


@pytest.mark.parametrize("key", ["u_t", "dudt", "du/dt", "∂u/∂t", "dt_u", "u'"])
@pytest.mark.parametrize("rate", ["a*L(u) + u - u^3", "a*L(z)"])
def test_a_derivative_as_the_key_of_an_equation(load, key, rate):
    (line,) = messages(load, CLEAN.replace("u: a*L(u) + u - u^3", f"{key}: {rate}"))
    assert line.startswith("line 6: ") and line.endswith(f"write u in place of {key}.")


def test_a_field_may_be_named_like_a_derivative(load):
    wave = CLEAN.replace("u: a*L(u)", "u: u_t\n  u_t: a*L(u)")
    assert "u_t has no initial data" in messages(load, wave)[0]
    assert list(load(wave.replace("u: x*y", "u: x*y\n  u_t: 0")).equations) == ["u", "u_t"]


def test_json_with_tabs(load):
    assert load(json.dumps(yaml.safe_load(CLEAN), indent="\t")) == load(CLEAN)
    assert load(CLEAN.replace("{alpha", "{\n\talpha")) == load(CLEAN)


def test_comments_within_an_expression(load):
    spec = load(CLEAN.replace("a*L(u) + u - u^3", "|\n    a*L(u) + u  # diffusion\n    # then\n    - u^3"))
    assert show(spec.formulas.rates["u"]) == "a*L(u) + u - u^3"
    folded = CLEAN.replace("a*L(u) + u - u^3", ">\n    a*L(u) + u  # diffusion\n    - u^3")
    assert "in a | block" in messages(load, folded)[0]  # Folding would put the last term in the comment.


@pytest.mark.parametrize(("declared", "used"), [("\u00b5", "\u03bc"), ("\u03bc", "\u00b5"), ("ϵ", "ε")])
def test_twin_letters_are_one_name(load, declared, used):
    spec = load(CLEAN.replace(" a:", f" {declared}:").replace("a*L", f"{used}*L").replace("0.2", f"2*{used}"))
    assert declared in spec.formulas.rates["u"].symbols and spec.end == 0.2


def test_a_description_is_kept(load):
    assert load(f"description: |\n  Run #2\n{CLEAN}").description == "Run #2\n"


def test_a_setting_may_start_with_a_minus():
    assert parse_overrides(["equations.u=- u^3"]) == {"equations.u": "-u^3"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("degree: 8", "degree:8", "line 1: 'degree:' lacks a space"),
        ("step: 0.1", "step:0.1", "line 11: 'step:' lacks a space"),
        ("u: x*y", "u:x*y", "line 8: 'u:' lacks a space"),
        ("a: 0.1", "a = 0.1", "line 4: 'a =' is not YAML"),
        ("u: a*L", "u: - a*L", "line 6: YAML takes a leading minus"),
        ("u: x*y", "{u: - x*y}", "line 8: YAML takes a leading minus"),
        ("u: x*y", "u:\n    - x*y", "line 8: initial.u.expression: it is a list.*leading minus"),
        ("- u^3", "\n  - u^3", "line 7: .*Indent an expression's further lines"),
        ("+ u - u^3", "+ u # growth\n    - u^3", "line 7: .*start it with |"),
        ("  step: 0.1", "  step: 0.1\n  dealias: 2", "line 12: time.dealias: .*at the top"),
        ("  step: 0.1", "  tolerance: 1e-3\n  max_step: 1e-15", "line 12: time.max_step: that makes more"),
        (
            "time:",
            "definitions:\n  p: q\n  q: 2*p\ntime:",
            "line 1[01]: definitions.[pq]: .*circle . -> . -> .",
        ),
    ],
)
def test_slips_in_the_file(load, old, new, message):
    (line,) = messages(load, CLEAN.replace(old, new))
    assert re.match(message, line)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("grad(u)", r"is a vector, and a scalar belongs here. div\(V\)"),
        ("u + grad(u)", "cannot be added"),
        ("div(u)", "div takes a vector"),
        ("grad(u)^2", r"dot\(V, V\)"),
        ("Δu", r"Write lap\(u\)"),
        ("Δ u", r"is lap\(u\)"),
        ("∇·(u∇u)", r"div\(V\) for ∇·V"),
        ("max(u)", "The extreme over the sphere cannot"),
        ("rand()", "random: {degree: 20.*amplitude: 0.01, degree: 20"),
        ("(1 if z > 0 else 0)", r"q \+ \(p - q\)\*heaviside"),
        ("where(z > 0, 1, 0)", r"q \+ \(p - q\)\*heaviside"),
        ("2.5%", "as the fraction 0.025"),
        ("5 % 2", "remainder"),
        ("u(t-1)", "with a delay cannot be solved.$"),
        ("a(1 - u)", r"write a\*\(...\)"),
        ("du/dt = u", "right-hand side alone"),
        ("1/2u", "brackets round all that belongs after the /"),
        ("u.^2", "without a point"),
        ("sin(θ)", "colatitude is theta"),
        ("sqtr(u)", "Did you mean 'sqrt'"),
        ("log(u, 2)", r"log\(a\)/log\(b\)"),
    ],
)
def test_hints(load, text, hint):
    (line,) = messages(load, CLEAN.replace("L(u) + u - u^3", text))
    assert line.startswith("line 6: equations.u: ") and re.search(hint, line)


@pytest.mark.parametrize(
    "text", ["T", "U", "A", "a2", "erfi(u)", "arccot(u)", "median(u)", "gradx(u)", "psi", "K(u)"]
)
def test_no_hint_changes_the_equation_or_lists_everything(text):
    many = {f"k_{i}": 1 for i in range(50)} | {"a": 1}
    with pytest.raises(InputError) as caught:
        load_spec(LINEAR | {"parameters": many, "equations": {"u": "+".join([*many, text])}})
    line = str(caught.value)
    assert "Did you mean" not in line and line.count(",") < 15


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ({f"d{i}": f"d{i + 1}*sin(d{i + 1})" for i in range(100)} | {"d100": "u"}, "the limit is 1,000,000"),
        (
            {f"d{i}": "+".join(f"{i}.{k}*u" for k in range(100, 400)) for i in range(50)},
            "20,000 distinct terms",
        ),
        (
            {f"d{i}": {"expression": f"d{i + 1}", "random": {}} for i in range(99)} | {"d99": 1},
            "holds data more",
        ),
        ({f"d{i}": "u" for i in range(1001)}, "The limit is 1,000"),
    ],
)
def test_limits(definitions, message):
    with pytest.raises(InputError, match=f"^[^\n]*{message}[^\n]*$"):
        load_spec(ALLEN_CAHN | {"definitions": definitions, "energy": "d0"})


def test_errors_within_one_section_come_at_once(load):
    text = (
        CLEAN.replace("degree: 8", "degree:8")
        .replace("-0.5, delta: 1", "2, delta: 3, from: 1")
        .replace("u - u^3", "w - Δu\n  v: []\n  s: s*")
        .replace("x*y", "{random: {seed: -1}, expression: q}\n  v: t\n  s: 0")
        .replace("end: 0.2", "end: -1\n  scheme: imex_bdf4\n  tolerance: 1e-3")
    )
    lines = [int(re.match(r"line (\d+)", line)[1]) for line in messages(load, text)]
    assert lines == [1, 2, 2, 2, 6, 6, 7, 8, 10, 10, 11, 14, 16]


def test_check_adds_the_errors_of_setting_up(tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "degree: 3\n"
        "operator: {symbol: 1/l}\n"
        "equations:\n  u: L(u) + 1j*u\n  v: v + w\n"
        "initial:\n  u: {grid: absent.nc}\n  v: log(z)\n"
        "time: {end: 1, step: 0.1, scheme: rk4}\n"
    )
    result = nlsphere("check", "spec.yaml", cwd=tmp_path)
    assert result.returncode == 2
    assert re.findall(r"line (\d): ([\w.]+)", result.stderr) == [
        ("2", "operator"),
        ("4", "equations.u"),
        ("5", "equations.v"),
        ("7", "initial.u"),
        ("8", "initial.v"),
        ("9", "time.scheme"),
    ]


def test_a_huge_output_grid_is_named(solve, monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 10**9)
    with pytest.raises(ResourceError, match=r"smaller output\.grid"):
        solve(ALLEN_CAHN, output={"grid": [18000, 36000]})


def test_a_huge_output_grid_is_named_where_it_would_fit_too(solve, monkeypatch):
    monkeypatch.setattr(resources, "_HUGE_FIELD", 10**5)
    assert "needless_grid" in codes(solve(ALLEN_CAHN, output={"grid": [180, 360]}))
    assert "needless_grid" not in codes(solve(ALLEN_CAHN))


def test_a_disk_too_small_for_the_degree_that_the_pilot_run_foresees_is_named(solve, monkeypatch):
    monkeypatch.setattr(resources, "available_disk", lambda _: 400_000)
    spec = {"equations": {"u": "lap(u)"}, "initial": {"u": "cos(80*z)"}, "time": {"end": 1e-5}}
    assert "disk_may_fill" in codes(solve(spec))


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"operator": {"fractional": 0.5}}, [0, -math.sqrt(2), -math.sqrt(6)]),
        ({"operator": {"symbol": "k*l"}, "parameters": {"k": 2}}, [0, 2, 4]),
        ({"operator": {"inverse": "lap"}}, [0, -1 / 2, -1 / 6]),
        ({"operator": {"delta": 0}, "radius": 2}, [0, -1 / 2, -3 / 2]),
        ({"operator": {"kernel": 1, "delta": 2, "form": "convolution"}}, [1, 0, 0]),
        ({"operator": {"symbol": "-K"}, "operators": {"K": {"delta": 0}}}, [0, 2, 6]),
    ],
)
def test_any_operator_makes_a_table(solve, keys, exact):
    table = solve({"kind": "spectrum", "degree": 2} | keys).spectrum
    np.testing.assert_allclose(table["eigenvalue"], exact, atol=1e-14)


def test_such_a_table_is_drawn_and_exported(solve, tmp_path):
    run = solve({"kind": "spectrum", "degree": 2, "operator": {"symbol": "-l"}})
    assert nlsphere("plot", run.path, "--out", tmp_path / "a.png").returncode == 0
    assert nlsphere("export", run.path, "--out", tmp_path / "a.csv").returncode == 0
    assert np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).tolist() == [[0, 0], [1, -1], [2, -2]]


def warnings_of(text):
    return load_spec(ALLEN_CAHN | {"definitions": {"f": text}, "initial": {"u": "f"}}).formulas.warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("sin(lat)^2", "lat is in degrees"),
        ("cos(3*lon - epsilon)", "lon is in degrees"),
        ("cos(abs(lat)/2)", "lat is in degrees"),
        ("real(exp(2j*lon))", "lon is in degrees"),
        ("sin(lat*180/pi)", "lat is in degrees"),
        ("cos(theta*pi/180)", "theta is in radians already"),
        ("cos(theta*180/pi)", "theta is in radians"),
        ("exp(-(theta - 60)^2)", "theta is in radians"),
        ("tanh(lat - pi/4)", "lat is in degrees"),
        ("z*sin(30)", "takes 30 as radians"),
        ("exp(-((lon + 60)/10)^2)", "jumps at longitude 0"),
        ("exp(-(lat^2 + lon^2)/100)", "jumps at longitude 0"),
        ("(1 + z)^1/3", "first power"),
    ],
)
def test_likely_slips_warn(text, warning):
    (line,) = warnings_of(text)
    assert line.startswith("definitions.f: ") and warning in line


@pytest.mark.parametrize(
    "text",
    [
        "sin(pi*lat/180)",
        "cos(90*lon*pi/180) + cos(0.0174533*lat) + sin(lat/57.2958) + cos(2*pi*lon/60) + sin(lat/10)",
        "tanh(lat) + exp(-lat) + exp(-((lat - 45)/10)^2 - ((lon - 180)/10)^2)",
        "cos(30*theta) + sin(phi - 1) + cos(theta/2) + heaviside(theta - pi/4)",
        "exp(-lon^2) + exp(-(lon - 360)^2) + sin(phi)^2 + sin(lon*pi/180)^2",
        "(1 + z)^(1/3) + z^2/2 + sin(30*pi/180)",
    ],
)
def test_no_false_alarms(text):
    assert warnings_of(text) == []


def test_what_is_unused_warns():
    spec = load_spec(ALLEN_CAHN | {"definitions": {"f": "x"}, "operators": {"K": {"inverse": "L"}}})
    assert spec.formulas.warnings == [
        "No equation uses the operator K.",
        "No expression uses the definition f.",
    ]


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_no_example_warns(path):
    spec = load_spec(path)
    assert (next(members_of(spec)).spec if spec.sweep else spec).formulas.warnings == []
