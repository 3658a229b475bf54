"""Kernels that take quantile functions back to cell averages."""

import numpy as np

from ..._utils.compiling import Array, helper, kernel, spliced
from .._isotonic import empty_pools, project
from ._encoding import TAIL
from ._sampling import Sampling

HUGE = 1e100  # larger quantiles, and NaN, count as 0: sums of them must stay finite
_TINY = 1e-300  # keeps 0 / 0 away where two quantiles are equal
_BATCH = 24  # points that are made at once, and decoded while they are in the cache
_NEXT = np.uint64(1)  # an unsigned index spares numba's test for a negative one


@kernel
def to_density(
    rows: Array, basis: Array, mean: Array, ceiling: float, sampling: Sampling, out: Array
) -> None:
    """Write the cell averages, up to ``ceiling`` and of the given mean, of any finite points.

    If ``basis`` has rows, the points are ``rows @ basis``.
    """
    made = np.empty((min(_BATCH, len(rows)), len(sampling.levels)))
    for first in range(0, len(rows), _BATCH):
        batch = slice(first, first + _BATCH)
        points = rows[batch]
        if len(basis):
            points = np.dot(points, basis, made[: len(points)])
        _write_densities(points, mean[batch], ceiling, sampling, out[batch])


@kernel
def to_columns(
    points: Array,
    places: Array,
    means: Array,
    ceiling: float,
    per_scale: Array,
    sampling: Sampling,
    fields: Array,
) -> None:
    """Write ``fields`` (n_rows, n_columns, n_cells) from the conditionals that end each point.

    ``places`` and ``means`` are those of the columns, or of their halves, which are then averaged.
    """
    n_columns, n_cells = fields.shape[1:]
    n_levels, n_parts = len(sampling.levels), places.shape[1] // n_columns
    blends, parts = np.empty((places.shape[1], n_levels)), np.empty((places.shape[1], n_cells))
    for r in range(len(points)):
        conditionals = points[r, -len(per_scale) * n_levels :].reshape(-1, n_levels)
        _blend(conditionals, per_scale, places[r], blends)
        _write_densities(blends, means[r], ceiling, sampling, parts)
        for c in range(n_columns):
            first, last = n_parts * c, n_parts * (c + 1) - 1
            for i in range(n_cells):
                fields[r, c, i] = 0.5 * (parts[first, i] + parts[last, i])


@helper
def _blend(conditionals: Array, per_scale: Array, places: Array, blends: Array) -> None:
    """Write the point of each column that has a place, linearly between the levels p."""
    for c in range(len(places)):
        if places[c] >= 0.0:
            p = min(int(places[c]), len(conditionals) - 2)
            of_low, of_high = (p + 1 - places[c]) * per_scale[p], (places[c] - p) * per_scale[p + 1]
            for j in range(blends.shape[1]):
                blends[c, j] = of_low * conditionals[p, j] + of_high * conditionals[p + 1, j]


@spliced
def _write_densities(
    points: Array, mean: Array, ceiling: float, sampling: Sampling, out: Array
) -> None:
    edges, per_width, levels = sampling.edges, sampling.per_width, sampling.levels
    scale, per_scale, per_step = sampling.scale, sampling.per_scale, sampling.per_step
    quantiles, cell_of_level = np.empty(len(levels)), np.empty(len(levels), np.uint32)
    cdf, last_level = np.empty(len(edges)), np.empty(len(edges), np.uint32)
    pools = empty_pools(len(levels))
    for r in range(len(points)):
        for i in range(len(per_width)):
            out[r, i] = 0.0
        if not mean[r] > 0.0:
            continue
        for j in range(len(levels)):
            value = points[r, j] * per_scale[j]
            quantiles[j] = value if abs(value) < HUGE else 0.0
        if quantiles[0] < -TAIL or quantiles[-1] > 1.0 + TAIL:
            _restrict(quantiles, levels, per_step, pools.weights)
        # A cap on the density is a floor on the slope of the quantile function.
        project(quantiles, mean[r] / ceiling if mean[r] < ceiling else 1.0, levels, scale, pools)
        if sampling.is_even:
            first, end = locate_in_even_cells(quantiles, cell_of_level, last_level)
        else:
            first, end = locate(quantiles, edges, last_level)
        _write_cdf(quantiles, levels, edges, last_level, first, end, cdf)
        for i in range(first, end):
            cell = np.uint64(i)
            share = max(cdf[cell + _NEXT] - cdf[cell], 0.0)
            out[r, cell] = min(share * per_width[cell] * mean[r], ceiling)


