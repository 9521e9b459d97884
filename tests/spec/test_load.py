import contextlib
import json

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere import InputError
from nonlocal_sphere.running.options import Options
from nonlocal_sphere.spec.defaults import to_data, with_value
from nonlocal_sphere.spec.load import load_spec, members_of, parse_overrides
from nonlocal_sphere.spec.schema import ALL_KEYS, Spec
from nonlocal_sphere.studies.study import job_for
from tests.support import ALLEN_CAHN, CONFIGS, LINEAR

CLEAN = """\
# A Bénard test
degree: 31
operator: {alpha: -0.5, delta: 1}
model: allen_cahn
initial:
  u: cos(10*x*y)
time:
  end: 1
  step: 0.001
  scheme: etdrk4
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "spec.yaml").write_bytes(text.encode(encoding, "surrogatepass"))
        return load_spec(tmp_path / "spec.yaml", **options)

    return from_text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(load, encoding):
    assert load(CLEAN.replace("\n", "\r\n"), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("allen_cahn", "Allen-Cahn"),
        ("allen_cahn", "Allen–Cahn"),
        ("etdrk4", "ETDRK4"),
        ("31", '"31"'),
        ("31", "031"),
        ("31", "2^5 - 1"),
        ("0.001", "1e-3"),
        ("0.001", "'1/1000'"),
        ("0.001", "1×10^−3"),
        ("-0.5", "−0.5"),
        ("0.001", "“0.001”"),
        ("  ", "\u00a0\u00a0"),
        ("end: 1", "<<: [{end: &one 1}, {end: 7, step: *one}]"),
        ("# A", "---\n# A"),
        ("# A", "```yaml\n# A"),
        ("31", "31\t# with a tab"),
        ("degree", "output:\ndegree"),
    ],
)
def test_other_spellings(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


def test_parameters_keep_their_names(load):
    names = ["on", "no", "null", "E", "I", "gamma", "lambda", "ε", "sin"]
    text = CLEAN.replace("model: allen_cahn", f"equations: {{u: {'*'.join(names)}*L(u)}}")
    spec = load(text + "parameters:\n" + "".join(f"  {name}: {i}\n" for i, name in enumerate(names)))
    assert spec.parameters == {name: i for i, name in enumerate(names)}
    assert load(yaml.safe_dump(to_data(spec))) == spec


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  end: 1", "  end: 1\n  end: 2", "line 9: time.end: duplicate key, first given on line 8"),
        ("  step", "  stpe", "line 9: time.stpe: unknown key. Did you mean 'step'"),
        ("  step", "\tstep", "line 9: a tab"),
        ("0.001", "0,001", "line 9: time.step: .*point, not a comma"),
        ("-0.5", "-0,5", "line 3: operator: .*point, not a comma"),
        ("model", "output: {times: [0, 0,5, 1]}\nmodel", "line 4: output.times: '0,5' is ambiguous"),
        ("model", "output: {times: [0,5, 1.5]}\nmodel", "'0,5' is ambiguous"),
        ("model", "output: {times: [0.3 -0.2]}\nmodel", "lacks a comma"),
        ("delta: 1", "delta:1", "lacks a space"),
        ("model", "sweep: {operator.delta: [1, 2], operator: [{delta: 0}]}\nmodel", "would replace"),
        ("allen_cahn", "allen_kahn", "line 4: model: .*Did you mean 'allen_cahn'"),
        (
            "model",
            "parameters: {epsilom: 1}\nmodel",
            "parameters.epsilom: no expression uses it. Did you mean 'epsilon'",
        ),
        ("x*y", "x*epsilom", "line 6: initial.u: unknown name 'epsilom'. Did you mean 'epsilon'"),
        ("31", "3.5", "degree: .*whole number"),
        ("31", "100000", "degree: .*limit"),
        ("31", "9^9^9", "degree: .*not a finite number"),
        ("31", "!!python/object/apply:os.getpid []", "line 2: the tag"),
        ("0.001", "-1", "time.step: it is -1. Give a number that is above 0"),
        ("0.001", ".nan", "time.step"),
        ("delta: 1", "delta: 3", "operator: delta is 3"),
        ("alpha: -0.5, ", "", "operator: alpha is missing"),
        ("operator: {alpha: -0.5, delta: 1}", "", "operator: missing"),
        ("model", "name: ../up\nmodel", "name: .*no slash"),
        ("model: allen_cahn", "equations: {../u: 1}", "not a name"),
        ("model: allen_cahn", "equations: {u: L(u), phi: u}", "equations.phi: the name is taken"),
        ("model", "equations: {u: u}\nmodel", "has a model too"),
        ("model", "output: {every: 1e-9}\nmodel", "more than 100000 snapshots"),
        ("model", "rhs: x\nmodel", "rhs: it has no meaning for kind: evolve"),
        (
            "model",
            "noise: {u: {amplitude: 1}}\nsymmetry: {longitude: 2}\nmodel",
            "noise: it cannot go with symmetry",
        ),
        ("model", "sweep: {operator.delta: [1, 5]}\nmodel", "line 4: sweep.operator.delta: delta is 5"),
        ("model", f"sweep: {{degree: {[*range(200)]}, time.end: {[*range(200)]}}}\nmodel", "40000 members"),
        ("model", "x: " + "[" * 100_000, "nest"),
        (
            "model",
            "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)) + "model",
            "aliases",
        ),
        ("model", "a: &a [*a]\nmodel", "no finished anchor"),
        ("model", "#" * 2**20 + "\nmodel", "larger than 1 MiB"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(load, old, new, message):
    with pytest.raises(InputError, match=f"spec.yaml: .*{message}"):
        load(CLEAN.replace(old, new))


def test_all_errors_come_at_once(load):
    text = (
        CLEAN.replace("31", "-1").replace("x*y", "x*w").replace("etdrk4", "rk4")
        + "dealais: 2\nmodel: brusselator\n"
    )
    with pytest.raises(InputError) as caught:
        load(text)
    assert [line.split(": ")[1:3] for line in str(caught.value).splitlines()] == [
        ["line 2", "degree"],
        ["line 6", "initial.u"],
        ["line 10", "time.scheme"],
        ["line 11", "dealais"],
        ["line 12", "model"],
    ]


def test_overrides(load):
    settings = [
        "time.end=1/4",
        "initial.u.random={seed: 18446744073709551617}",
        "output.times=[1e-1]",
        "time.scheme=null",
    ]
    spec = load(CLEAN.replace("etdrk4", "etd1"), overrides=parse_overrides(settings))
    assert (spec.time.end, spec.time.scheme, spec.output.times) == (0.25, "etdrk4", [0.1])
    assert (spec.initial["u"].expression, spec.initial["u"].random.seed) == ("cos(10*x*y)", 2**64 + 1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("parameters.epsilon=", "the value is empty"),
        ("time.stepp=null", "Did you mean 'step'"),
        ("parameters.epsilom=null", "no such key"),
        ("operator.delta=2", "the sweep sets this key"),
        ("output.times=0.25,0.5", "needs brackets"),
    ],
)
def test_overrides_that_would_mislead_are_refused(load, setting, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN + "sweep: {operator.delta: [0, 1]}", overrides=parse_overrides([setting]))


def test_an_override_leaves_an_alias_alone(load):
    text = CLEAN.replace("operator: ", "operator: &same ") + "operators: {K: *same}"
    assert load(text, overrides={"operator.delta": 2}).operators["K"].delta == 1


def test_members_get_their_own_defaults():
    spec = load_spec(ALLEN_CAHN | {"sweep": {"degree": [3, "2^3"], "parameters.epsilon": ["1/2", 1]}})
    members = [member.spec for member in members_of(load_spec(to_data(spec)))]
    assert [(m.output.grid[0], m.parameters["epsilon"]) for m in members] == [
        (4, 0.5),
        (4, 1),
        (9, 0.5),
        (9, 1),
    ]


@pytest.fixture(scope="module")
def validator():
    kind = jsonschema.validators.validator_for(schema := Spec.model_json_schema())
    kind.check_schema(schema)
    return kind(schema)


@pytest.mark.parametrize("path", sorted(CONFIGS.rglob("*.yaml")), ids=lambda path: path.stem)
def test_examples_survive_a_round_trip_and_fit_the_schema(validator, path):
    spec = load_spec(path)
    assert load_spec(json.loads(json.dumps(to_data(spec)))) == spec
    for data in (yaml.safe_load(path.read_text()), to_data(spec)):
        validator.validate(data)


@given(
    st.text() | st.binary().map(lambda raw: raw.decode("latin-1")),
    st.integers(0, len(CLEAN)),
    st.integers(0, len(CLEAN)),
)
@settings(max_examples=300)
def test_any_text_is_a_spec_or_our_error(load, text, start, stop):
    for candidate in (text, CLEAN[:start] + text[:3] + CLEAN[start:], CLEAN[:start] + text + CLEAN[stop:]):
        with contextlib.suppress(InputError):
            assert isinstance(load(candidate), Spec)


WORDS = st.sampled_from(
    sorted(
        {
            *ALL_KEYS,
            "u",
            "alpha",
            "delta",
            "kernel",
            "symbol",
            "end",
            "step",
            "vary",
            "values",
            "reference",
            "random",
            "harmonics",
            "times",
            "every",
            "grid",
            "amplitude",
            "tolerance",
            "longitude",
            "0",
            "",
        }
    )
)
VALUES = st.recursive(
    st.sampled_from(
        [
            None,
            "0",
            "1",
            "2",
            "-1",
            "0.5",
            "1e300",
            "1e-300",
            "x",
            "u",
            "L(u)",
            "1j",
            "true",
            "poisson",
            "spectrum",
        ]
    )
    | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


@given(st.lists(st.tuples(st.lists(WORDS, min_size=1, max_size=3).map(".".join), VALUES), max_size=2))
@settings(max_examples=1500)
def test_any_structure_is_a_job_or_our_error(changes):
    with contextlib.suppress(InputError):
        data = LINEAR | {"equations": {"u": "L(u) - u^3"}}
        for key, value in changes:
            data = with_value(data, key, value)
        job = job_for(load_spec(data), Options(1))
        assert job.needs().memory > 0 and job.describe()
