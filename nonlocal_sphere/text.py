"""Users' text, as they type it and as editors and spreadsheets save it."""

import codecs
import json
import math
import re
from collections.abc import Collection

from nonlocal_sphere.errors import InputError, did_you_mean

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SWEPT_OBJECT = re.compile(r".*[/\\](?:inputs|nlsphere-\w+)[/\\][0-9a-f]{16}_(\w+)\.\w+")
"""The file that `running/objects.py` writes for a Python object in a sweep. Its name ends with a label."""
_MINUS_SIGNS = "\u2010\u2011\u2012\u2013\u2212\ufe63\uff0d"
_SPACES = "\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f"
_PLAIN = str.maketrans(dict.fromkeys(_MINUS_SIGNS, "-") | dict.fromkeys(_SPACES, " "))


def decode(raw: bytes) -> str:
    """The text in UTF-8, UTF-16, UTF-32 or else Windows-1252, with LF line ends and no byte-order mark."""
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z.
        if not _CONTROLS.search(text):
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("This is binary data or damaged text. Save it as plain text in UTF-8.")


def plain_signs(text: str) -> str:
    """The text with pasted minus signs, dashes and special spaces in ASCII. No character moves."""
    return text if text.isascii() else text.translate(_PLAIN)


def spelled(value: object, options: Collection[str]) -> str:
    """The option that the value names, whatever its letter case, hyphens and spaces."""
    by_letters = {option.replace("_", ""): option for option in options}
    word = str(value)[:64]
    if found := by_letters.get(re.sub(r"[-_\s]", "", plain_signs(word).lower())):
        return found
    raise InputError(
        f"unknown choice '{word}'.{did_you_mean(word, options)} The choices are {', '.join(options)}."
    )


def as_typed(value: object) -> str:
    """A value of a spec as one writes it in YAML: an expression alone, and no quotes.

    A Python object, which has become a file, has its label.
    """
    if isinstance(value, str) and (found := _SWEPT_OBJECT.fullmatch(value)):
        return found[1]
    if isinstance(value, dict):
        if list(value) == ["expression"]:
            return as_typed(value["expression"])
        if len(value) == 1 and _SWEPT_OBJECT.fullmatch(path := str(*value.values())):
            return as_typed(path)
        return f"{{{', '.join(f'{key}: {as_typed(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_typed, value))}]"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _encodings(raw: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return [encoding]
    # Mostly ASCII text in UTF-16 has a zero in every other byte.
    head = raw[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return [encoding]
    return ["utf-8", "cp1252"]


def duration(seconds: float) -> str:
    """Roughly, as in "about 3 hours"."""
    units = [(365 * 86400, "years"), (86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")]
    size, name = next((unit for unit in units if seconds >= 1.5 * unit[0]), units[-1])
    return f"about {float(f'{seconds / size:.2g}'):g} {name}"


def to_its_error(value: float, error: float | None) -> str:
    """With no digit below the error's first. Without a known error there are three."""
    if not (error and value and math.isfinite(error)):
        return f"{value:.3g}"
    digits = math.floor(math.log10(abs(value))) + 1 - math.floor(math.log10(error))
    return f"{value:#.{min(digits, 10)}g}".replace(".e", "e").rstrip(".") if abs(value) > 2 * error else "0"
