"""Kernels that invert the piecewise-linear CDF of cell averages, and undo that."""

import numpy as np

from .._utils.compiling import Array, In1, In2, Out1, Out2, inline, kernel

_DUST = 1e-9  # this share of the mass, at either end, does not count as support
_TINY = 1e-290  # a smaller mass is too close to underflow to have a shape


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
    cdf = np.empty(len(edges))
    last = len(levels) - 1
    inner = np.minimum(np.maximum(levels, _DUST), 1.0 - _DUST)
    for r in range(len(rows)):
        q = points[r]
        n = _accumulate(rows[r], edges, cdf)
        total = mass[r] = cdf[n]
        if n == 0:
            q[:] = 0.0
            continue
        i = np.uint64(0)  # unsigned indices spare numba's test for negative ones
        one = np.uint64(1)
        for j in range(last + 1):
            target = inner[j] * total
            while cdf[i + one] < target:
                i += one
            t = (target - cdf[i]) / (cdf[i + one] - cdf[i])
            q[j] = edges[i] + t * (edges[i + one] - edges[i])
        # Carry the end segments on through the dust, so that a box keeps its exact ends.
        reach = _DUST / (inner[1] - _DUST)
        q[0] = max(q[0] - reach * (q[1] - q[0]), 0.0)
        q[last] = min(q[last] + reach * (q[last] - q[last - 1]), 1.0)
        for j in range(last + 1):
            q[j] *= scale[j]


@inline
def _pool(q: Out1, scale: In1, means: Out1, sizes: Out1, ends: Array) -> None:
    """Project ``q`` on increasing sequences, weighted by ``scale**2`` (pool adjacent violators)."""
    top = -1
    for j in range(len(q)):
        mean, size = q[j], scale[j] * scale[j]
        while top >= 0 and means[top] > mean:
            mean += (means[top] - mean) * sizes[top] / (sizes[top] + size)
            size += sizes[top]
            top -= 1
        top += 1
        means[top], sizes[top], ends[top] = mean, size, j + 1
    start = 0
    for block in range(top + 1):
        for j in range(start, ends[block]):
            q[j] = means[block]
        start = ends[block]


@kernel
def restrict_to_domain(points: Out2, levels: In1, scale: In1) -> None:
    """Where a point reaches past [0, 1], keep the shape of its part inside, in place.

    A projection alone would pile what is outside into a spike in the end cell.
    """
    last, q = len(levels) - 1, np.empty(len(levels))
    for r in range(len(points)):
        point = points[r]
        if point[0] >= -_DUST * scale[0] and point[last] <= (1.0 + _DUST) * scale[last]:
            continue
        for j in range(last + 1):
            q[j] = point[j] / scale[j]
        i, k = 0, last
        while i < last and q[i] < 0.0:
            i += 1
        while k > 0 and q[k] > 1.0:
            k -= 1
        if i >= k:  # nothing is inside
            continue
        low, high = levels[i], levels[k]
        if i > 0:
            low -= (low - levels[i - 1]) * q[i] / (q[i] - q[i - 1])
        if k < last:
            high += (levels[k + 1] - high) * (1.0 - q[k]) / (q[k + 1] - q[k])
        i = 0
        for j in range(last + 1):
            level = low + levels[j] * (high - low)
            while i < last - 1 and levels[i + 1] < level:
                i += 1
            t = (level - levels[i]) / (levels[i + 1] - levels[i])
            point[j] = (q[i] + t * (q[i + 1] - q[i])) * scale[j]


@kernel
def to_valid_quantiles(points: Out2, slopes: In1, levels: In1, scale: In1) -> None:
    """Turn points, in place, into the nearest quantiles in [0, 1] with at least their slope."""
    n = len(levels)
    means, sizes, ends = np.empty(n), np.empty(n), np.empty(n, np.int64)
    unscale = 1.0 / scale
    for r in range(len(points)):
        q, slope = points[r], slopes[r]
        for j in range(n):
            q[j] = q[j] * unscale[j] - slope * levels[j]
        falls = 0
        for j in range(n - 1):
            falls += q[j + 1] < q[j]
        if falls:
            _pool(q, scale, means, sizes, ends)
        for j in range(n):
            q[j] = min(max(q[j], 0.0), 1.0 - slope) + slope * levels[j]


@kernel
def to_cells(quantiles: In2, mass: In1, edges: In1, levels: In1, ceiling: float, out: Out2) -> None:
    """Write the cell averages of the distributions with these quantiles and masses."""
    n_cells, last = len(edges) - 1, len(levels) - 1
    cdf = np.zeros(n_cells + 1)
    per_width = 1.0 / (edges[1:] - edges[:-1])
    one = np.uint64(1)
    for r in range(len(quantiles)):
        q, row = quantiles[r], out[r]
        n = min(max(np.searchsorted(edges, q[last]), 1), n_cells)
        j = np.uint64(0)
        for i in range(1, n):  # these edges lie before q[last], which ends the search
            x = edges[i]
            while q[j + one] < x:
                j += one
            if x <= q[j]:
                cdf[i] = levels[j]
            else:
                t = (x - q[j]) / (q[j + one] - q[j])
                cdf[i] = min(levels[j] + t * (levels[j + one] - levels[j]), levels[j + one])
        cdf[n] = 1.0
        for i in range(n):
            row[i] = min(max(cdf[i + 1] - cdf[i], 0.0) * per_width[i] * mass[r], ceiling)
        row[n:] = 0.0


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
