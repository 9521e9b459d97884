"""Lengths on paper, as journals give them."""

import re

from nonlocal_sphere.errors import InputError

PAGE_WIDTH = 7.2
"""In inches, as all lengths are."""
FONT_SIZE = 8.0
"""In points. Every length round a text is given for this size, and grows with it."""

_NAMED = {"column": 3.4, "page": PAGE_WIDTH}
_PER_INCH = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
"""The point is TeX's, in which LaTeX gives \\columnwidth."""
_SHORTEST, _LONGEST = 1, 40


def inches(length: str | float) -> float:
    """A bare number is in inches, as in Matplotlib."""
    text = str(length).strip().lower()
    found = re.fullmatch(rf"([0-9]+\.?[0-9]*|\.[0-9]+)\s*({'|'.join(_PER_INCH)})?", text)
    value = float(found[1]) / _PER_INCH[found[2] or "in"] if found else _NAMED.get(text)
    if value is None or not _SHORTEST <= value <= _LONGEST:
        raise InputError(
            f"it is '{text[:20]}'. Give column, page, or a length from {_SHORTEST} to {_LONGEST} inches with "
            "its unit, such as 8.6cm, 86mm, 3.4in or 246pt."
        )
    return value
