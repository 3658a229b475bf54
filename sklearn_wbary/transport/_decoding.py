"""Kernels that take quantile functions back to cell averages."""

import numpy as np

from .._utils.compiling import Array, inline, kernel
from ._encoding import TAIL
from ._isotonic import empty_pools, project
from ._sampling import Sampling

_HUGE = 1e100  # larger quantiles, and NaN, count as 0: sums of them must stay finite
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
    edges, per_width, levels = sampling.edges, sampling.per_width, sampling.levels
    scale, per_scale = sampling.scale, sampling.per_scale
    points = np.empty((_BATCH, len(levels))) if len(basis) else rows
    quantiles = np.empty(len(levels))
    cdf, last_level = np.empty(len(edges)), np.empty(len(edges), np.uint32)
    pools = empty_pools(len(levels))
    for r in range(len(rows)):
        if len(basis) and r % _BATCH == 0:
            np.dot(rows[r : r + _BATCH], basis, points[: len(rows) - r])
        for i in range(len(per_width)):
            out[r, i] = 0.0
        if not mean[r] > 0.0:
            continue
        at = r % _BATCH if len(basis) else r
        for j in range(len(levels)):
            value = points[at, j] * per_scale[j]
            quantiles[j] = value if abs(value) < _HUGE else 0.0
        if quantiles[0] < -TAIL or quantiles[-1] > 1.0 + TAIL:
            _restrict(quantiles, levels, pools.means)
        # A cap on the density is a floor on the slope of the quantile function.
        project(quantiles, mean[r] / ceiling if mean[r] < ceiling else 1.0, levels, scale, pools)
        if sampling.is_even:
            first, end = _locate_in_even_cells(quantiles, last_level)
        else:
            first, end = _locate(quantiles, edges, last_level)
        _write_cdf(quantiles, levels, edges, last_level, first, end, cdf)
        for cell in range(np.uint64(first), np.uint64(end)):
            share = max(cdf[cell + _NEXT] - cdf[cell], 0.0)
            out[r, cell] = min(share * per_width[cell] * mean[r], ceiling)


@inline
def _locate(quantiles: Array, edges: Array, last_level: Array) -> tuple[int, int]:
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


@inline
def _locate_in_even_cells(quantiles: Array, last_level: Array) -> tuple[int, int]:
    """Like `_locate`, but without a search. A cell that holds no level gets 0."""
    n_cells = len(last_level) - 1
    first, end = _cell_of(quantiles[0], n_cells), _cell_of(quantiles[-1], n_cells) + 1
    for cell in range(np.uint64(first), np.uint64(end)):
        last_level[cell] = 0
    for j in range(len(quantiles) - 1):
        last_level[np.uint64(_cell_of(quantiles[j], n_cells))] = j
    return first, end


@inline
def _cell_of(position: float, n_cells: int) -> int:
    return min(int(position * n_cells), n_cells - 1)


@inline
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
    for cell in range(np.uint64(first), np.uint64(end - 1)):
        j = max(j, np.uint64(last_level[cell]))
        share = (edges[cell + _NEXT] - quantiles[j]) / (quantiles[j + _NEXT] - quantiles[j] + _TINY)
        cdf[cell + _NEXT] = levels[j] + min(max(share, 0.0), 1.0) * (levels[j + _NEXT] - levels[j])


@inline
def _restrict(quantiles: Array, levels: Array, spare: Array) -> None:
    """Where quantiles reach past [0, 1], keep the shape of their part inside.

    A projection alone would pile what is outside into a spike in the end cell.
    """
    last = len(levels) - 1
    low = _share_outside(quantiles, levels, 0, 1)
    high = 1.0 - _share_outside(quantiles, levels, last, -1)
    if not high - low > TAIL:  # nothing is inside
        return
    at = 0
    for j in range(last + 1):
        level = low + levels[j] * (high - low)
        while at < last - 1 and levels[at + 1] < level:
            at += 1
        share = (level - levels[at]) / (levels[at + 1] - levels[at])
        spare[j] = quantiles[at] + share * (quantiles[at + 1] - quantiles[at])
    for j in range(last + 1):
        quantiles[j] = spare[j]


@inline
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
