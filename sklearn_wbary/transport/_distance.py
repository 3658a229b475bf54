"""The exact W2 distance between rows of flat cells."""

import numpy as np

from .._utils.compiling import Array, helper, kernel
from ._encoding import write_cdf


@kernel
def write_distances(first: Array, second: Array, edges: Array, distances: Array) -> None:
    """Write the distance of each pair of finite rows; NaN if only one of them has mass."""
    cdf_a, cdf_b = np.empty(len(edges)), np.empty(len(edges))
    for r in range(len(first)):
        n_a, _ = write_cdf(first[r], edges, cdf_a)
        n_b, _ = write_cdf(second[r], edges, cdf_b)
        a, b, low, squared = 0, 0, 0.0, 0.0
        while a < n_a and b < n_b:  # both quantile functions are linear from `low` to `high`
            high = min(cdf_a[a + 1], cdf_b[b + 1])
            if high > low:
                offset = edges[a] - edges[b]
                start = offset + _into(a, low, cdf_a, edges) - _into(b, low, cdf_b, edges)
                end = offset + _into(a, high, cdf_a, edges) - _into(b, high, cdf_b, edges)
                squared += (high - low) * (start * start + start * end + end * end) / 3.0
                low = high
            if cdf_a[a + 1] <= cdf_b[b + 1]:
                a += 1
            else:
                b += 1
        distances[r] = np.sqrt(squared) if (n_a == 0) == (n_b == 0) else np.nan


@helper
def _into(cell: int, level: float, cdf: Array, edges: Array) -> float:
    """Return how far into a cell the quantile of ``level`` lies."""
    share = (level - cdf[cell]) / (cdf[cell + 1] - cdf[cell])
    return float(share * (edges[cell + 1] - edges[cell]))
