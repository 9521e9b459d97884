"""These cases of high degree are compared with the releases in every run of the tests, without git.

`python -m tests.releases.high_degrees` records their numbers in `high_degrees.json`. It runs each case with
the release that is named beside it, and never with the working tree.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from tests.releases.outcomes import Outcome
from tests.releases.versions import RELEASES, Version, unpack

RECORD = Path(__file__).with_suffix(".json")
_FIRST, _SECOND = RELEASES[:2]
_NONLOCAL = {"alpha": -0.5, "delta": 0.2}
_TWO_STEPS = {"time": {"end": 0.02, "step": 0.01}, "output": {"grid": [3, 4]}}

CASES = {
    "rough source at 256": (
        _FIRST,
        {
            "degree": 256,
            "operator": _NONLOCAL,
            "equations": {"u": "L(u)/100 + x*y*u - u^3 + sign(z - 0.3)*cos(5*t)"},
            "initial": {"u": "abs(x - 0.1) + y"},
            "noise": {"u": {"amplitude": 0.001}, "seed": 1},
            **_TWO_STEPS,
        },
    ),
    "vector calculus at 256": (
        _SECOND,
        {
            "degree": 256,
            "dealias": 1.5,
            "model": "barotropic_vorticity",
            "initial": {"zeta": {"random": {"scale": 0.01, "seed": 2}}},
            **_TWO_STEPS,
        },
    ),
    "complex field at 512": (
        _FIRST,
        {
            "degree": 512,
            "operator": {"fractional": 0.6},
            "complex": ["u"],
            "equations": {"u": "1j*(L(u)/10 + exp(x)*u - abs(u)^2*u)"},
            "initial": {"u": "exp(3j*x*y) + exp(-5000*(1 - z))"},
            **_TWO_STEPS,
        },
    ),
    "polynomial coefficient at 1024": (
        _FIRST,
        {
            "degree": 1024,
            "operator": _NONLOCAL,
            "equations": {"u": "L(u)/100 + z*u - u^3"},
            "initial": {"u": "tanh(100*(x + y*z - 0.2))"},
            **_TWO_STEPS,
            "time": {"end": 0.02, "step": 0.01, "scheme": "etdrk2"},
        },
    ),
}


def fingerprint(outcome: Outcome) -> dict[str, float]:
    """Reduce a run to its last diagnostics and, for each field, a weighted sum of all its coefficients."""
    numbers = {name: float(column[-1]) for name, column in outcome.tables["diagnostics"].items()}
    for name, snapshots in outcome.coefficients.items():
        last = snapshots[-1].ravel()
        total = np.sum(last * np.cos(np.arange(last.size)))
        numbers[f"sum of {name}"] = float(total.real + total.imag)
    return numbers


def record() -> None:
    """Run each case with its release, and write down what came out."""
    recorded = {}
    for name, (commit, spec) in CASES.items():
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            with Version(unpack(commit, folder), folder) as release:
                outcome = release.run(spec, folder / "run")
        if outcome.exit_code != 0:
            raise SystemExit(f"{commit} does not run the case '{name}': {outcome.message}")
        recorded[name] = {"release": commit, "status": list(outcome.status), "numbers": fingerprint(outcome)}
    RECORD.write_text(json.dumps(recorded, indent=2) + "\n")


if __name__ == "__main__":
    record()
