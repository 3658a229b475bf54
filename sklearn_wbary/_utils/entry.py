"""The conditions under which all public functions and methods compute."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from .threads import on_blas_threads

_Function = TypeVar("_Function", bound=Callable[..., Any])
_DEPTH = ContextVar("depth", default=0)


def entry_point(function: _Function) -> _Function:
    """Run on one BLAS thread, and let the tails of fronts underflow whatever the user has set."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        token = _DEPTH.set(_DEPTH.get() + 1)
        try:
            with np.errstate(under="ignore"):
                return on_blas_threads(True, function, *arguments, **options)
        finally:
            _DEPTH.reset(token)

    return cast(_Function, call)


def is_nested() -> bool:
    """Tell whether another entry point called this one, with data that it has looked at already."""
    return _DEPTH.get() > 1
