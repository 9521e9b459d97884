"""Words and numbers as a figure shows them."""

import math
import re
import textwrap
from collections.abc import Sequence

ROUNDING = 1e-13
"""A spread that is relatively smaller is rounding error, and is not magnified into a pattern."""


def plain(text: str, width: int = 60) -> str:
    """The text in lines of at most this many letters, never read as mathtext or hidden from a legend."""
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    lines = (textwrap.fill(line, width, max_lines=4, placeholder="…") for line in printable.split("\n"))
    escaped = "\n".join(lines).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def number(value: float, digits: int = 6, keep_zeros: bool = False) -> str:
    text = f"{value + 0.0:{'#' * keep_zeros}.{digits}g}".removesuffix(".")
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def time_labels(times: Sequence[float]) -> list[str]:
    """With more digits where six would not tell them apart."""
    digits = next(d for d in range(6, 18) if len({number(t, d) for t in times}) == len(set(times)))
    return [f"t = {number(time, digits)}" for time in times]


def is_uniform(low: float, high: float) -> bool:
    return high - low <= ROUNDING * max(abs(low), abs(high))


def range_label(name: str, low: float, high: float) -> str:
    """Three digits, or as many as show two digits of the spread."""
    if is_uniform(low, high):
        return f"{name} = {number(high)}"
    size = max(abs(low), abs(high))
    digits = max(3, 2 + math.floor(math.log10(size)) - math.floor(math.log10(high - low)))
    ends = (
        number(end, digits, keep_zeros=True) if abs(end) > ROUNDING * size else "0" for end in (low, high)
    )
    return f"{name} ∈ [{', '.join(ends)}]"


def latitude(degrees: float) -> str:
    return f"{abs(degrees):g}°{'N' if degrees > 0 else 'S' if degrees else ''}"


def longitude(degrees: float) -> str:
    east = (degrees + 180) % 360 - 180
    return f"{abs(east):g}°{'' if east in (0, -180) else 'E' if east > 0 else 'W'}"
