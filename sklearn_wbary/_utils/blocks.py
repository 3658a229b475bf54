"""Work on rows in blocks: bounded memory, optional threads, and a prompt Ctrl-C."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import TypeVar

from joblib import effective_n_jobs

_BLOCK_VALUES = 2**17  # 1 MiB of float64 stays in the cache

_Result = TypeVar("_Result")


def for_blocks(
    work: Callable[[slice], object], n_rows: int, row_cost: int, n_jobs: int | None = 1
) -> None:
    """Call ``work`` on slices of rows, each row touching about ``row_cost`` values.

    The slices do not depend on ``n_jobs``, so neither does any result.
    """
    step = _block_size(row_cost)
    blocks = [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
    n_threads = 1
    if n_jobs != 1 and worth_threads(n_rows, row_cost):
        # Under a cluster's back end, joblib counts the cores of every machine.
        n_threads = min(effective_n_jobs(n_jobs), os.cpu_count() or 1, len(blocks))
    if n_threads == 1:
        for block in blocks:
            work(block)
        return
    pending, failures = iter(blocks), {}

    def take_blocks() -> None:
        try:
            for block in pending:
                try:
                    work(block)
                except Exception as error:
                    failures[block.start] = error
                    return
        finally:  # an error or Ctrl-C leaves nothing for the other threads
            list(pending)

    # Not joblib's pool: it polls for results every 10 ms, longer than a greedy step takes. Nor
    # concurrent.futures, which refuses work once the main thread has ended.
    helpers = [threading.Thread(target=take_blocks) for _ in range(n_threads - 1)]
    try:
        with suppress(RuntimeError):  # no new threads at shutdown: then this one does it all
            for helper in helpers:
                helper.start()
        take_blocks()
    finally:
        list(pending)
        for helper in helpers:
            if helper.is_alive():
                helper.join()
    if failures:
        raise failures[min(failures)]


def worth_threads(n_rows: int, row_cost: int) -> bool:
    """Tell whether `for_blocks` would share these rows between threads: from four blocks on."""
    return n_rows > 3 * _block_size(row_cost)


def _block_size(row_cost: int) -> int:
    return max(1, _BLOCK_VALUES // max(row_cost, 1))


def streamed(width: int) -> int:
    """Return the row cost for a kernel that reads each row once, and so needs no cache."""
    return 32 + width // 32


def interruptible(work: Callable[..., _Result], *arguments: object) -> _Result:
    """Wait for one long LAPACK call in a way that Ctrl-C can end; the call itself runs out."""
    if threading.current_thread() is not threading.main_thread():  # Ctrl-C reaches no other
        return work(*arguments)
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(copy_context().run, work, *arguments)
    except RuntimeError:  # in an exit handler
        return work(*arguments)
    else:
        return future.result()
    finally:
        pool.shutdown(wait=False)
