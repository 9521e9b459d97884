"""Growth rates in a few lines: a row for each band of degrees that behave alike."""

from itertools import groupby

from nonlocal_sphere.cli.display import table
from nonlocal_sphere.equations.stability import Stability

_MOST_BANDS = 12


def table_of_bands(result: Stability) -> str:
    """Of many bands, those that grow fastest."""
    rates, unstable = result.growth_rate, set(result.unstable.tolist())

    def behaviour(l: int) -> str:
        trend = "grow" if l in unstable else "decay" if rates[l] < 0 else "stay"
        return f"{trend}, oscillating" if result.frequency[l] > 0 else trend

    bands = [list(band) for _, band in groupby(range(len(rates)), behaviour)]
    shown = sorted(sorted(bands, key=lambda band: -rates[band].max())[:_MOST_BANDS])
    fastest = [band[int(rates[band].argmax())] for band in shown]
    columns = {
        "degrees": [ranges(band) for band in shown],
        "perturbations": [behaviour(l) for l in fastest],
        "largest rate": rates[fastest].tolist(),
        "at degree": fastest,
        "frequency": result.frequency[fastest].tolist(),
        "last rate": [float(rates[band[-1]]) for band in shown],
    }
    omitted = f"{len(bands) - len(shown)} bands with lower rates are left out. " * (len(bands) > len(shown))
    return f"{table(columns, digits=6)}\n{omitted}--all lists every degree."


def ranges(degrees: list[int]) -> str:
    """As in "0 to 9, 12"."""
    present = set(degrees)
    firsts, lasts = ([l for l in degrees if l + step not in present] for step in (-1, 1))
    texts = [str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)]
    return ", ".join(texts if len(texts) <= _MOST_BANDS else [*texts[: _MOST_BANDS - 1], "...", texts[-1]])
