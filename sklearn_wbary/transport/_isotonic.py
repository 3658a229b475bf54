"""The nearest quantile function to any sequence, by pooling adjacent violators."""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, kernel, spliced


class Pools(NamedTuple):
    """A stack of stretches of levels, each of which takes its weighted mean."""

    weights: Array
    starts: Array
    ends: Array


@helper
def empty_pools(n_levels: int) -> Pools:
    return Pools(np.empty(n_levels), np.empty(n_levels, np.int64), np.empty(n_levels, np.int64))


@kernel
def to_valid_points(points: Array, levels: Array, scale: Array) -> None:
    """Turn points, in place, into the nearest ones that are quantile functions in [0, 1]."""
    pools = empty_pools(len(levels))
    for point in points:
        for j in range(len(point)):
            point[j] /= scale[j]
        project(point, 0.0, levels, scale, pools)
        for j in range(len(point)):
            point[j] *= scale[j]


@spliced
def project(quantiles: Array, slope: float, levels: Array, scale: Array, pools: Pools) -> None:
    """Turn ``quantiles`` into the nearest ones in [0, 1] that have at least this slope."""
    if slope > 0.0:
        for j in range(len(quantiles)):
            quantiles[j] -= slope * levels[j]
    n_falls = 0
    for j in range(len(quantiles) - 1):
        n_falls += quantiles[j + 1] < quantiles[j]
    if n_falls:  # mostly at the front, so count back to the first
        start = len(quantiles)
        while n_falls:
            start -= 1
            n_falls -= int(quantiles[start] < quantiles[start - 1])
        _pool(quantiles, scale, start, pools)
    if slope > 0.0 or quantiles[0] < 0.0 or quantiles[-1] > 1.0:
        for j in range(len(quantiles)):
            quantiles[j] = min(max(quantiles[j], 0.0), 1.0 - slope) + slope * levels[j]


@helper
def _pool(values: Array, scale: Array, start: int, pools: Pools) -> None:
    """Project ``values`` on increasing sequences, weighted by ``scale**2``.

    They increase up to ``start`` already. Until the end, only a pool's last value holds its mean.
    """
    weights, starts, ends = pools
    n_pools, end = 0, start
    while end < len(values):
        first, end = end, end + 1
        if values[first] >= values[first - 1]:
            continue
        weight = scale[first] ** 2
        total = weight * values[first]
        while True:  # sums, since a division for each value would take most of the time
            while end < len(values) and values[end] * weight < total:
                weight += scale[end] ** 2
                total += scale[end] ** 2 * values[end]
                end += 1
            if first == 0 or values[first - 1] * weight <= total:
                break
            first -= 1
            mean, more = values[first], scale[first] ** 2
            if n_pools and ends[n_pools - 1] > first:
                n_pools -= 1
                first, more = starts[n_pools], weights[n_pools]
            weight += more
            total += more * mean
        values[end - 1] = total / weight
        weights[n_pools], starts[n_pools], ends[n_pools] = weight, first, end
        n_pools += 1
    for k in range(n_pools):
        pool = values[starts[k] : ends[k]]
        mean = pool[-1]
        for j in range(len(pool)):
            pool[j] = mean
