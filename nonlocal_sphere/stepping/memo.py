"""Caches of a method's results that do not keep their object alive."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def remembering(method: Callable[..., T], most: int | None = None) -> Callable[..., T]:
    """A plain cache would form a cycle, and a sweep would then hold many members' arrays at once."""
    reference: Any = weakref.WeakMethod(method)
    return functools.lru_cache(most)(lambda *arguments: reference()(*arguments))
