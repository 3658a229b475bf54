"""What reaches the user besides results: warnings at their own line, and no harmless underflow."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside the package."""
    frame, level = cast(Any, inspect.currentframe()), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def allows_underflow(function: _Function) -> _Function:
    """Mark an entry point: the tails of a front underflow, whatever ``np.errstate`` is in force."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with np.errstate(under="ignore"):
            return function(*arguments, **options)

    return cast(_Function, call)
