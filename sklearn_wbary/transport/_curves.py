"""Cell averages as curves (x, u), sampled at even quantiles of their variation."""

import numpy as np

from .._utils.compiling import Array

_TINY = 1e-290  # keeps 0 / 0 away where a profile is flat


def to_polylines(rows: Array, edges: Array, power: float) -> tuple[Array, Array, Array]:
    """Return curves that have the cell averages ``rows`` (n_rows, n), and their variation.

    In each cell a curve is flat, then a ramp, then flat. The ramp fills the cell where the
    profile is smooth, and is a jump where the cells beside it are flat.

    Returns x and u at the curves' corners, and the variation up to each: (n_rows, 2 n + 2).
    """
    widths = np.diff(edges)
    values = _edge_values(rows, widths)
    rises = np.diff(values, axis=1)
    slopes = np.abs(rises) / widths + _TINY
    beside = np.add(*_neighbours(slopes))
    # A ramp that is centred here, as a fraction of the cell, gives the cell its average.
    middle = np.divide(values[:, 1:] - rows, rises, np.full(rows.shape, 0.5), where=rises != 0)
    half = np.minimum(np.minimum(middle, 1 - middle), beside / slopes)
    x = np.empty((len(rows), 2 * len(edges)))
    x[:, 0], x[:, -1] = edges[0], edges[-1]
    x[:, 1:-1:2] = edges[:-1] + (middle - half) * widths
    x[:, 2:-1:2] = edges[:-1] + (middle + half) * widths
    # This is |u'|^p dx. With the slope of three cells, a jump counts the same wherever it lies.
    variation = np.zeros(values.shape)
    np.cumsum(np.abs(rises) / (slopes + beside) ** (1 - power), axis=1, out=variation[:, 1:])
    return x, values.repeat(2, axis=1), variation.repeat(2, axis=1)


def _edge_values(rows: Array, widths: Array) -> Array:
    """Return values (n_rows, n + 1) at the edges, each between the averages on its two sides.

    Two cells share their difference in proportion to the slopes on their other sides, as far as
    those have its sign. So a cell beside a plateau, or at a peak, stays flat.
    """
    steps = np.diff(rows, axis=1)
    before, after = _neighbours(steps / (widths[:-1] + widths[1:]))
    signs = np.sign(steps)
    left = np.maximum(before * signs, _TINY) * widths[:-1]
    right = np.maximum(after * signs, _TINY) * widths[1:]
    return np.hstack([rows[:, :1], rows[:, :-1] + steps * (left / (left + right)), rows[:, -1:]])


def _neighbours(rows: Array) -> tuple[Array, Array]:
    """Return the entries before and after each one, and 0 beyond the ends."""
    padded = np.zeros((len(rows), rows.shape[1] + 2))
    padded[:, 1:-1] = rows
    return padded[:, :-2], padded[:, 2:]


def sample(x: Array, u: Array, measure: Array, positions: Array, values: Array) -> None:
    """Write the positions and values of curves at even steps of an increasing ``measure``."""
    levels = np.linspace(0, 1, positions.shape[1])
    for row, along in enumerate(measure):
        wanted = levels * along[-1]
        positions[row] = np.interp(wanted, along, x[row])
        values[row] = np.interp(wanted, along, u[row])
