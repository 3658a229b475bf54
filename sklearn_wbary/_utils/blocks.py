"""Work on rows in blocks: bounded memory, optional threads, and a prompt Ctrl-C."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray

from .entry import computing

_BLOCK_VALUES = 2**17  # 1 MiB of float64 stays in the cache
_LEAST_BLOCKS = 4  # with fewer, starting a thread costs about as much as it saves
_STREAMED = 32  # times as many values in a block, if each is read once and needs no cache


def for_blocks(
    work: Callable[[slice], object], n_rows: int, row_cost: int, n_jobs: int | None = 1
) -> None:
    """Call ``work`` on slices of rows, each row touching about ``row_cost`` values.

    The slices do not depend on ``n_jobs``, so neither does any result.
    """
    step = _block_size(row_cost)
    if 0 < n_rows <= step:
        work(slice(0, n_rows))
        return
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
    helpers = [threading.Thread(target=computing(take_blocks)) for _ in range(n_threads - 1)]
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


def in_blocks(
    work: Callable[[slice], NDArray[Any]], n_rows: int, row_cost: int, n_jobs: int | None = 1
) -> NDArray[Any]:
    """Like `for_blocks`, and join the rows that ``work`` returns."""
    if n_rows <= _block_size(row_cost):
        return work(slice(0, n_rows))
    parts: dict[int, NDArray[Any]] = {}
    for_blocks(lambda at: parts.update({at.start: work(at)}), n_rows, row_cost, n_jobs)
    return np.concatenate([parts[start] for start in sorted(parts)])


def worth_threads(n_rows: int, row_cost: int) -> bool:
    """Tell whether `for_blocks` would share these rows between threads."""
    return n_rows > (_LEAST_BLOCKS - 1) * _block_size(row_cost)


def _block_size(row_cost: int) -> int:
    return max(1, _BLOCK_VALUES // max(row_cost, 1))


def streamed(width: int) -> int:
    """Return the row cost for a kernel that reads each row once, and so needs no cache."""
    return _STREAMED + width // _STREAMED


def cost_for_rows(row_cost: int, *, least: int = 1, most: int = _BLOCK_VALUES) -> int:
    """Return the nearest row cost at which a block has from ``least`` to ``most`` rows."""
    return min(max(row_cost, _BLOCK_VALUES // most), _BLOCK_VALUES // least)
