"""Words and numbers as a figure shows them. A label is text with formulas between dollar signs."""

import math
import re
import textwrap
from collections.abc import Sequence

ROUNDING = 1e-13
"""A spread that is relatively smaller is rounding error, and is not magnified into a pattern."""
_UNBROKEN = re.compile(r"\\\$|\$(?:\\.|[^$\\])+\$(?: = [−0-9])?")
"""An escaped dollar sign, or a formula, with the start of any value that it equals."""
_FORMULA, _FILLER = "\ue000", "\ue001"
"""They stand for a formula while lines are broken. They are not printable, so no label has them."""


def literal(text: str) -> str:
    """A user's text as a label, which is never read as mathtext."""
    return text.replace("$", r"\$")


def printed_length(label: str) -> int:
    """About how many letters wide it is."""
    return len(_UNBROKEN.sub(_stand_in, label))


def wrapped(label: str, width: int = 60) -> str:
    """In lines of about this many letters, broken outside formulas, and never hidden from a legend."""
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in label)
    lines = []
    for line in printable.split("\n"):
        formulas = iter(_UNBROKEN.findall(line))
        filled = textwrap.fill(_UNBROKEN.sub(_stand_in, line), max(width, 4), max_lines=4, placeholder="…")
        lines.append("".join(next(formulas) if c == _FORMULA else c for c in filled if c != _FILLER))
    return " " * label.startswith("_") + "\n".join(lines)


def _stand_in(formula: re.Match[str]) -> str:
    printed = re.sub(r"[${}_^]", "", re.sub(r"\\(?:[A-Za-z]+ ?|.)", "x", formula[0]))
    return _FORMULA.ljust(len(printed), _FILLER)


def number(value: float, digits: int = 6, keep_zeros: bool = False) -> str:
    text = f"{value + 0.0:{'#' * keep_zeros}.{digits}g}".removesuffix(".")
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def distinct_numbers(values: Sequence[float]) -> list[str]:
    """With more digits where six would not tell them apart."""
    digits = next(d for d in range(6, 18) if len({number(v, d) for v in values}) == len(set(values)))
    return [number(value, digits) for value in values]


def time_labels(times: Sequence[float]) -> list[str]:
    return [f"$t$ = {text}" for text in distinct_numbers(times)]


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
