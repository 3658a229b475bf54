"""Invert the CDF of cell averages: linear within flat cells, cubic in smooth ones."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array, helper, kernel, spliced
from ._sampling import Sampling
from ._smooth import GHOSTS, Parabolas, empty_parabolas, place_of, write_parabolas

# This share of the mass, at either end, does not count as support: schemes leave traces far ahead
# of a front, which would decide the last quantile.
TAIL = 1e-9
_LEAST_MASS = 1e-290  # a smaller one is too close to underflow to have a shape


class _Places(NamedTuple):
    """For each level, the share of its cell's mass that lies before it, and that cell's shape."""

    shares: Array
    widths: Array
    left: Array
    right: Array


@helper
def _empty_places(n: int) -> _Places:
    return _Places(np.empty(n), np.empty(n), np.empty(n), np.empty(n))


@helper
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
    cdf, wanted = np.empty(len(edges)), np.empty(len(levels) + 1)
    cells, found = empty_parabolas(len(edges) - 1), _empty_places(len(levels))
    for k in range(len(levels)):
        wanted[k] = min(max(levels[k], TAIL), 1.0 - TAIL)
    wanted[-1] = np.inf  # ends the search below
    for r in range(len(rows)):
        quantiles = points[r]
        n_cells, mass[r] = write_cdf(rows[r], edges, cdf)
        if n_cells == 0:
            quantiles[:] = 0.0
            continue
        if sampling.is_smooth:
            write_parabolas(rows[r, : n_cells + 2 * GHOSTS], sampling.edge_weights, cells)
            _in_smooth_cells(cdf[: n_cells + 1], edges, cells, wanted, found, quantiles)
        else:
            _in_flat_cells(cdf[: n_cells + 1], edges, wanted, quantiles)
        # Carry the end segments on through the tails, so that a box keeps its exact ends.
        reach = TAIL / (levels[1] - TAIL)
        quantiles[0] = max(quantiles[0] - reach * (quantiles[1] - quantiles[0]), 0.0)
        quantiles[-1] = min(quantiles[-1] + reach * (quantiles[-1] - quantiles[-2]), 1.0)
        for k in range(len(levels)):
            quantiles[k] *= sampling.scale[k]


@helper
def _in_flat_cells(cdf: Array, edges: Array, wanted: Array, quantiles: Array) -> None:
    j = np.uint64(0)  # an unsigned index spares numba's test for a negative one
    for i in range(len(cdf) - 1):
        low, high, edge = cdf[i], cdf[i + 1], edges[i]
        slope = (edges[i + 1] - edge) / (high - low)
        while wanted[j] <= high:
            quantiles[j] = edge + (wanted[j] - low) * slope
            j += np.uint64(1)


@spliced
def _in_smooth_cells(
    cdf: Array, edges: Array, cells: Parabolas, wanted: Array, found: _Places, quantiles: Array
) -> None:
    """Find every level's cell first, so that the cubics can then be solved side by side."""
    j = np.uint64(0)
    for i in range(len(cdf) - 1):
        low, high, edge = cdf[i], cdf[i + 1], edges[i]
        per_mass, width = 1.0 / (high - low), edges[i + 1] - edge
        while wanted[j] <= high:
            quantiles[j], found.widths[j] = edge, width
            found.shares[j] = (wanted[j] - low) * per_mass
            found.left[j], found.right[j] = cells.left[i], cells.right[i]
            j += np.uint64(1)
    for k in range(len(quantiles)):
        quantiles[k] += found.widths[k] * place_of(found.shares[k], found.left[k], found.right[k])


@kernel
def to_levels(
    conditionals: Array, places: Array, rising: bool, scale: Array, points: Array
) -> None:
    """Write the conditionals that end the ``points`` of fields, given those of their columns.

    They are linear between the columns with mass, and constant beyond them.
    """
    n_columns, size = places.shape[1], conditionals.shape[1]
    start = points.shape[1] - len(scale) * size
    filled = np.empty(n_columns, np.int64)
    for r in range(len(points)):
        n = 0
        filled[0] = 0  # for a row without mass, whose conditionals are all zero
        for c in range(n_columns):
            column = c if rising else n_columns - 1 - c
            if places[r, column] >= 0.0:
                filled[n] = column
                n += 1
        k = 0
        for j in range(len(scale)):
            while k + 1 < n and places[r, filled[k + 1]] <= j:
                k += 1
            before = filled[k]
            after = filled[k + 1] if k + 1 < n else before
            gap = places[r, after] - places[r, before]
            share = max(j - places[r, before], 0.0) / gap if gap > 0.0 else 0.0
            low, high = conditionals[r * n_columns + before], conditionals[r * n_columns + after]
            of_low, of_high = (1.0 - share) * scale[j], share * scale[j]
            target = points[r, start + j * size :]
            for i in range(size):
                target[i] = of_low * low[i] + of_high * high[i]
