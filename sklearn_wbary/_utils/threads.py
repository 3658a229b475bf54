"""BLAS threads: one for small linear algebra, and the user's number for large products.

On small matrices BLAS threads wait for each other longer than they compute, above all when the
cores have other work. With most libraries their number belongs to the whole process, so it is one
for as long as any of our threads asks for that, and the user's again afterwards. With MKL, or
OpenBLAS on OpenMP, each thread has a number of its own, which that thread sets and restores.
"""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

# Multiplications. They take tens of milliseconds, far longer than a thread waits for its turn.
_LARGE = 1e9
_POLL = 0.02  # seconds. On Windows, or beside polars, Ctrl-C ends no wait for a lock.

_Result = TypeVar("_Result")
_Counts = dict[Any, int]  # of threads, by library
_PER_THREAD: dict[Any, bool] = {}


class _Limit:
    """Holds BLAS to one thread for its ``holders``, and remembers the user's numbers."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders: dict[int, _Counts] = {}  # with the numbers that are that thread's own
        self.shared: _Counts = {}

    def hold(self, wanted: bool) -> bool:
        """Say whether the calling thread wants the limit; return whether it did before."""
        caller = threading.get_ident()
        held = caller in self.holders
        if held == wanted:
            return held
        with self.lock:
            if wanted:
                own = self.holders[caller] = {}
                for blas, n_threads in _counts().items():
                    if n_threads != 1:
                        (own if _is_per_thread(blas) else self.shared)[blas] = n_threads
                        _set_threads({blas: 1})
            else:
                _set_threads(self.holders.pop(caller))
                self.give_back_if_free()
        return held

    def give_back_if_free(self) -> None:
        if not self.holders:
            _set_threads(self.shared)
            self.shared = {}

    def after_fork(self) -> None:
        """Only the thread that forked lives on in a child."""
        self.lock = threading.Lock()
        caller = threading.get_ident()
        self.holders = {thread: own for thread, own in self.holders.items() if thread == caller}
        self.give_back_if_free()


_limit = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limit.after_fork)


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _counts() -> _Counts:
    return {blas: blas.get_num_threads() for blas in _libraries()}


def _set_threads(counts: _Counts) -> None:
    for blas, n_threads in counts.items():
        # Recent threadpoolctl obeys one thread only. Ours take turns, and leave it to the user's.
        hand_over = getattr(blas, "clear_controlling_thread", lambda force: None)
        hand_over(force=True)
        blas.set_num_threads(n_threads)
        hand_over(force=True)


def _is_per_thread(blas: Any) -> bool:
    """Find out by limiting another thread. This one must have more than one, and want just one."""
    if blas not in _PER_THREAD:
        other = threading.Thread(target=_set_threads, args=({blas: 1},))
        with suppress(RuntimeError):  # no new threads at shutdown, so none can overlap either
            other.start()
            other.join()
        _PER_THREAD[blas] = blas.get_num_threads() != 1
    return _PER_THREAD[blas]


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
    own = {blas: n for blas, n in _counts().items() if _PER_THREAD.get(blas)}
    pool = ThreadPoolExecutor(1, initializer=_set_threads, initargs=(own,))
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
