"""What a person reads: wrapped messages, help, bands of growth rates, and which run is which."""

import os
import pty
import re
import subprocess
import termios

import numpy as np
import pytest
import typer

from nonlocal_sphere import InputError, cli
from nonlocal_sphere.cli.bands import table_of_bands
from nonlocal_sphere.equations.stability import Stability
from nonlocal_sphere.examples import write_example
from tests.support import ALLEN_CAHN, COMMAND, write_spec


@pytest.fixture
def nlsphere(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        cli.app(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr()

    return call


def test_an_error_wraps_between_words_on_a_terminal_and_not_in_a_log():
    command = [*COMMAND, "eigen", "--kernel", "rand()", "--delta", "1"]
    (logged,) = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 50))
    subprocess.run(command, stderr=theirs)
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert len(logged) > 100 and max(map(len, shown.splitlines())) < 50 and shown.split() == logged.split()


@pytest.mark.parametrize("command", ["", *typer.main.get_command(cli.app).commands])
def test_help_has_no_python_types(nlsphere, command):
    shown = nlsphere(*command.split(), "--help").out
    assert "--help" in shown and not re.search(r"<(bool|path|str|int|float|list)", shown)


def rows(text):
    return [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()[1:]]


def test_stability_shows_bands_or_all(nlsphere, tmp_path):
    """The rates are 1 − ℓ(ℓ+1)/100."""
    keys = {"operator": {"alpha": 0, "delta": 0}, "initial": {"u": "x*y"}, "degree": 99}
    spec = write_spec(tmp_path, ALLEN_CAHN | keys)
    assert rows(nlsphere("stability", spec).out)[:2] == [
        ["0 to 9", "grow", "1", "0", "0", "0.1"],
        ["10 to 99", "decay", "-0.1", "10", "0", "-98"],
    ]
    assert rows(nlsphere("stability", spec, "--all").out)[99] == ["99", "-98", "0"]
    with pytest.raises(InputError, match="Add --plot"):
        nlsphere("stability", spec, "--width", "column")


def test_of_many_bands_the_fastest_are_shown():
    l = np.arange(400)
    shown = table_of_bands(Stability({"u": 0}, (-1.0) ** l * l, 0 * l))
    assert [row[0] for row in rows(shown)[:-1]] == list(map(str, range(376, 400, 2))) and "388 bands" in shown


def test_a_second_run_says_where_it_went_and_the_first_points_to_it(nlsphere, tmp_path):
    spec = write_spec(tmp_path, ALLEN_CAHN | {"degree": 3}, name="a")
    assert "because" not in nlsphere("run", spec).err
    assert "in runs/a-2, because runs/a exists" in nlsphere("run", spec).err
    assert "because" not in nlsphere("run", spec, "--set", "name=a-3").err
    drawn = ("--kind", "energy", "--dpi", 30)
    assert nlsphere("plot", "runs/a", *drawn).err.endswith("is in runs/a-2.\n")
    assert nlsphere("export", "runs/a", "--out", "a.csv").err.endswith("is in runs/a-2.\n")
    assert not nlsphere("plot", "runs/a", "runs/a-2", *drawn).err and not nlsphere("info", "runs/a-2").err
    nlsphere("run", spec, "--overwrite")
    assert not nlsphere("info", "runs/a").err


@pytest.mark.parametrize(
    ("name", "hint"),
    [("allen_cahn", "try quickstart"), ("Allen-Cahn", "try quickstart"), ("deathstar", "'death-star-local'")],
)
def test_init_offers_a_quick_example(tmp_path, name, hint):
    with pytest.raises(InputError, match=hint) as caught:
        write_example(name, tmp_path)
    assert "paper/allen" not in str(caught.value)


def test_a_sweeps_table_shows_expressions_as_typed(nlsphere, tmp_path):
    spec = write_spec(tmp_path, ALLEN_CAHN | {"degree": 3, "sweep": {"initial.u": ["z", "x*y"]}})
    shown = nlsphere("run", spec).err
    assert " x*y  finished" in shown and "expression" not in shown


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("data", ["1e160", "1e160*z", {"harmonics": [[2, 1, 1e160]]}])
def test_huge_data_is_refused_with_no_warning_from_numpy(nlsphere, tmp_path, data):
    with pytest.raises(InputError, match="Rescale it"):
        nlsphere("run", write_spec(tmp_path, ALLEN_CAHN | {"initial": {"u": data}}))


def test_info_of_a_sweep_leaves_the_degree_to_its_members(nlsphere, solve):
    spec = {"equations": {"u": "lap(u)"}, "initial": {"u": "z"}, "time": {"end": 0.1}, "accuracy": 1e-3}
    run = solve(spec, sweep={"time.end": [0.1, 0.2]})
    printed = nlsphere("info", run.path).out
    assert re.search(r"^degree +chosen in each member$", printed, re.MULTILINE)
    assert "error_estimate" in printed
    assert "step_size" not in printed
