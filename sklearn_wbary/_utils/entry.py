"""The conditions under which all public functions and methods compute."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from .threads import on_blas_threads

_Function = TypeVar("_Function", bound=Callable[..., Any])
_DEPTH = ContextVar("depth", default=0)


def computing(function: _Function) -> _Function:
    """Run on one BLAS thread, and let the tails of fronts underflow whatever the user has set."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with np.errstate(under="ignore"):
            return on_blas_threads(True, function, *arguments, **options)

    return cast(_Function, call)


def entry_point(function: _Function) -> _Function:
    """Like `computing`, for a function that reads a user's data."""

    @computing
    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        token = _DEPTH.set(_DEPTH.get() + 1)
        try:
            return function(*arguments, **options)
        finally:
            _DEPTH.reset(token)

    return cast(_Function, call)


def is_nested() -> bool:
    """Tell whether another entry point called this one, with data that it has looked at already."""
    return _DEPTH.get() > 1
