"""Warnings as values. Programs read a notice's code and numbers, and only people read its words."""

from collections.abc import Callable
from typing import Any


class Notice:
    """One thing that a run has found. Without a `text`, it gets its words from `running/wording.py`."""

    def __init__(self, code: str, text: str = "", /, **numbers: Any) -> None:
        self.code, self.text = code, text
        self.numbers = {name: x.item() if hasattr(x, "item") else x for name, x in numbers.items()}

    def __repr__(self) -> str:
        return f"Notice({self.as_data()})"

    def as_data(self) -> dict[str, Any]:
        """The form that it has in status.json and in checkpoints."""
        return {"code": self.code, **self.numbers}

    @classmethod
    def from_data(cls, data: dict[str, Any], text: str = "") -> "Notice":
        return cls(data["code"], text, **{name: x for name, x in data.items() if name != "code"})


Warn = Callable[[Notice], None]


def under(code: str, warn: Warn, **numbers: Any) -> Callable[[str], None]:
    """A function that gives plain messages this code, for readers of files, whose warnings are all alike."""
    return lambda text: warn(Notice(code, text, **numbers))
