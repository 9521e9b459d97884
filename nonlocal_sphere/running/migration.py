"""The notes of a checkpoint of format 2, in the form that is written now."""

from typing import Any

import numpy as np

from nonlocal_sphere.storage.checkpoint import Checkpoint


def is_of_an_earlier_accuracy(checkpoint: Checkpoint) -> bool:
    """Such a run has no companion, so it must be computed again."""
    return "plan" not in checkpoint.restart.notes


def migrated(checkpoint: Checkpoint, end: float) -> Checkpoint:
    """That of a run at the user's degree. One of any other format is left as it is."""
    restart = checkpoint.restart
    notes, arrays = dict(restart.notes), dict(restart.arrays)
    if "rounding" in arrays:  # The squares of what is now `roundoff`.
        notes["adams"] |= {"shift": None, "span": end, "split_due": (0, 0)}
        arrays["roundoff"] = np.sqrt(arrays.pop("rounding"))
    if "resolution" in notes:
        notes["degree"] = notes.pop("resolution")
    if old := notes.pop("step_check", None) or notes.pop("tolerance_check", None):
        last = np.array(old["ledger"].pop("_last"))
        steps: dict[str, Any] = {"accumulated": old["ledger"] | {"last": last, "at_switches": 0 * last}}
        if verdict := old.get("verdict"):
            steps["failure"] = {"code": "earlier_failure", "message": verdict[0], "cause": verdict[1]}
        notes["steps"] = steps | {"swamped": old.get("swamped", {}), "has_ended": old.get("has_ended", False)}
    return checkpoint._replace(restart=restart._replace(notes=notes, arrays=arrays))
