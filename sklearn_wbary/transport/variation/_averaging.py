"""The kernel that takes curves (x, u) back to cell averages."""

import numpy as np

from ..._utils.compiling import Array, helper, kernel
from .._isotonic import empty_pools, project
from ..mass._decoding import HUGE, locate, locate_in_even_cells

FLAT = 1e-12  # of the range of the data: a curve that varies less is only round-off
_LEAST_WIDTH = 1e-16  # of a jump, so that it has a slope


@kernel
def to_averages(
    points: Array, sizes: Array, edges: Array, is_even: bool, unit: Array, out: Array
) -> None:
    """Write the cell averages of the curves of any finite points, times a span plus a centre.

    ``unit`` holds those two. Each curve is stretched about its mean, until the standard deviation
    of its values is its size, unless that is NaN.
    """
    n_levels = points.shape[1] // 2
    x, u, work = np.empty(n_levels), np.empty(n_levels), np.empty((2, n_levels))
    cell_of_level, last_level = np.empty(n_levels, np.uint32), np.empty(len(edges), np.uint32)
    integral, per_width = np.empty(len(edges)), np.empty(len(edges) - 1)
    for i in range(len(per_width)):
        per_width[i] = 1 / max(edges[i + 1] - edges[i], _LEAST_WIDTH)
    weights, pools, per_scale = np.ones(n_levels), empty_pools(n_levels), np.sqrt(n_levels)
    for r in range(len(points)):
        positions, values = points[r, :n_levels], points[r, n_levels:]
        for j in range(n_levels):
            x[j] = positions[j] * per_scale if abs(positions[j]) < HUGE else 0.0
            u[j] = values[j] * per_scale if abs(values[j]) < HUGE else 0.0
        project(x, 0.0, weights, weights, pools)
        x[0], x[-1] = 0.0, 1.0
        if is_even:
            locate_in_even_cells(x, cell_of_level, last_level)
        else:
            locate(x, edges, last_level)
        _integrate(x, u, edges, last_level, work[0], work[1], integral)
        own_size = 0.0 if np.isnan(sizes[r]) else deviation(u)
        gain = sizes[r] / own_size if own_size > FLAT else unit[0]
        offset = unit[1] + (unit[0] - gain) * integral[-1]
        for i in range(len(per_width)):
            out[r, i] = offset + gain * per_width[i] * (integral[i + 1] - integral[i])


@helper
def _integrate(
    x: Array, u: Array, edges: Array, last_level: Array, areas: Array, slopes: Array, out: Array
) -> None:
    """Write the integral of u dx up to each level in ``areas``, and up to each edge in ``out``."""
    total = 0.0
    for k in range(len(x) - 1):
        width = x[k + 1] - x[k]
        areas[k], slopes[k] = total, (u[k + 1] - u[k]) / max(width, _LEAST_WIDTH)
        total += 0.5 * width * (u[k + 1] + u[k])
    out[0], out[-1] = 0.0, total
    j = np.uint64(0)  # an unsigned index spares numba's test for a negative one
    for i in range(len(edges) - 2):
        j = max(j, np.uint64(last_level[i]))
        way = edges[i + 1] - x[j]
        out[i + 1] = areas[j] + way * (u[j] + 0.5 * way * slopes[j])


@helper
def deviation(u: Array) -> float:
    mean = squares = 0.0
    for j in range(len(u)):
        mean += u[j]
    mean /= len(u)
    for j in range(len(u)):
        squares += (u[j] - mean) ** 2
    return float(np.sqrt(squares / len(u)))
