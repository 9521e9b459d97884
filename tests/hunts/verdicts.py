"""The records of the hunt are judged here, one by one and as rates."""

import numpy as np

FAULTS = {
    "wrong": "exit 0 with an error above the accuracy, with saved times lost, or where no answer can be had",
    "low": "an estimate below a third of the error, or none after exit 0",
    "gave_up": "exit 5 or 3 on a problem within reach",
    "cause": "a cause that is not the true one",
    "silent": "a tolerance that leaves an error above 10% with no warning",
    "timeout": "stopped by the wall time",
    "crash": "an exception, or exit 1 or 2",
}
ROUNDING_LEVEL = 1e-13
"""An estimate is not compared with an error below this."""
GROSS_ERROR = 0.1


def ratio(record):
    """Return estimate/error, where the error stands clear of rounding and of the reference's uncertainty."""
    error, estimate = record["error"], record["estimate"]
    if None in (error, estimate, record["accuracy"]) or error < max(
        ROUNDING_LEVEL, 3 * record["uncertainty"]
    ):
        return None
    # Any error above 1 says only that the result is lost.
    return estimate / min(error - record["uncertainty"], 1)


def faults(record):
    """Return the names of the faults that a record shows."""
    code, error = record["exit_code"], record["error"]
    if code not in (0, 3, 5):
        return ["timeout" if code == 4 else "crash"]
    least_error = 0 if error is None else error - record["uncertainty"]
    if record["accuracy"] is None:
        found = {
            "silent": code == 0 and least_error > GROSS_ERROR and not record["warned"],
            "cause": record["cause"] == "blow_up",
        }
    else:
        is_right = error is not None and least_error <= record["accuracy"] and not record["lost_times"]
        is_within, quotient = record["reach"] == "within", ratio(record)
        # Giving up within reach is a fault of its own, and only a claim of blow-up adds to it.
        is_false = record["cause"] == "blow_up" if is_within else record["cause"] not in record["causes"]
        found = {
            "wrong": code == 0 and not is_right,
            "low": (code == 0 and record["estimate"] is None) or (quotient is not None and quotient < 1 / 3),
            "gave_up": code != 0 and is_within,
            "cause": code != 0 and is_false,
        }
    return [name for name, holds in found.items() if holds]


HEADING = (
    " seed family                     accuracy "
    "   error estimate  ref.err degree reach    exit cause       seconds"
)


def line(record):
    """Return the line of one case, to stand under `HEADING`."""
    accuracy = record["scheme"] if record["accuracy"] is None else f"{record['accuracy']:.0e}"
    numbers = (
        "-" if record[key] is None else f"{record[key]:.1e}" for key in ("error", "estimate", "uncertainty")
    )
    degree, code, cause = (
        "-" if record[key] is None else record[key] for key in ("degree", "exit_code", "cause")
    )
    return (
        f"{record['seed']:5} {_name(record):26} {accuracy:>8} {' '.join(f'{n:>8}' for n in numbers)} "
        f"{degree:>6} {record['reach']:8} {code:>4} {cause:11} {record['seconds']:7.2f} "
        + " ".join(faults(record)).upper()
    ).rstrip()


def summary(records):
    """Return the counts of faults by family and overall, and then their rates and seeds."""
    columns = "".join(f"{name:>8}" for name in ("cases", "within", *FAULTS, "seconds"))
    lines = [f"{'family':26}{columns}   estimate/error: least, median, greatest"]
    for family in sorted(set(map(_name, records))):
        lines.append(_row(family, [record for record in records if _name(record) == family]))
    lines += [_row("all", records), ""]
    asked = [record for record in records if record["accuracy"]]
    totals = dict.fromkeys(FAULTS, len(records)) | {"wrong": len(asked), "low": len(asked)}
    totals |= {"gave_up": sum(map(_is_within, records)), "silent": len(records) - len(asked)}
    for name, meaning in FAULTS.items():
        seeds = [str(record["seed"]) for record in records if name in faults(record)]
        lines.append(
            f"{name}: {len(seeds)} of {totals[name]} ({len(seeds) / max(totals[name], 1):.1%}), {meaning}"
        )
        lines += [f"    --seeds {','.join(seeds)}"] * bool(seeds)
    if ratios := _ratios(records):
        shares = (0, 0.01, 0.1, 0.5, 0.9, 0.99, 1)
        quantiles = ", ".join(
            f"{share:.0%} {np.quantile(ratios, share, method='nearest'):.3g}" for share in shares
        )
        lines.append(f"Quantiles of estimate/error in {len(ratios)} cases: {quantiles}")
    solver, total = (sum(record[key] for record in records) for key in ("seconds", "total_seconds"))
    return "\n".join([*lines, f"CPU seconds: {solver:.0f} in runs, and {total - solver:.0f} in references"])


def _name(record):
    return "nodal " * record["is_nodal"] + record["family"]


def _is_within(record):
    return record["reach"] == "within" and record["accuracy"] is not None


def _ratios(records):
    return [quotient for quotient in map(ratio, records) if quotient is not None]


def _row(name, records):
    counts = [len(records), sum(map(_is_within, records))]
    counts += [sum(fault in faults(record) for record in records) or "." for fault in FAULTS]
    seconds, ratios = sum(record["seconds"] for record in records), _ratios(records)
    spread = [min(ratios), np.median(ratios), max(ratios)] if ratios else []
    cells = "".join(f"{count:>8}" for count in counts)
    return f"{name:26}{cells}{seconds:8.1f}   {', '.join(f'{value:.2g}' for value in spread)}".rstrip()
