"""Kernels that invert the piecewise-linear CDF of cell averages, and undo that."""

import numpy as np

from .._utils.compiling import Array, In1, In2, Out1, Out2, inline, kernel
from .._utils.lanes import ROWS
from .._utils.products import multiply

_DUST = 1e-9  # this share of the mass, at either end, does not count as support
_TINY = 1e-290  # a smaller mass is too close to underflow to have a shape
_ONE = np.uint64(1)  # unsigned indices spare numba's test for negative ones


@inline
def _accumulate(row: In1, edges: In1, cdf: Out1) -> int:
    """Fill ``cdf`` up to the last cell with mass, and return the number of cells to there."""
    n = len(row)
    while n > 0 and row[n - 1] <= 0.0:
        n -= 1
    total = cdf[0] = 0.0
    for i in range(n):
        total += max(row[i], 0.0) * (edges[i + 1] - edges[i])
        cdf[i + 1] = total
    return n if total > _TINY else 0


@kernel
def to_points(rows: In2, edges: In1, levels: In1, scale: In1, points: Out2, mass: Out1) -> None:
    """Write each finite row's quantiles times ``scale``, and its mass; zeros if it has none."""
    cdf, targets, last = np.empty(len(edges)), np.empty(len(levels) + 1), len(levels) - 1
    for j in range(last + 1):
        targets[j] = min(max(levels[j], _DUST), 1.0 - _DUST)
    targets[last + 1] = np.inf
    for r in range(len(rows)):
        q = points[r]
        n = _accumulate(rows[r], edges, cdf)
        total = mass[r] = cdf[n]
        if n == 0:
            for j in range(last + 1):
                q[j] = 0.0
            continue
        for i in range(n + 1):
            cdf[i] /= total
        done = np.uint64(0)
        for i in range(n):
            low, high = cdf[i], cdf[i + 1]
            slope, edge = (edges[i + 1] - edges[i]) / (high - low), edges[i]
            while targets[done] <= high:
                q[done] = edge + (targets[done] - low) * slope
                done += _ONE
        # Carry the end segments on through the dust, so that a box keeps its exact ends.
        reach = _DUST / (levels[1] - _DUST)
        q[0] = max(q[0] - reach * (q[1] - q[0]), 0.0)
        q[last] = min(q[last] + reach * (q[last] - q[last - 1]), 1.0)
        for j in range(last + 1):
            q[j] *= scale[j]


@inline
def _pool(q: Out1, scale: In1, start: int, means: Out1, sizes: Out1, starts: Array) -> None:
    """Project ``q`` on increasing sequences, weighted by ``scale**2`` (pool adjacent violators).

    It increases up to ``start`` already, and that part is read only as far as pools reach into it.
    """
    top = -1
    for j in range(start, len(q)):
        mean, size, first = q[j], scale[j] * scale[j], j
        while first > 0:
            if top < 0:
                top, means[0], sizes[0] = 0, q[first - 1], scale[first - 1] * scale[first - 1]
                starts[0] = first - 1
            if means[top] <= mean:
                break
            mean += (means[top] - mean) * sizes[top] / (sizes[top] + size)
            size += sizes[top]
            first = starts[top]
            top -= 1
        top += 1
        means[top], sizes[top], starts[top] = mean, size, first
    for j in range(len(q) - 1, starts[0] - 1, -1):
        top -= j < starts[top]
        q[j] = means[top]


@inline
def _restrict(q: Out1, levels: In1, work: Out1) -> None:
    """Where quantiles reach past [0, 1], keep the shape of their part inside.

    A projection alone would pile what is outside into a spike in the end cell.
    """
    last = len(levels) - 1
    i, k = 0, last
    while i < last and q[i] < 0.0:
        i += 1
    while k > 0 and q[k] > 1.0:
        k -= 1
    if i >= k:  # nothing is inside
        return
    low, high = levels[i], levels[k]
    if i > 0:
        low -= (low - levels[i - 1]) * q[i] / (q[i] - q[i - 1])
    if k < last:
        high += (levels[k + 1] - high) * (1.0 - q[k]) / (q[k + 1] - q[k])
    at, end = np.uint64(0), np.uint64(last - 1)
    for j in range(last + 1):
        level = low + levels[j] * (high - low)
        while at < end and levels[at + _ONE] < level:
            at += _ONE
        t = (level - levels[at]) / (levels[at + _ONE] - levels[at])
        work[j] = q[at] + t * (q[at + _ONE] - q[at])
    for j in range(last + 1):
        q[j] = work[j]


@inline
def _project(
    q: Out1, slope: float, levels: In1, scale: In1, means: Out1, sizes: Out1, starts: Array
) -> None:
    """Turn ``q`` into the nearest quantiles in [0, 1] with at least this slope."""
    if slope > 0.0:
        for j in range(len(q)):
            q[j] -= slope * levels[j]
    falls = 0
    for j in range(len(q) - 1):
        falls += q[j + 1] < q[j]
    if falls:  # mostly at the front, so count back to the first
        start = len(q)
        while falls:
            start -= 1
            falls -= q[start] < q[start - 1]
        _pool(q, scale, start, means, sizes, starts)
    if slope > 0.0 or q[0] < 0.0 or q[len(q) - 1] > 1.0:
        for j in range(len(q)):
            q[j] = min(max(q[j], 0.0), 1.0 - slope) + slope * levels[j]


