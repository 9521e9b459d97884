import pytest

import nonlocal_sphere
from nonlocal_sphere import cli

# u = exp(−2t)(x + 2y + 3z) and w = exp(−2t)(z + ix).
HEAT = {
    "degree": 6,
    "operator": {"alpha": 0, "delta": 0},
    "equations": {"u": "L(u)", "w": "L(w)"},
    "complex": ["w"],
    "initial": {"u": "x + 2*y + 3*z", "w": "z + 1j*x"},
    "time": {"end": 1, "step": 0.25},
}
TABLE = {"alpha": [-0.5, 0.5], "delta": [0, 2], "methods": ["recurrence", "hybrid"]}
SPECS = {
    "heat": HEAT | {"name": "wärme <&>", "output": {"every": 0.5, "cesaro": 2}},
    "poisson": {"kind": "poisson", "degree": 4, "operator": {"alpha": 0, "delta": 0}, "rhs": "z"},
    "sweep": HEAT | {"sweep": {"equations.u": ["-u", "+u", "1/2", "L(u)"], "operator.alpha": [-0.5]}},
    "steps": HEAT
    | {
        "equations": {"u": "L(u) - u^3/9", "w": "L(w)"},
        "output": {"every": 0.5},
        "convergence": {"vary": "step", "values": [1 / 4, 1 / 8, 1 / 16], "reference": {"step": 1 / 64}},
    },
    "spectra": {"kind": "spectrum", "degree": 9, "spectrum": TABLE | {"errors": True, "timing": [2]}},
}


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    return {name: nonlocal_sphere.run(spec, folder / name, threads=1) for name, spec in SPECS.items()}


@pytest.fixture
def export(tmp_path, capsys):
    """Runs the command, and gives the path that it wrote."""

    def call(run, name, options=""):
        out = tmp_path / name
        cli.app(["export", str(run.path), "--out", str(out), *options.split()], standalone_mode=False)
        assert capsys.readouterr().out == f"{out}\n"
        return out

    return call
