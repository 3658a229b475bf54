"""Kernels that invert the piecewise-linear CDF of cell averages."""

import numpy as np

from .._utils.compiling import Array, inline, kernel

# This share of the mass, at either end, does not count as support: schemes leave traces far ahead
# of a front, which would decide the last quantile.
TAIL = 1e-9
_LEAST_MASS = 1e-290  # a smaller one is too close to underflow to have a shape


@inline
def write_cdf(row: Array, edges: Array, cdf: Array) -> tuple[int, float]:
    """Fill ``cdf`` up to the last cell with mass. Return the cells up to there, and the mass."""
    n_cells = len(row)
    while n_cells > 0 and row[n_cells - 1] <= 0.0:
        n_cells -= 1
    mass = cdf[0] = 0.0
    for i in range(n_cells):
        mass += max(row[i], 0.0) * (edges[i + 1] - edges[i])
        cdf[i + 1] = mass
    if not mass > _LEAST_MASS:
        return 0, 0.0
    for i in range(n_cells + 1):
        cdf[i] /= mass
    return n_cells, mass


@kernel
def to_points(
    rows: Array, edges: Array, levels: Array, scale: Array, points: Array, mass: Array
) -> None:
    """Write each finite row's quantiles times ``scale``, and its mass; zeros if it has none."""
    cdf = np.empty(len(edges))
    wanted = np.empty(len(levels) + 1)
    for k in range(len(levels)):
        wanted[k] = min(max(levels[k], TAIL), 1.0 - TAIL)
    wanted[-1] = np.inf  # ends the search below
    for r in range(len(rows)):
        quantiles = points[r]
        n_cells, mass[r] = write_cdf(rows[r], edges, cdf)
        if n_cells == 0:
            quantiles[:] = 0.0
            continue
        j = np.uint64(0)  # an unsigned index spares numba's test for a negative one
        for i in range(n_cells):
            low, high, edge = cdf[i], cdf[i + 1], edges[i]
            slope = (edges[i + 1] - edge) / (high - low)
            while wanted[j] <= high:
                quantiles[j] = edge + (wanted[j] - low) * slope
                j += np.uint64(1)
        # Carry the end segments on through the tails, so that a box keeps its exact ends.
        reach = TAIL / (levels[1] - TAIL)
        quantiles[0] = max(quantiles[0] - reach * (quantiles[1] - quantiles[0]), 0.0)
        quantiles[-1] = min(quantiles[-1] + reach * (quantiles[-1] - quantiles[-2]), 1.0)
        for k in range(len(levels)):
            quantiles[k] *= scale[k]
