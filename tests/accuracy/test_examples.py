"""The shipped examples, with an accuracy in place of their degree and step."""

import pytest
import yaml

from nonlocal_sphere.transform.coefficients import relative_error
from tests.support import CONFIGS

LEFT_OUT = {
    "energy-balance",
    "monsoon",
    "cahn-hilliard-degenerate",
    "shallow-water",
    "fisher-kpp",
    "gray-scott",
    "sweep",
    "horizons",
}
"""Too slow to refine (a map, a vanishing mobility, filaments), too sensitive for a reference at 1e-9 (growth
from rounding errors, spots that magnify errors 60,000-fold), and studies. Nodal examples are left out
too, since their jumps allow no such reference."""
QUICK = {"keller-segel", "doi-onsager"}
EXAMPLES = [
    pytest.param(path, id=path.stem, marks=() if path.stem in QUICK else pytest.mark.paper)
    for path in sorted(CONFIGS.glob("*.yaml"))
    if path.stem not in LEFT_OUT and "discretization" not in yaml.safe_load(path.read_text())
]


@pytest.mark.parametrize("path", EXAMPLES)
def test_each_accuracy_holds_against_a_much_finer_run(solve, monkeypatch, path):
    monkeypatch.chdir(CONFIGS)
    spec = {key: value for key, value in yaml.safe_load(path.read_text()).items() if key != "degree"}
    spec["time"] = {"end": spec["time"]["end"]}
    reference = solve(spec, accuracy=1e-9)
    for accuracy in (1e-3, 1e-6):
        run = solve(spec, accuracy=accuracy)
        pairs = [(name, time) for name in run.spec["initial"] for time in run.times]
        error = max(relative_error([run.coefficients(*at)], [reference.coefficients(*at)]) for at in pairs)
        assert error <= min(accuracy, 3 * run.status["error_estimate"])
