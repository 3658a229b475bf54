"""Refuse work that cannot fit in memory, before the system kills the process for it."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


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
