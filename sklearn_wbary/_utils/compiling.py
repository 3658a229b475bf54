"""Compile kernels with numba, on first use, and cache them on disk."""

import functools
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from .progress import notice

Array = NDArray[Any]

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,  # nothing calls these functions through a C pointer
    "error_model": "numpy",  # a division by zero gives infinity
    "fastmath": {"reassoc", "contract", "nsz"},  # sums may be reordered; NaN keeps its meaning
}

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _FirstCompilation(event.Listener):
    """Explains the wait, once, when a kernel of ours is not in the cache."""

    has_told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.has_told and str(module).startswith("sklearn_wbary."):
            self.has_told = True
            notice("sklearn-wbary is compiling its kernels. Later runs reuse them, and are faster.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


def helper(function: _Function) -> _Function:
    """Make a helper for the kernels of the same part. Called from Python, it runs as Python."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Make a helper for an inner loop, where a call would cost as much as its work."""
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def spliced(function: _Function) -> _Function:
    """Make a helper whose body numba copies into its caller, and never compiles by itself.

    That suits one which calls others, since each level of calls optimises all below it again.
    """
    return cast(_Function, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: _Function) -> _Function:
    """Make a serial kernel that releases the GIL. It checks no index: its caller does.

    It returns at most numbers. For anything else numba runs Python code, where Ctrl-C crashes it.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)
    # numba watches only the kernel's own file. The name of a cache file must cover the others.
    function.__qualname__ += "_" + _digest(_part_of(Path(inspect.getfile(function))))
    cached = functools.cache(lambda: numba.njit(cache=True, **_OPTIONS)(function))
    uncached = functools.cache(lambda: numba.njit(**_OPTIONS)(function))

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return _call_cached(cached(), arguments)
        except (RuntimeError, OSError):  # no writable folder for the cache
            return uncached()(*arguments)

    return cast(_Function, call)


def _call_cached(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    try:
        return compiled(*arguments)
    except Exception:  # a crash can leave cache files empty, and unpickling fails in many ways
        if tuple(map(numba.typeof, arguments)) in compiled.signatures:
            raise
        compiled.recompile()  # empties the cache
        return compiled(*arguments)


def _part_of(file: Path) -> Path:
    """Return the folder that holds a file, just below the package."""
    package = Path(__file__).parents[1]
    return next((each for each in file.parents if each.parent == package), file.parent)


@functools.cache
def _digest(folder: Path) -> str:
    """Return a hash of all the source that the kernels of a folder may be compiled from."""
    files = [*sorted(folder.rglob("*.py")), Path(__file__)]
    source = b"".join(file.read_bytes() for file in files if file.is_file())
    return hashlib.sha256(source).hexdigest()[:12]
