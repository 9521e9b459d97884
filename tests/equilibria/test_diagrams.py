"""Switching branches: the groups of the equivariant branching lemma, exact slopes, and sharing out."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import nonlocal_sphere
from nonlocal_sphere.errors import InputError, StoppedError
from nonlocal_sphere.problems.harmonics import Harmonics, moved
from nonlocal_sphere.problems.isotropy import isotropy
from nonlocal_sphere.transform.coefficients import index, zeros
from nonlocal_sphere.transform.evaluate import evaluate
from nonlocal_sphere.transform.layout import Layout
from tests.equilibria.test_waves import BRUSSELATOR, GINZBURG_LANDAU
from tests.support import codes


def swift_hohenberg(l, g, reach=0.004, **more):
    return {
        "kind": "equilibrium",
        "degree": 2 * l,
        "dealias": 2,
        "parameters": {"r": -reach, "g": g, "k": l * (l + 1)},
        "equations": {"u": "r*u - u - 2*lap(u)/k - lap(lap(u))/k^2 + g*u^2 - u^3"},
        "initial": {"u": 0},
        "continuation": {"parameter": "r", "to": 1.1 * reach, "switch": 1},
    } | more


def groups(run):
    return sorted(member.status["group"] for member in run.members)


def as_array(l, row):
    coefficients = zeros(l)
    for m, value in zip(range(-l, l + 1), row, strict=True):
        coefficients[index(l, m)] = value
    return coefficients


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from([1, -1]))
def test_an_element_moves_the_values_with_the_points(seed, l, sign):
    random = np.random.default_rng(seed)
    element, row = (
        sign * Rotation.random(random_state=seed).as_matrix(),
        random.standard_normal((1, 2 * l + 1)),
    )
    x, y, z = element[:, 0]
    there = evaluate(
        as_array(l, moved(element[None], row)[0, 0]), *np.degrees([np.arcsin(z), np.arctan2(y, x)])
    )
    assert abs(there - evaluate(as_array(l, row[0]), 0, 0)) < 1e-12


@pytest.mark.parametrize(
    ("terms", "name", "order"),
    [
        ({(3, -2): 1}, "T", 24),
        ({(4, 0): 7**0.5, (4, 4): 5**0.5}, "O", 48),
        ({(6, 0): 11**0.5, (6, 5): 14**0.5}, "I", 120),
        ({(5, 5): 1}, "D5", 20),
        ({(2, 0): 1, (2, 2): 0.05}, "D2", 8),
        ({(1, 0): 1, (3, 3): 0.1}, "C3", 6),
        ({(1, 0): 1, (2, 1): 0.5, (3, -2): 0.3, (3, 3): 0.2}, "C1", 1),
        ({(1, 0): 1, (4, 0): 2}, "O(2)", None),
    ],
)
def test_the_group_of_a_state_in_any_orientation(terms, name, order):
    harmonics = Harmonics(Layout(6))
    x, element = np.zeros(len(harmonics.degrees)), Rotation.from_rotvec([0.3, -1.2, 0.7]).as_matrix()
    for (l, m), value in terms.items():
        has = harmonics.degrees == l
        x[has] += value * moved(element[None], np.eye(2 * l + 1)[[l + m]])[0, 0, l + harmonics.orders[has]]
    found = isotropy(harmonics, x, 1e-6)
    assert found.name == name and order in (found.order, None)


@pytest.mark.parametrize(
    ("l", "g", "expected"),
    [
        (1, 0.5, ["O(2)"]),
        (2, 0.5, ["O(2)", "O(2)"]),
        (2, 0, ["O(2)"]),
        (3, 0.5, ["D3", "O(2)", "T"]),
        (4, 1, ["O", "O", "O(2)", "O(2)"]),
        (5, 0, ["D2", "D3", "D4", "D5", "O(2)"]),
    ],
)
def test_the_branches_are_those_of_the_lemma(solve, l, g, expected):
    """Ihrig and Golubitsky (1984) list them. An even degree has two sides, unless u → −u is a symmetry."""
    run = solve(swift_hohenberg(l, g))
    assert groups(run) == expected and set(codes(run)) <= {"unresolved"}
    assert all(member.status["parent_event"] == 0 for member in run.members)
    assert all(member.branch["residual"].max() < 1e-9 for member in run.members)


def test_the_slopes_at_degree_six(solve):
    """dr/da = −g⟨Y³⟩, where a = ⟨uY⟩ and ⟨Y²⟩ = 1. The means are by quadrature."""
    run = solve(swift_hohenberg(6, 1, 2e-4, degree=12))
    assert groups(run) == ["I", "I", "O", "O", "O(2)", "O(2)"]
    for group, mean in ("I", 0.7404495816), ("O(2)", 0.4059162708):
        sides = [member.branch for member in run.members if member.status["group"] == group]
        r = np.concatenate([side["parameter"] for side in sides])
        a = np.concatenate([side["u_l2"] for side in sides]) * np.sign(r) / np.sqrt(4 * np.pi)
        assert abs(np.polynomial.Polynomial.fit(a, r, 4).deriv()(0) - mean) < 1e-8


def test_a_branch_between_two_events_is_followed_once(solve):
    equations = {"u": "lap(u) + (2.1 - r^2)*u - u^3 - 4*mean(u)"}
    spec = swift_hohenberg(1, 0, 0.5, degree=7, equations=equations, parameters={"r": -0.5})
    run = solve(spec)
    (member,) = run.members
    assert np.allclose(member.branch["parameter"][[0, -1]], [-(0.1**0.5), 0.1**0.5], 0, 1e-7)


def test_a_simple_branch_point_of_a_pattern(solve):
    """v sets in on the pattern u = z where r = 1, as v = ±√(r − 1) or as the transcritical v = r − 1."""
    for loss, ends in ("v^3", [0.5**0.5]), ("v^2", [-0.5, 0.5]):
        run = solve(
            {"kind": "equilibrium", "degree": 5, "parameters": {"r": 0.5}, "initial": {"u": "z", "v": 0}},
            equations={
                "u": "lap(u) + 2*z + x*y*(u - z) + z - u",
                "v": f"lap(v) + (r - 3*mean(u^2))*v - {loss}",
            },
            continuation={"parameter": "r", "to": 1.5, "switch": 1},
        )
        assert np.allclose(sorted(member.branch["v_mean"][-1] for member in run.members), ends, 0, 1e-9)


def test_the_waves_of_a_hopf_point(solve):
    """The uniform oscillation at B = 5 is no rotating wave, and is named."""
    spec = BRUSSELATOR | {"kind": "equilibrium", "degree": 7, "parameters": {"B": 4.9}}
    run = solve(spec, initial={"u": 2, "v": "B/2"}, continuation={"parameter": "B", "to": 5.25, "switch": 1})
    (wave,), (notice,) = run.members, (n for n in run.status["notices"] if n["code"] == "event_not_left")
    assert (notice["event"], wave.status["parent_event"]) == (0, 1)
    assert abs(wave.branch["angular_speed"][0] - run.status["events"][1]["frequency"]) < 1e-9
    assert abs(wave.branch["angular_speed"][-1] - 1.96486485354) < 1e-5


def test_the_turning_phases_that_leave_zero(solve):
    spec = GINZBURG_LANDAU | {"kind": "equilibrium", "degree": 5, "initial": {"u": 0}}
    run = solve(spec, parameters={"r": -0.2}, continuation={"parameter": "r", "to": 2.1, "switch": 1})
    assert [(each.status["parent_event"], each.status["winding"]) for each in run.members] == [
        (0, 0),
        (1, 0),
        (1, 1),
    ]
    assert np.allclose(
        run.members[0].branch["phase_rate"], -0.8 * run.members[0].branch["parameter"], 0, 1e-9
    )
    assert all(abs(each.branch["phase_rate"][0] + 1) < 1e-9 for each in run.members[1:])


def test_jobs_and_stops_change_no_bit(tmp_path):
    spec = swift_hohenberg(2, 0.5)
    alone = nonlocal_sphere.run(spec, tmp_path / "alone")
    shared = nonlocal_sphere.run(spec, tmp_path / "shared", jobs=2, threads=2)
    stops = 0
    while True:
        try:
            stopped = nonlocal_sphere.run(spec, tmp_path / "stopped", resume=True, walltime=0.3)
            break
        except StoppedError:
            stops += 1
    assert stops
    for other in shared, stopped:
        for ours, theirs in zip(alone.members, other.members, strict=True):
            assert all(np.array_equal(column, theirs.branch[name]) for name, column in ours.branch.items())
    assert not nonlocal_sphere.run(swift_hohenberg(2, 0), alone.path, overwrite=True).members[1:]
    with pytest.raises(InputError, match="member of a diagram"):
        nonlocal_sphere.run(shared.members[0].path / "spec.yaml", tmp_path / "elsewhere" / "run")


def test_the_picture_and_the_tables_hold_every_branch(solve, tmp_path):
    run = solve(swift_hohenberg(3, 0.5))
    keys, styles = run.plot().legends
    assert sorted(text.get_text() for text in keys.get_texts()) == ["$D_{3}$", "$O(2)$", "$O(3)$", "$T$"]
    assert "Stable" in [text.get_text() for text in styles.get_texts()]
    run.export(tmp_path / "all.csv")
    with (tmp_path / "all.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["branch group"] for row in rows} == {"O(3)", "O(2)", "T", "D3"}
    assert sum(bool(row["kind"]) for row in rows) == sum(
        len(each.status["events"]) for each in [run, *run.members]
    )


def test_a_diagram_is_the_same_in_any_units(solve):
    def folds(unit, offset):
        run = solve(
            {"kind": "equilibrium", "degree": 7, "dealias": 2, "parameters": {"r": 5.5}},
            definitions={"u": f"(T - {offset})/{unit}"},
            equations={"T": f"lap(T) + {unit}*(r*u + u^2 - u^3)"},
            initial={"T": offset},
            continuation={"parameter": "r", "to": 6.2, "switch": 1},
        )
        assert groups(run) == ["O(2)", "O(2)"]
        return [event["parameter"] for member in run.members for event in member.status["events"]]

    expected = folds(1, 0)
    for unit, offset in (1e-6, 0), (1e6, 0), (1, 3000):
        assert np.allclose(folds(unit, offset), expected, 0, 1e-7), (unit, offset)


def test_a_declared_symmetry_keeps_the_branches_that_have_it(solve):
    assert groups(solve(swift_hohenberg(3, 0.5, symmetry={"longitude": 3}))) == ["D3", "O(2)", "T"]


def test_a_member_does_not_step_onto_a_neighbouring_branch(solve):
    """Schnakenberg's D2 branch joins the prolate and the oblate zonal ones, and is unstable all the way."""
    run = solve(
        {"kind": "equilibrium", "degree": 9, "dealias": 2, "parameters": {"g": 20}},
        equations={"u": "lap(u) + g*(0.1 - u + u^2*v)", "v": "10*lap(v) + g*(0.9 - u^2*v)"},
        initial={"u": "1 + 0.35*(3*z^2 - 1)", "v": "0.9 - 0.12*(3*z^2 - 1)"},
        continuation={"parameter": "g", "to": 21.5, "switch": 1},
    )
    (member,) = run.members
    assert member.status["group"] == "D2" and (member.branch["unstable"] == 1).all()
