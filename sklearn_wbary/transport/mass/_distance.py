"""The exact W2 distance between rows of flat cells, on a line or round a ring."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array, helper, inline, kernel
from ._encoding import write_cdf

_GOLDEN = (5**0.5 - 1) / 2
_STEPS = 72  # of a golden-section search, which narrow it to round-off


class _Distribution(NamedTuple):
    """The share of the mass below each of the edges."""

    cdf: Array
    edges: Array


@kernel
def write_distances(first: Array, second: Array, edges: Array, distances: Array) -> None:
    """Write the distance of each pair of finite rows; NaN if only one of them has mass."""
    cdf_a, cdf_b = np.empty(len(edges)), np.empty(len(edges))
    for r in range(len(first)):
        n_a, _ = write_cdf(first[r], edges, cdf_a)
        n_b, _ = write_cdf(second[r], edges, cdf_b)
        a, b = _Distribution(cdf_a[: n_a + 1], edges), _Distribution(cdf_b[: n_b + 1], edges)
        distances[r] = np.sqrt(_cost(a, b, 0.0)) if (n_a == 0) == (n_b == 0) else np.nan


@kernel
def write_ring_distances(first: Array, second: Array, edges: Array, distances: Array) -> None:
    """Like `write_distances` on a ring of length 1.

    The squared distance is the least of a convex function of the mass that crosses the seam
    (Delon, Salomon and Sobolevski, arXiv 0902.3527).
    """
    n = len(edges) - 1
    cdf_a, cdf_b = np.empty(n + 1), np.empty(n + 1)
    laps = _Distribution(np.empty(3 * n + 1), np.empty(3 * n + 1))
    for r in range(len(first)):
        n_a, _ = write_cdf(first[r], edges, cdf_a)
        n_b, _ = write_cdf(second[r], edges, cdf_b)
        if n_a == 0 or n_b == 0:
            distances[r] = 0.0 if n_a == n_b else np.nan
            continue
        for j in range(3 * n + 1):
            lap, i = j // n - 1, j % n
            laps.cdf[j], laps.edges[j] = cdf_b[min(i, n_b)] + lap, edges[i] + lap
        distances[r] = np.sqrt(_least_cost(_Distribution(cdf_a[: n_a + 1], edges), laps))


@helper
def _least_cost(a: _Distribution, laps: _Distribution) -> float:
    """Search the offsets from -1 to 1 by golden sections."""
    far, near, best = -1.0, 1.0, 2 * _GOLDEN - 1  # the ends, as seen from the best so far
    least = _cost(a, laps, best)
    for _ in range(_STEPS):
        trial = best + (1 - _GOLDEN) * (far - best)
        cost = _cost(a, laps, trial)
        if cost < least:
            near, best, least = best, trial, cost
        else:
            far, near = near, trial
    return min(least, _cost(a, laps, 0.0))  # so that equal rows get exactly 0


@helper
def _cost(a: _Distribution, b: _Distribution, offset: float) -> float:
    """Return the integral of (A(q) - B(q + offset))^2 for their quantile functions A and B."""
    i, j, low, total = 0, 0, offset, 0.0
    while i < len(a.cdf) - 1 and j < len(b.cdf) - 1:
        end_a, end_b = a.cdf[i + 1] + offset, b.cdf[j + 1]
        high = min(end_a, end_b)
        if high > low:  # both are linear from `low` to `high`
            apart = a.edges[i] - b.edges[j]
            start = apart + _into(a, i, low, offset) - _into(b, j, low, 0.0)
            end = apart + _into(a, i, high, offset) - _into(b, j, high, 0.0)
            total += (high - low) * (start * start + start * end + end * end) / 3.0
            low = high
        if end_a <= end_b:
            i += 1
        else:
            j += 1
    return total


@inline
def _into(of: _Distribution, cell: int, level: float, offset: float) -> float:
    """Return how far into a cell the CDF plus ``offset`` reaches ``level``."""
    low, high = of.cdf[cell] + offset, of.cdf[cell + 1] + offset
    return float((level - low) / (high - low) * (of.edges[cell + 1] - of.edges[cell]))
