"""The conditions under which all public functions and methods compute."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .threads import on_blas_threads

_Function = TypeVar("_Function", bound=Callable[..., Any])


def entry_point(function: _Function) -> _Function:
    """Run on one BLAS thread, and let the tails of fronts underflow whatever the user has set."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with np.errstate(under="ignore"):
            return on_blas_threads(True, function, *arguments, **options)

    return cast(_Function, call)
