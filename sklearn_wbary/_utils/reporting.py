"""Warnings, at the user's own line. The process's warning filters are never touched."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

from .compiling import Array

_PACKAGE = __name__.partition(".")[0]
_COLLECTED: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside the package."""
    if (held_back := _COLLECTED.get()) is not None:
        held_back.append(category(message))
        return
    frame, level = cast(Any, inspect.currentframe()), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collected() -> Iterator[list[Warning]]:
    """Hold back the package's own warnings on this thread, to drop them or to give them later."""
    messages: list[Warning] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)


def listing(items: Sequence[object] | Array, most: int = 5) -> str:
    """Return the first items for a message, and say how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
