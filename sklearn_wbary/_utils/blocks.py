"""Work on rows in blocks: bounded memory, optional threads, and a prompt Ctrl-C."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from joblib import effective_n_jobs

from .compiling import Array

_BLOCK_VALUES = 2**17  # 1 MiB of float64 stays in the cache
_SERIAL_PRODUCT = 2**18  # OpenBLAS starts its own threads past this many multiplications
STREAMED = 128  # the row cost of a kernel that reads each row once: it needs no cache

_Result = TypeVar("_Result")


def for_blocks(
    work: Callable[[slice], object], n_rows: int, row_cost: int, n_jobs: int | None = 1
) -> None:
    """Call ``work`` on slices of rows, each row touching about ``row_cost`` values.

    The slices do not depend on ``n_jobs``, so neither does any result.
    """
    step = max(1, _BLOCK_VALUES // max(row_cost, 1))
    blocks = [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]
    n_threads = 1
    if len(blocks) >= 4:  # under a cluster's back end, joblib counts the cores of every machine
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

    # Not joblib's pool: it polls for results every 10 ms, longer than a greedy step takes.
    with ThreadPoolExecutor(n_threads - 1) as pool:
        for _ in range(n_threads - 1):
            pool.submit(take_blocks)
        take_blocks()
    if failures:
        raise failures[min(failures)]


def interruptible(work: Callable[..., _Result], *arguments: object) -> _Result:
    """Wait for one long LAPACK call in a way that Ctrl-C can end; the call itself runs out."""
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(work, *arguments).result()
    finally:
        pool.shutdown(wait=False)


def serial_product(left: Array, right: Array) -> Array:
    """Return ``left @ right`` in tiles so small that BLAS threads do not compete with ours."""
    tile = max(4, _SERIAL_PRODUCT // max(right.size, 1))
    n_tiles = len(left) // tile
    if n_tiles < 2:
        return left @ right
    whole = n_tiles * tile
    out = np.empty((len(left), right.shape[1]))
    tiles = left[:whole].reshape(n_tiles, tile, left.shape[1])
    np.matmul(tiles, right, out=out[:whole].reshape(n_tiles, tile, right.shape[1]))
    np.matmul(left[whole:], right, out=out[whole:])
    return out
