"""The kernel that takes cell averages to curves (x, u), at even quantiles of their variation."""

import numpy as np

from ..._utils.compiling import Array, helper, inline, kernel

_TINY = 1e-290  # keeps 0 / 0 away where a profile is flat


@kernel
def write_curves(
    rows: Array, edges: Array, weights: Array, power: float, share: float, out: Array
) -> None:
    """Write the positions, then the values, of rows (n_rows, n) at quantiles of their variation.

    Each row's variation adds up to its weight, beside a uniform ``share``. The ``edges`` span a
    length of 1. They are (1, n + 1), or each row's own.
    """
    n, n_levels = rows.shape[1], out.shape[1] // 2
    values, slopes = np.empty(n + 1), np.zeros(n + 2)
    x, u, measure = np.empty(2 * n + 2), np.empty(2 * n + 2), np.empty(2 * n + 2)
    for r in range(len(rows)):
        own = edges[r % len(edges)]
        _write_edge_values(rows[r], own, slopes, values)
        _write_corners(rows[r], own, values, power, slopes, x, u, measure)
        gain = weights[r] / measure[-1] if measure[-1] > 0 else 0.0
        for k in range(len(x)):
            measure[k] = gain * measure[k] + share * (x[k] - own[0])
        _sample(x, u, measure, out[r, :n_levels], out[r, n_levels:])


@helper
def _write_edge_values(row: Array, edges: Array, slopes: Array, values: Array) -> None:
    """Write values at the edges, each between the averages on its two sides.

    Two cells share their difference in proportion to the slopes on their other sides, as far as
    those have its sign. So a cell beside a plateau, or at a peak, stays flat.
    """
    n = len(row)
    for i in range(n - 1):
        slopes[i + 1] = (row[i + 1] - row[i]) / (edges[i + 2] - edges[i])
    slopes[n], values[0], values[n] = 0.0, row[0], row[-1]
    for i in range(n - 1):
        step = row[i + 1] - row[i]
        sign = 1.0 if step > 0 else -1.0
        left = max(slopes[i] * sign, _TINY) * (edges[i + 1] - edges[i])
        right = max(slopes[i + 2] * sign, _TINY) * (edges[i + 2] - edges[i + 1])
        values[i + 1] = row[i] + step * (left / (left + right))


@helper
def _write_corners(
    row: Array,
    edges: Array,
    values: Array,
    power: float,
    slopes: Array,
    x: Array,
    u: Array,
    variation: Array,
) -> None:
    """Write the ends of a curve and two corners in each cell, and the variation up to each.

    In each cell the curve is flat, then a ramp, then flat. The ramp fills the cell where the
    profile is smooth, and is a jump where the cells beside it are flat. A cell that lies beyond
    the values at both of its edges, as in a zigzag, is flat between two jumps.
    """
    for i in range(len(row)):
        change = abs(row[i] - values[i]) + abs(values[i + 1] - row[i])
        slopes[i + 1] = change / (edges[i + 1] - edges[i]) + _TINY
    total = 0.0
    for i in range(len(row)):
        into, out_of = row[i] - values[i], values[i + 1] - row[i]
        change, beside = abs(into) + abs(out_of), slopes[i] + slopes[i + 2]
        before = after = 0.0  # the flat parts, as fractions of the cell
        if into * out_of >= 0 and change > 0:
            middle = abs(out_of) / change  # a ramp that is centred here gives the cell its average
            half = min(middle, 1 - middle, beside / slopes[i + 1])
            before, after, into, out_of = middle - half, 1 - middle - half, 0.0, 0.0
        width, rate = edges[i + 1] - edges[i], _rate(slopes[i + 1] + beside, power)
        x[2 * i + 1], x[2 * i + 2] = edges[i] + before * width, edges[i + 1] - after * width
        u[2 * i + 1], u[2 * i + 2] = values[i] + into, values[i + 1] - out_of
        variation[2 * i + 1] = total + rate * abs(into)
        total += rate * change
        variation[2 * i + 2] = total - rate * abs(out_of)
    x[0], u[0], variation[0] = edges[0], values[0], 0.0
    x[-1], u[-1], variation[-1] = edges[-1], values[-1], total


@inline
def _rate(slope: float, power: float) -> float:
    """Return |u'|^p dx over |du|. By the slope of three cells, a jump counts the same anywhere."""
    if power == 1:
        return 1.0
    return float(1 / np.sqrt(slope) if power == 0.5 else slope ** (power - 1))  # a root is quicker


@helper
def _sample(x: Array, u: Array, measure: Array, positions: Array, values: Array) -> None:
    """Write the positions and values of a curve at even steps of an increasing ``measure``."""
    step, k = measure[-1] / (len(positions) - 1), 0
    for level in range(len(positions) - 1):
        wanted = level * step
        while k < len(measure) - 2 and measure[k + 1] <= wanted:
            k += 1
        part = (wanted - measure[k]) / (measure[k + 1] - measure[k])
        positions[level] = x[k] + part * (x[k + 1] - x[k])
        values[level] = u[k] + part * (u[k + 1] - u[k])
    positions[-1], values[-1] = x[-1], u[-1]
