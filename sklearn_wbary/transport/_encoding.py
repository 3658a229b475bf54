"""Invert the CDF of cell averages: linear within flat cells, cubic in smooth ones."""

import numpy as np

from .._utils.compiling import Array, inline, kernel
from ._sampling import Sampling
from ._smooth import GHOSTS, place_of, write_parabolas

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
def to_points(rows: Array, sampling: Sampling, points: Array, mass: Array) -> None:
    """Write each finite row's quantiles times their scale, and its mass; zeros if it has none."""
    edges, levels = sampling.edges, sampling.levels
    cdf, padded = np.empty(len(edges)), np.empty(len(edges) + 2 * GHOSTS)
    left, right = np.empty(len(edges)), np.empty(len(edges))
    wanted, cells = np.empty(len(levels) + 1), np.empty(len(levels), np.uint32)
    share, own_left, own_right = np.empty(len(levels)), np.empty(len(levels)), np.empty(len(levels))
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
            low, high = cdf[i], cdf[i + 1]
            per_mass = 1.0 / (high - low)
            while wanted[j] <= high:
                cells[j], share[j] = i, (wanted[j] - low) * per_mass
                j += np.uint64(1)
        if sampling.is_smooth:  # from a share of a cell's mass to a share of its width
            write_parabolas(
                rows[r, : n_cells + 2 * GHOSTS], sampling.edge_weights, padded, left, right
            )
            for k in range(len(levels)):
                own_left[k], own_right[k] = left[cells[k]], right[cells[k]]
            for k in range(len(levels)):
                share[k] = place_of(share[k], own_left[k], own_right[k])
        for k in range(len(levels)):
            quantiles[k] = edges[cells[k]] + share[k] * sampling.widths[cells[k]]
        # Carry the end segments on through the tails, so that a box keeps its exact ends.
        reach = TAIL / (levels[1] - TAIL)
        quantiles[0] = max(quantiles[0] - reach * (quantiles[1] - quantiles[0]), 0.0)
        quantiles[-1] = min(quantiles[-1] + reach * (quantiles[-1] - quantiles[-2]), 1.0)
        for k in range(len(levels)):
            quantiles[k] *= sampling.scale[k]
