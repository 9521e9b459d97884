"""YAML as plain data, with the line of every key.

Scalars stay text, and the schema says what each means. So `1e-3` is a number, `010` is ten, and a
parameter called `on` or `no` keeps its name, none of which YAML 1.1 would see to.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import yaml

from nonlocal_sphere.errors import InputError

MAX_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_VALUES = 200_000

Location = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PLAIN_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "seq", "map")),
}
_NULLS = ("", "~", "null", "Null", "NULL")
_DECIMAL_COMMA = "Decimals take a point, not a comma."


class Problem(NamedTuple):
    location: Location
    message: str
    line: int | None = None


class Document(NamedTuple):
    data: Any
    lines: dict[Location, int]
    problems: list[Problem]


def read_yaml(text: str) -> Document:
    """Raises InputError where the text is not YAML, and lists the problems that it can read past."""
    tabs = [str(i) for i, line in enumerate(text.split("\n"), 1) if re.match(r" *\t\s*[^\s#]", line)]
    if tabs:
        raise InputError(f"line {', '.join(tabs[:10])}: a tab indents the line. YAML needs spaces.")
    text = re.sub(r"(?m)^```\w*$", "", text)  # The fences of a block pasted from a document.
    try:
        return _Reader(text.replace("\t", " ").replace("\u00a0", " ")).document()
    except yaml.MarkedYAMLError as error:
        marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark] or [1]
        context = (
            f" ({error.context} from line {marks[-1]})" if error.context and marks[-1] != marks[0] else ""
        )
        raise InputError(
            f"line {marks[0]}: not valid YAML: {error.problem}{context}. "
            "Check the indentation and brackets, and quote text that holds ': '."
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("it holds characters that YAML forbids. Save it as plain text in UTF-8.") from None


class _Reader:
    def __init__(self, text: str) -> None:
        self.events: Iterator[Any] = yaml.parse(text, _LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.lines: dict[Location, int] = {}
        self.problems: list[Problem] = []
        self.values = 0

    def document(self) -> Document:
        contents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                contents.append(self.value(next(self.events), ()))
                if sum(content is not None for content in contents[-2:]) > 1 or len(contents) > 3:
                    self.refuse(event, "a second document starts here. Keep one spec to a file.")
        return Document(
            next(filter(None, contents), contents[0] if contents else None), self.lines, self.problems
        )

    def refuse(self, event: Any, message: str) -> NoReturn:
        raise InputError(f"line {_line(event)}: {message}")

    def report(self, event: Any, location: Location, message: str) -> None:
        self.problems.append(Problem(location, message, _line(event)))

    def value(self, event: Any, location: Location) -> Any:
        before = self.values
        self.lines.setdefault(location, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self.refuse(
                    event, f"the alias *{event.anchor} has no finished anchor &{event.anchor} before it."
                )
            value, size = self.anchors[str(event.anchor)]
            self.count(event, size)
            return value
        self.count(event, 1 + len(getattr(event, "value", "")) // 64)
        if event.tag not in _PLAIN_TAGS:
            self.refuse(event, f"the tag {event.tag[:60]} is not allowed. Specs hold plain values only.")
        if len(location) > MAX_DEPTH:
            self.refuse(event, f"the spec is nested more than {MAX_DEPTH} deep.")
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else _unquoted(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(location)
        else:
            value = self.mapping(location, event.flow_style)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, event: Any, size: int) -> None:
        self.values += size
        if self.values > MAX_VALUES:
            self.refuse(event, f"with its aliases expanded, the spec has more than {MAX_VALUES} values.")

    def sequence(self, location: Location) -> list[Any]:
        items: list[Any] = []
        scalars: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.value(event, (*location, len(items))))
            scalars += [event] if isinstance(event, yaml.ScalarEvent) else []
        # [0,1,4] is three numbers, but [0, 0,5, 1] was not meant as four.
        tight = [(a, b) for a, b in pairwise(scalars) if b.start_mark.index == a.end_mark.index + 1]
        suspects = [(a, b) for a, b in tight if re.fullmatch(r"-?\d+,\d+(e-?\d+)?", f"{a.value},{b.value}")]
        for scalar in scalars:
            if not scalar.style and re.fullmatch(r"-?[\d.]+( +-?[\d.]+)+", scalar.value):
                self.report(
                    scalar, location, f"'{scalar.value[:40]}' lacks a comma between its numbers. Add it."
                )
        if suspects and len(tight) < len(scalars) - 1 and "harmonics" not in location:
            a, b = suspects[0]
            self.report(
                a,
                location,
                f"'{a.value},{b.value}' is ambiguous. {_DECIMAL_COMMA} Between items, add a space.",
            )
        return items

    def mapping(self, location: Location, is_flow: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or event.tag not in _PLAIN_TAGS:
                self.refuse(event, "a key must be a plain name.")
            key = _unquoted(event.value)
            first_line = self.lines.setdefault((*location, key), _line(event))
            value = self.value(next(self.events), (*location, key))
            if key == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        self.refuse(event, "<< merges mappings only.")
                    merged = source | merged
            elif is_flow and value is None and (key[:1].isdigit() or ")" in key):
                hint = "Quote an expression that holds a comma." if ")" in key else _DECIMAL_COMMA
                self.report(event, location, f"the comma before '{key[:30]}' ends the value. {hint}")
            elif is_flow and value is None and ":" in key:
                self.report(event, location, f"'{key[:30]}' lacks a space after its colon. Add it.")
            elif key in own:
                self.report(
                    event, (*location, key), f"duplicate key, first given on line {first_line}. Keep one."
                )
            else:
                own[key] = value
        return merged | own


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _unquoted(text: str) -> str:
    """Without the curly quotes that a word processor puts in place of straight ones."""
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in ("“”", "‘’", "„“") else text
