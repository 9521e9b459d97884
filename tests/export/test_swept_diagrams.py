"""A sweep of diagrams. The branches leave u = 0 where r = -D λ(1) = 2D."""

import csv

import pytest

import nonlocal_sphere
from nonlocal_sphere.cli.summary import results_of

SPEC = {
    "kind": "equilibrium",
    "degree": 5,
    "dealias": 2,
    "equations": {"u": "D*lap(u) + r*u - u^3"},
    "parameters": {"r": 0.19, "D": 0.1},
    "initial": {"u": 0},
    "continuation": {"parameter": "r", "to": 0.23, "switch": 1},
    "output": {"diagnostics": {"top": {"max": "u"}}},
    "sweep": {"parameters.D": [0.1, 0.11, 0.2]},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return nonlocal_sphere.run(SPEC, tmp_path_factory.mktemp("diagrams") / "run", threads=1)


def rows_of(run, folder, **options):
    run.export(folder / "table.csv", **options)
    with (folder / "table.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_usual_table_has_every_branch_of_every_member(run, tmp_path):
    rows = rows_of(run, tmp_path)
    assert list(rows[0])[:2] == ["member", "parameters.D"]
    assert {(row["member"], row["branch group"]) for row in rows} == {
        *((member, "O(3)") for member in "012"),
        *((member, "O(2)") for member in "01"),
    }
    assert len(rows_of(run, tmp_path, table="sweep")) == 3
    assert len(rows_of(run, tmp_path, table="branch")) == sum(len(m.branch["point"]) for m in run.members)


def test_events_go_with_their_members_values(run, tmp_path):
    rows = rows_of(run, tmp_path, table="events", field=["top"])
    assert [row["member"] for row in rows] == ["0", "1"]
    for row in rows:
        assert float(row["parameter"]) == pytest.approx(2 * float(row["parameters.D"]), abs=1e-8)


def test_the_summary_has_the_events_and_no_time(run):
    members, events = results_of(run).split("The members' events:\n")
    assert "time" not in members
    assert [float(line.split()[-2]) for line in events.splitlines()[1:]] == pytest.approx([0.2, 0.22])
