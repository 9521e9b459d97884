"""A warning advises only what its spec would accept."""

import pytest

import nonlocal_sphere as ns


@pytest.mark.parametrize("noise", [None, {"u": {"amplitude": 0.1, "degree": 1}}])
def test_a_step_with_noise_is_advised_no_adaptive_ones(noise):
    spec = {
        "degree": 15,
        "equations": {"u": "(2 + z)*lap(u)"},
        "initial": {"u": "x"},
        "time": {"end": 1, "step": 0.1},
    }
    (warning,) = ns.check(spec, overrides={"noise": noise} if noise else {})["warnings"]
    assert ("accuracy" in warning, "bdf" in warning) == (not noise, not noise)
