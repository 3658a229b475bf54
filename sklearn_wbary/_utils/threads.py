"""BLAS threads: one for small linear algebra, and the user's number for large products.

On small matrices BLAS threads wait for each other longer than they compute, above all when the
cores have other work. Their number belongs to the whole process, so it is one for as long as any
of our threads asks for that, and the user's again afterwards.
"""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

# Multiplications. They take tens of milliseconds, far longer than a thread waits for its turn.
_LARGE = 1e9
_POLL = 0.02  # seconds. On Windows, or beside polars, Ctrl-C ends no wait for a lock.

_Result = TypeVar("_Result")


class _Limit:
    """Holds BLAS to one thread while there are ``holders``."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: set[int] = set()
        self.users_threads: list[tuple[Any, int]] = []

    def hold(self, wanted: bool) -> bool:
        """Say whether the calling thread wants the limit; return whether it did before."""
        caller = threading.get_ident()
        held = caller in self.holders
        if held == wanted:
            return held
        with self.lock:
            if wanted and not self.holders:
                found = [(blas, blas.get_num_threads()) for blas in _libraries()]
                self.users_threads = [(blas, n) for blas, n in found if n != 1]
                for blas, _ in self.users_threads:
                    _set_threads(blas, 1)
            self.holders ^= {caller}
            if not self.holders:
                self.give_back()
        return held

    def give_back(self) -> None:
        for blas, n_threads in self.users_threads:
            _set_threads(blas, n_threads)
        self.users_threads = []

    def after_fork(self) -> None:
        """Only the thread that forked lives on in a child."""
        self.lock = threading.Lock()
        self.holders &= {threading.get_ident()}
        if not self.holders:
            self.give_back()


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(blas: Any, n_threads: int) -> None:
    # Recent threadpoolctl heeds one thread only. Ours take turns, and leave it to the user's.
    hand_over = getattr(blas, "clear_controlling_thread", lambda force: None)
    hand_over(force=True)
    blas.set_num_threads(n_threads)
    hand_over(force=True)


def on_blas_threads(
    one: bool, work: Callable[..., _Result], /, *args: Any, **kwargs: Any
) -> _Result:
    """Call ``work`` with BLAS held to ``one`` thread, or else with that limit lifted."""
    held = _limit.hold(one)
    try:
        return work(*args, **kwargs)
    finally:
        _limit.hold(held)


def by_size(multiplications: float, work: Callable[..., _Result], *arguments: Any) -> _Result:
    """Do linear algebra: if it is large, on the user's BLAS threads and open to Ctrl-C."""
    if multiplications < _LARGE:
        return work(*arguments)
    return on_blas_threads(False, interruptible, work, *arguments)


def interruptible(work: Callable[..., _Result], *arguments: object) -> _Result:
    """Wait for one long call in a way that Ctrl-C can end; the call itself runs out.

    It must release the GIL. NumPy's linear algebra does, and most of ``scipy.linalg`` does not.
    """
    if threading.current_thread() is not threading.main_thread():  # Ctrl-C reaches no other
        return work(*arguments)
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(copy_context().run, work, *arguments)
    except RuntimeError:  # in an exit handler
        return work(*arguments)
    else:
        while not wait([future], _POLL).done:
            pass
        return future.result()
    finally:
        pool.shutdown(wait=False)
