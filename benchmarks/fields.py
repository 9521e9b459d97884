"""How the cost of a run to an accuracy grows with the count of weakly coupled fields."""

from functools import partial

from benchmarks.common import header, interleave, row, run_timings


def ring(count: int) -> dict:
    """Each field is driven by the next."""
    names = [f"u{k}" for k in range(count)]
    equations = {a: f"lap({a}) - {a}^3 + 0.1*{b}" for a, b in zip(names, [*names[1:], names[0]], strict=True)}
    initial = {name: f"1 + {k % 6 + 1}*x*y/6 + (z + x)/2" for k, name in enumerate(names)}
    return {"equations": equations, "initial": initial, "time": {"end": 1}}


def whole_run(count: int) -> float:
    return run_timings(ring(count), 2)["total_seconds"]


def main() -> None:
    header("6 fields, s", "60 fields, s", "Ratio")
    few, many = (
        times.min() for times in interleave({str(n): partial(whole_run, n) for n in (6, 60)}, 3).values()
    )
    row([few, many, many / few])


if __name__ == "__main__":
    main()
