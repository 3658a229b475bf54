"""Warnings, at the user's own line. The process's warning filters are never touched."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

_PACKAGE = __name__.partition(".")[0]
_MUTED = ContextVar("muted", default=False)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside the package."""
    if _MUTED.get():
        return
    frame, level = cast(Any, inspect.currentframe()), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def muted() -> Iterator[None]:
    """Drop the package's own warnings on this thread, as those of a trial fit."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)
