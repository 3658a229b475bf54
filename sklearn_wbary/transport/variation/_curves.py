"""Cell averages as curves (x, u), sampled at even quantiles of their variation."""

import numpy as np

from ..._utils.compiling import Array

_TINY = 1e-290  # keeps 0 / 0 away where a profile is flat


def write_curves(
    rows: Array, edges: Array, weights: Array, power: float, share: float, out: Array
) -> None:
    """Write the positions, then the values, of rows at even quantiles of their variation.

    Each row's variation adds up to its weight, beside a uniform ``share``. The ``edges`` span a
    length of 1, and are (n + 1,) or each row's own.
    """
    x, u, measure = _polylines(rows, edges, power)
    totals = measure[:, -1]
    measure *= (weights / np.where(totals > 0, totals, 1))[:, None]
    measure += share * (x - x[:, :1])
    sample(x, u, measure, *np.hsplit(out, 2))


def _polylines(rows: Array, edges: Array, power: float) -> tuple[Array, Array, Array]:
    """Return curves that have the cell averages ``rows`` (n_rows, n), and their variation.

    In each cell a curve is flat, then a ramp, then flat. The ramp fills the cell where the
    profile is smooth, and is a jump where the cells beside it are flat. A cell that lies beyond
    the values at both of its edges, as in a zigzag, is flat between two jumps.

    Returns x and u at the curves' corners, and the variation up to each: (n_rows, 2 n + 2).
    """
    widths = np.diff(edges)
    values = _edge_values(rows, widths)
    into, out_of = rows - values[:, :-1], values[:, 1:] - rows
    changes = np.abs(into) + np.abs(out_of)
    slopes = changes / widths + _TINY
    beside = np.add(*_neighbours(slopes))
    is_ramp = (into * out_of >= 0) & (changes > 0)
    # A ramp that is centred here, as a fraction of the cell, gives the cell its average.
    middle = np.divide(np.abs(out_of), changes, np.full(rows.shape, 0.5), where=is_ramp)
    half = np.where(is_ramp, np.minimum(np.minimum(middle, 1 - middle), beside / slopes), 0.5)
    x = _corners(edges, (middle - half) * widths, (1 - middle - half) * widths)
    into, out_of = into * ~is_ramp, out_of * ~is_ramp  # the jumps of a zigzag
    # This is |u'|^p dx. With the slope of three cells, a jump counts the same wherever it lies.
    rate = (slopes + beside) ** (power - 1)
    variation = np.zeros(values.shape)
    np.cumsum(rate * changes, axis=1, out=variation[:, 1:])
    variation = _corners(variation, rate * np.abs(into), rate * np.abs(out_of))
    return x, _corners(values, into, out_of), variation


def _corners(at_edges: Array, after: Array, before: Array) -> Array:
    """Return the two ends, and for each cell its left edge + ``after``, its right - ``before``."""
    corners = np.empty((len(after), 2 * at_edges.shape[-1]))
    corners[:, 0], corners[:, -1] = at_edges[..., 0], at_edges[..., -1]
    np.add(at_edges[..., :-1], after, out=corners[:, 1:-1:2])
    np.subtract(at_edges[..., 1:], before, out=corners[:, 2:-1:2])
    return corners


def _edge_values(rows: Array, widths: Array) -> Array:
    """Return values (n_rows, n + 1) at the edges, each between the averages on its two sides.

    Two cells share their difference in proportion to the slopes on their other sides, as far as
    those have its sign. So a cell beside a plateau, or at a peak, stays flat.
    """
    steps = np.diff(rows, axis=1)
    before, after = _neighbours(steps / (widths[..., :-1] + widths[..., 1:]))
    signs = np.sign(steps)
    left = np.maximum(before * signs, _TINY) * widths[..., :-1]
    right = np.maximum(after * signs, _TINY) * widths[..., 1:]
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
