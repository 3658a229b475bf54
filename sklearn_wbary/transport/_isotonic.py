"""The nearest quantile function to any sequence, by pooling adjacent violators."""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, kernel, spliced


class Pools(NamedTuple):
    """A stack of stretches of levels, each of which takes its weighted mean."""

    means: Array
    weights: Array
    starts: Array


@helper
def empty_pools(n_levels: int) -> Pools:
    return Pools(np.empty(n_levels), np.empty(n_levels), np.empty(n_levels, np.int64))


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

    They increase up to ``start`` already, and that part is read only as far as pools reach into it.
    """
    means, weights, starts = pools
    top = -1
    for j in range(start, len(values)):
        mean, weight, first = values[j], scale[j] * scale[j], j
        while first > 0:
            if top < 0:  # the value before is a pool of its own
                top = 0
                means[0] = values[first - 1]
                weights[0] = scale[first - 1] * scale[first - 1]
                starts[0] = first - 1
            if means[top] <= mean:
                break
            mean += (means[top] - mean) * weights[top] / (weights[top] + weight)
            weight += weights[top]
            first = starts[top]
            top -= 1
        top += 1
        means[top], weights[top], starts[top] = mean, weight, first
    for j in range(len(values) - 1, starts[0] - 1, -1):
        if j < starts[top]:
            top -= 1
        values[j] = means[top]
