import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from nonlocal_sphere import eigenvalues
from nonlocal_sphere.cli import app
from tests.support import ALLEN_CAHN, COMMAND, CONFIGS, nlsphere, write_spec


def test_eigen_formats_keep_every_digit(tmp_path):
    expected, command = eigenvalues(-0.5, 1 / 3, 20).tolist(), ("eigen", "--alpha", "-0.5", "--delta", "1/3")
    assert [float(line.split()[1]) for line in nlsphere(*command).stdout.splitlines()[1:]] == expected
    assert json.loads(nlsphere(*command, "--format", "json").stdout)["eigenvalue"] == expected
    assert nlsphere(*command, "--out", tmp_path / "l.csv").stdout == ""
    header, *rows = (tmp_path / "l.csv").read_text().splitlines()
    assert header == "degree,eigenvalue" and rows == [f"{l},{value!r}" for l, value in enumerate(expected)]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--kernel r^-3 --delta 2", [0, -2, -4]),
        ("--alpha -0.5 --delta 2 --method hybrid", [0, -2, -4]),
        ("--fractional 1/2", [0, -(2**0.5), -(6**0.5)]),
        ("--symbol -l^2", [0, -1, -4]),
        (
            "--kernel 1 --delta pi/2 --distance geodesic --form convolution --no-normalize",
            [2 * np.pi, np.pi, 0],
        ),
    ],
)
def test_eigen_takes_every_operator(options, expected):
    found = json.loads(nlsphere("eigen", *options.split(), "--degree", 2, "--format", "json").stdout)
    assert found["eigenvalue"] == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("arguments", ["--help", "eigen --alpha 0 --delta 1"])
def test_quick_commands_import_nothing_heavy(arguments):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments.split()], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported and not imported & {
        "numba",
        "matplotlib",
        "scipy",
        "h5py",
        "llvmlite",
    }


def test_run_info_and_compare(tmp_path):
    spec = write_spec(tmp_path, ALLEN_CAHN, name="[red]ac")
    assert nlsphere("run", spec, cwd=tmp_path).stdout == "runs/[red]ac\n"
    second = nlsphere(
        "run",
        spec,
        "--set",
        "degree=63",
        "--set",
        "output.times=[0.5]",
        "--quiet",
        "--threads",
        3,
        cwd=tmp_path,
    )
    assert (second.stdout, second.stderr) == ("runs/[red]ac-2\n", "")
    info = json.loads(nlsphere("info", "runs/[red]ac-2", "--json", cwd=tmp_path).stdout)
    assert (info["state"], info["time"], info["step"], info["threads"], info["times"]) == (
        "finished",
        1,
        10,
        3,
        [0, 0.5, 1],
    )
    assert "[red]ac" in nlsphere("info", "runs/[red]ac", cwd=tmp_path).stdout
    errors = json.loads(nlsphere("compare", "runs/[red]ac", "runs/[red]ac-2", "--json", cwd=tmp_path).stdout)
    assert errors["time"] == [0, 1] and errors["error"][0] < 1e-13 and 1e-6 < errors["error"][1] < 1e-2


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("run nowhere.yaml", 2, "nowhere.yaml: cannot read it"),
        ("run spec.yaml --set time.ned=4", 2, "Did you mean 'end'"),
        ("run spec.yaml --set initial.u=x[/bold]", 2, "x[/bold]"),
        ("run spec.yaml --threads 0", 2, "threads is 0"),
        ("run spec.yaml --resume --overwrite", 2, "contradict"),
        ("run spec.yaml --index 0", 2, "this is one run"),
        ("run spec.yaml --out spec.yaml/run", 1, "cannot write it"),
        ("run spec.yaml --set initial.u=100", 3, "blew up"),
        ("run spec.yaml --walltime 0s", 4, "nlsphere resume runs/spec"),
        ("info .", 2, "not a run directory"),
        ("eigen --alpha 1 --delta 1", 2, "strictly between"),
        ("init quickstrat", 2, "Did you mean 'quickstart'"),
    ],
)
def test_exit_codes(tmp_path, arguments, code, message):
    write_spec(tmp_path, ALLEN_CAHN)
    result = nlsphere(*arguments.split(), cwd=tmp_path)
    assert result.returncode == code and message in result.stderr
    assert (tmp_path / "runs").exists() == (code > 2) == bool(result.stdout)


def test_an_ascii_locale(tmp_path):
    bare = {"cwd": tmp_path, "env": {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}}
    spec = write_spec(tmp_path, ALLEN_CAHN | {"name": "bénard"})
    assert nlsphere("run", spec, "--out", "here", **bare).returncode == 0
    assert "bénard" in nlsphere("info", "here", **bare).stdout
    result = nlsphere("run", spec, **bare)
    assert result.returncode == 0 or "PYTHONUTF8=1" in result.stderr


def test_a_terminal_gets_a_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "run", write_spec(tmp_path, ALLEN_CAHN)]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        assert process.stdout.read() == b"runs/spec\n"
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert "━" in shown and "left" in shown


def test_init_check_and_stability(tmp_path):
    assert "paper/brusselator-local" in nlsphere("init").stdout
    assert nlsphere("init", "paper/brusselator-local", cwd=tmp_path).stdout == "brusselator-local.yaml\n"
    shown = nlsphere("check", "brusselator-local.yaml", cwd=tmp_path).stdout
    assert all(
        text in shown for text in ("1/tau*L(v)", "epsilon^2*E - u + f*u^2*v", "400 x 800", "memory", "disk")
    )
    rates = json.loads(nlsphere("stability", CONFIGS / "paper" / "brusselator-local.yaml", "--json").stdout)
    assert (
        rates["steady_state"]["u"] == pytest.approx(0.1125)
        and len(rates["growth_rate"]) == len(rates["frequency"]) == 400
    )
    (tmp_path / "brusselator-local.yaml").write_text("mine")
    assert nlsphere("init", "brusselator-local", cwd=tmp_path).returncode == 2
    assert (tmp_path / "brusselator-local.yaml").read_text() == "mine"


def test_help_schema_version_and_completion():
    for command in app.registered_commands:
        assert f"Example: nlsphere {command.callback.__name__}" in command.callback.__doc__
    assert "degree" in json.loads(nlsphere("schema").stdout)["properties"]
    assert nlsphere("--version").stdout.startswith("nlsphere 1.")
    asked = {"_NLSPHERE_COMPLETE": "complete_bash", "COMP_WORDS": "nlsphere res", "COMP_CWORD": "1"}
    assert nlsphere(env=asked).stdout.split() == ["resume"]