@kernel
def to_valid_points(points: Out2, levels: In1, scale: In1) -> None:
    """Turn points, in place, into the nearest ones that are quantile functions in [0, 1]."""
    n = len(levels)
    means, sizes, starts = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for r in range(len(points)):
        q = points[r]
        for j in range(n):
            q[j] /= scale[j]
        _project(q, 0.0, levels, scale, means, sizes, starts)
        for j in range(n):
            q[j] *= scale[j]


@inline
def _bracket(q: Out1, edges: In1, even: bool, places: Array, below: Array) -> tuple[int, int]:
    """Return the first cell with mass and the end of those; note the last level below each edge."""
    n_cells, last = len(edges) - 1, len(q) - 1
    if even:  # each level knows its cell, which spares a merge and its unpredictable branches
        for j in range(last + 1):
            places[j] = np.int32(min(q[j] * n_cells, n_cells - 1.0) + 1.0)
        for i in range(places[0], places[last] + 1):
            below[np.uint64(i)] = 0
        for j in range(last):
            below[np.uint32(places[j])] = j
        return places[0] - 1, places[last]
    first = 0
    while first < n_cells - 1 and edges[first + 1] <= q[0]:
        first += 1
    end, level = first + 1, np.uint64(0)
    while end < n_cells and edges[end] < q[last]:
        while q[level + _ONE] < edges[end]:
            level += _ONE
        below[end] = level
        end += 1
    return first, end


@kernel
def to_density(
    rows: In2,
    basis: In2,
    mean: In1,
    ceiling: float,
    edges: In1,
    even: bool,
    levels: In1,
    scale: In1,
    out: Out2,
) -> None:
    """Write the cell averages, up to ``ceiling`` and of the given mean, of any finite points.

    If ``basis`` has rows, the points are ``rows @ basis``, which never leave the cache.
    """
    n, n_cells, batch = len(levels), len(edges) - 1, np.empty((ROWS, len(levels)))
    q, unscale, means, sizes = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    starts, places = np.empty(n, np.int32), np.empty(n, np.int32)
    below = np.empty(n_cells + 1, np.int32)
    cdf, per_width = np.empty(n_cells + 1), np.empty(n_cells)
    for j in range(n):
        unscale[j] = 1.0 / scale[j]
    for i in range(n_cells):
        per_width[i] = 1.0 / (edges[i + 1] - edges[i])
    for r in range(len(rows)):
        if len(basis) and r % ROWS == 0:
            multiply(rows[r : r + ROWS], basis, batch[: len(rows) - r])
        for i in range(n_cells):
            out[r, i] = 0.0
        if not mean[r] > 0.0:
            continue
        point = batch[r % ROWS] if len(basis) else rows[r]
        for j in range(n):
            value = point[j] * unscale[j]
            q[j] = value if abs(value) < 1e100 else 0.0  # an index will be made of it
        if q[0] < -_DUST or q[n - 1] > 1.0 + _DUST:
            _restrict(q, levels, means)
        # A cap on the density is a floor on the slope of the quantile function.
        _project(q, min(mean[r] / ceiling, 1.0), levels, scale, means, sizes, starts)
        first, end = _bracket(q, edges, even, places, below)
        cdf[first], cdf[end], level = 0.0, 1.0, np.uint64(0)
        for edge in range(np.uint64(first + 1), np.uint64(end)):
            level = max(level, np.uint64(below[edge]))
            t = (edges[edge] - q[level]) / (q[level + _ONE] - q[level] + 1e-300)
            gap = levels[level + _ONE] - levels[level]
            cdf[edge] = levels[level] + min(max(t, 0.0), 1.0) * gap
        for cell in range(np.uint64(first), np.uint64(end)):
            share = max(cdf[cell + _ONE] - cdf[cell], 0.0)
            out[r, cell] = min(share * per_width[cell] * mean[r], ceiling)


@kernel
def exact_distance(first: In2, second: In2, edges: In1, out: Out1) -> None:
    """Write the W2 distance of each pair of finite rows; NaN if only one of them has mass."""
    a, b = np.empty(len(edges)), np.empty(len(edges))
    for r in range(len(first)):
        n, m = _accumulate(first[r], edges, a), _accumulate(second[r], edges, b)
        if n == 0 or m == 0:
            out[r] = 0.0 if n == m else np.nan
            continue
        total_a, total_b = a[n], b[m]
        for i in range(n + 1):
            a[i] /= total_a
        for j in range(m + 1):
            b[j] /= total_b
        i, j, low, total = 0, 0, 0.0, 0.0
        while i < n and j < m:  # both quantile functions are linear between these levels
            high = min(a[i + 1], b[j + 1])
            if high > low:
                wide_a, wide_b = edges[i + 1] - edges[i], edges[j + 1] - edges[j]
                heavy_a, heavy_b = a[i + 1] - a[i], b[j + 1] - b[j]
                gap = edges[i] - edges[j]
                u = gap + wide_a * ((low - a[i]) / heavy_a) - wide_b * ((low - b[j]) / heavy_b)
                v = gap + wide_a * ((high - a[i]) / heavy_a) - wide_b * ((high - b[j]) / heavy_b)
                total += (high - low) * (u * u + u * v + v * v) / 3.0
                low = high
            if a[i + 1] <= b[j + 1]:
                i += 1
            else:
                j += 1
        out[r] = np.sqrt(total)
