import contextlib

import pytest

import nonlocal_sphere
from nonlocal_sphere import cli

# exp(-30 d²), where d is the chord to 30°N, 60°E.
BUMP = "exp(-30*((x - sqrt(3)/4)^2 + (y - 3/4)^2 + (z - 1/2)^2))"
HEAT = {
    "degree": 8,
    "operator": {"alpha": 0, "delta": 0},
    "equations": {"u": "L(u)"},
    "energy": "u^2",
    "initial": {"u": "z"},
    "time": {"end": 1, "step": 0.05},
}
POISSON = {"kind": "poisson", "degree": 8, "operator": {"alpha": 0, "delta": 0}, "rhs": "z"}
TABLE = {"alpha": [-0.5, 0.5], "delta": [0, 2]}
SPECS = {
    "bump": HEAT | {"degree": 63, "initial": {"u": BUMP}},
    "heat": HEAT | {"output": {"every": 0.05}},
    "means": HEAT | {"name": "_a $^^$ b", "output": {"cesaro": 2}},
    "flat": HEAT | {"initial": {"u": "3 + (x^2 + y^2 + z^2)"}},
    "wave": HEAT | {"complex": ["u"], "energy": None, "initial": {"u": "x + 1j*y"}},
    "blown": HEAT | {"equations": {"u": "u^2"}, "initial": {"u": "2 + z"}},
    "jump": HEAT
    | {
        "discretization": "nodal",
        "equations": {"u": "-u"},
        "initial": {"u": "sign(z - 0.1)"},
        "output": {"grid": [720, 8]},
        "operator": None,
    },
    "poisson": POISSON,
    "nonlocal": POISSON | {"operator": {"alpha": 0, "delta": 1}},
    "other": POISSON | {"rhs": "x"},
    "sweep": HEAT | {"sweep": {"initial.u": ["z", "2*z"], "time.end": [0.5, 1, 1.5]}},
    "steps": HEAT
    | {
        "equations": {"u": "L(u) - u^3"},
        "convergence": {"vary": "step", "values": [1 / 8, 1 / 16, 1 / 32], "reference": {"step": 1 / 256}},
    },
    "degrees": POISSON
    | {"rhs": "exp(z)", "convergence": {"vary": "degree", "values": [2, 4, 6], "reference": {"degree": 16}}},
    "spectra": {"kind": "spectrum", "degree": 60, "spectrum": TABLE},
    "methods": {"kind": "spectrum", "degree": 9, "spectrum": TABLE | {"errors": True, "timing": [1, 2]}},
}


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")

    def made(name):
        if not (folder / name).exists():
            with contextlib.suppress(nonlocal_sphere.BlowUpError):
                nonlocal_sphere.run({"name": name} | SPECS[name], folder / name, threads=1)
        return nonlocal_sphere.open_run(folder / name)

    return made


@pytest.fixture
def nlsphere(capsys):
    """Runs a command, and gives its standard output."""

    def call(*arguments):
        cli.app(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr().out

    return call