@helper
def locate(quantiles: Array, edges: Array, last_level: Array) -> tuple[int, int]:
    """Return the first cell with mass and the end of those; note the last level in each."""
    n_cells = len(edges) - 1
    first = 0
    while first < n_cells - 1 and edges[first + 1] <= quantiles[0]:
        first += 1
    end, j = first + 1, 0
    while end < n_cells and edges[end] < quantiles[-1]:
        while quantiles[j + 1] < edges[end]:
            j += 1
        last_level[end - 1] = j
        end += 1
    return first, end


@helper
def locate_in_even_cells(
    quantiles: Array, cell_of_level: Array, last_level: Array
) -> tuple[int, int]:
    """Like `locate`, but without a search. A cell that holds no level gets 0."""
    n_cells = len(last_level) - 1
    for j in range(len(quantiles)):
        cell_of_level[j] = min(quantiles[j] * n_cells, n_cells - 1.0)
    first, end = int(cell_of_level[0]), int(cell_of_level[-1]) + 1
    for cell in range(np.uint64(first), np.uint64(end)):
        last_level[cell] = 0
    for j in range(len(quantiles) - 1):
        last_level[cell_of_level[j]] = j
    return first, end


@helper
def _write_cdf(
    quantiles: Array,
    levels: Array,
    edges: Array,
    last_level: Array,
    first: int,
    end: int,
    cdf: Array,
) -> None:
    """Write the CDF at the edges from ``first`` to ``end``, linear between the levels."""
    cdf[first], cdf[end] = 0.0, 1.0
    j = np.uint64(0)
    for i in range(first, end - 1):
        cell = np.uint64(i)
        j = max(j, np.uint64(last_level[cell]))
        share = (edges[cell + _NEXT] - quantiles[j]) / (quantiles[j + _NEXT] - quantiles[j] + _TINY)
        cdf[cell + _NEXT] = levels[j] + min(max(share, 0.0), 1.0) * (levels[j + _NEXT] - levels[j])


@spliced
def _restrict(quantiles: Array, levels: Array, per_step: Array, spare: Array) -> None:
    """Where quantiles reach past [0, 1], keep the shape of their part inside.

    A projection alone would pile what is outside into a spike in the end cell.
    """
    last = len(levels) - 1
    low = _share_outside(quantiles, levels, 0, 1)
    high = 1.0 - _share_outside(quantiles, levels, last, -1)
    if not high - low > TAIL:  # nothing is inside
        return
    at = np.uint64(0)
    for j in range(last + 1):
        level = min(low + levels[j] * (high - low), 1.0)
        while levels[at + _NEXT] < level:
            at += _NEXT
        share = (level - levels[at]) * per_step[at]
        spare[j] = quantiles[at] + share * (quantiles[at + _NEXT] - quantiles[at])
    for j in range(last + 1):
        quantiles[j] = spare[j]


@helper
def _share_outside(quantiles: Array, levels: Array, end: int, inward: int) -> float:
    """Return the mass from one ``end`` up to where the quantiles first enter [0, 1].

    Quantiles that merely touch the wall count by degrees, so that round-off decides nothing.
    """
    wall = 0.0 if inward > 0 else 1.0
    outer = least = (wall - quantiles[end]) * inward
    share, j = 0.0, end
    while least > TAIL and 0 <= j + inward < len(levels):
        inner = (wall - quantiles[j + inward]) * inward
        part = 1.0 if inner >= 0.0 else outer / (outer - inner)
        share += min(least / TAIL - 1.0, 1.0) * part * abs(levels[j + inward] - levels[j])
        outer, least = inner, min(least, inner)
        j += inward
    return share
