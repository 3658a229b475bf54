"""Refuse work that cannot fit in memory, before the system kills the process for it."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"

_ALWAYS_FITS = 2**20  # values: asking the system would take longer than computing so few


def check_memory(needed: float, what: str, advice: str) -> None:
    """Refuse ``needed`` bytes if this machine does not have that many."""
    if needed > (total := total_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, but this machine has "
            f"{total / 1e9:,.1f} GB. {advice}"
        )


class TooLargeError(ValueError, MemoryError):
    """It is bad input, and also what NumPy would have raised."""


def total_memory() -> float:
    """Return the bytes that the machine, the container and the process allow, or infinity."""
    limits = [_installed_memory()]
    with suppress(ImportError):  # Windows has no such limit
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


@cache
def _installed_memory() -> float:
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)


def check_output(n_rows: int, n_cells: int) -> None:
    """Refuse snapshots that cannot fit in memory."""
    if n_rows * n_cells > _ALWAYS_FITS:
        what = f"A result of {n_rows:,} snapshots of {n_cells:,} cells"
        check_memory(8 * n_rows * n_cells, what, "Pass fewer rows at a time.")
