"""Compile kernels with numba: on first use, for one signature, cached on disk."""

import functools
import gc
import inspect
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# A kernel's annotations are its signature: C-ordered, and float64 unless the name says otherwise.
In1 = Annotated[NDArray[np.float64], numba.types.Array(numba.float64, 1, "C", readonly=True)]
In2 = Annotated[NDArray[np.float64], numba.types.Array(numba.float64, 2, "C", readonly=True)]
Out1 = Annotated[NDArray[np.float64], numba.float64[::1]]
Out2 = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Single1 = Annotated[NDArray[np.float32], numba.float32[::1]]
Single2 = Annotated[NDArray[np.float32], numba.float32[:, ::1]]
Single3 = Annotated[NDArray[np.float32], numba.float32[:, :, ::1]]
Short3 = Annotated[NDArray[np.int16], numba.int16[:, :, ::1]]
Index1 = Annotated[NDArray[np.int64], numba.int64[::1]]

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
# Reordering sums lets them vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inline(function: _Function) -> _Function:
    """Make a helper for the kernels of the same file (numba's cache watches no other).

    It cannot allocate. Without reference counts and a wrapper it compiles in half the time.
    """
    bare: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(_Function, numba.njit(**bare, **_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Make a serial kernel that releases the GIL. It checks no index: its caller does."""

    @functools.cache
    def compiled() -> Any:
        signature = tuple(
            _SCALARS.get(p.annotation) or p.annotation.__metadata__[0]
            for p in inspect.signature(function).parameters.values()
        )
        collecting = gc.isenabled()
        gc.disable()  # collections would take a tenth of the time, and find little
        try:
            return _cached(function, signature)
        except (RuntimeError, OSError):  # no writable folder for the cache
            return numba.njit(signature, **_OPTIONS)(function)
        finally:
            if collecting:
                gc.enable()

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return compiled()(*args)

    return cast(_Function, call)


def _cached(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    try:
        dispatcher.compile(signature)
    except Exception:  # a crash can leave cache files empty, and unpickling fails in many ways
        dispatcher.recompile()  # empties the cache
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher
