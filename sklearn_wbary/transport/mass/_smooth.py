"""Smooth cells: within each, the density is a parabola, so the cumulative mass is a cubic."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array, helper, kernel, spliced

GHOSTS = 2  # cells beyond each end, so that every edge has two on either side
_MONOTONE = 3.0  # with edge values up to this multiple of its mean, a parabola stays positive
_NEWTON_STEPS = 3  # each doubles the digits of a start that is exact for a linear density
_LEAST_SLOPE = 1e-3  # keeps a step finite where the density touches zero
_TINY = 1e-300


class Parabolas(NamedTuple):
    """The values at each cell's ``left`` and ``right`` edge, over its mean."""

    left: Array
    right: Array
    padded: Array  # the means, with ghost cells


@helper
def empty_parabolas(n_cells: int) -> Parabolas:
    return Parabolas(np.empty(n_cells), np.empty(n_cells), np.empty(n_cells + 2 * GHOSTS))


def edge_weights(edges: Array) -> Array:
    """Return the weights (4, n_edges) of four cells in the density at the edge amid them.

    That is the slope of the quartic through their cumulative mass: (-1, 7, 7, -1) / 12 if even.
    """
    widths = np.lib.stride_tricks.sliding_window_view(np.pad(np.diff(edges), GHOSTS, "edge"), 4)
    far_left, left, right, far_right = widths.T
    nodes = np.array([-far_left - left, -left, right, right + far_right])
    # Lagrange's basis at the four other edges, differentiated at this one.
    slopes = np.array(
        [
            np.prod([b / (b - a) for j, b in enumerate(nodes) if j != i], axis=0) / a
            for i, a in enumerate(nodes)
        ]
    )
    of_mass = [-slopes[0], -slopes[0] - slopes[1], slopes[2] + slopes[3], slopes[3]]
    return np.ascontiguousarray(np.array(of_mass) * widths.T)


@kernel
def write_halves(rows: Array, weights: Array, halves: Array) -> None:
    """Write the averages over both halves of each cell, in rows twice as long."""
    cells = empty_parabolas(rows.shape[1])
    for r in range(len(rows)):
        write_parabolas(rows[r], weights, cells)
        for i in range(rows.shape[1]):
            tilt = (cells.left[i] - cells.right[i]) / 4.0
            halves[r, 2 * i] = rows[r, i] * (1.0 + tilt)
            halves[r, 2 * i + 1] = rows[r, i] * (1.0 - tilt)


@spliced
def write_parabolas(row: Array, weights: Array, cells: Parabolas) -> None:
    """Write the parabolas of a row of cell averages, given the `edge_weights`."""
    n, (left, right, padded) = len(row), cells
    for i in range(n):
        padded[i + GHOSTS] = max(row[i], 0.0)
    first_step = last_step = 0.0
    if n > 2:  # carry a trend on past each end, but no step
        first_step = _minmod(padded[2] - padded[3], padded[3] - padded[4])
        last_step = _minmod(padded[n + 1] - padded[n], padded[n] - padded[n - 1])
    for k in range(1, GHOSTS + 1):
        padded[GHOSTS - k] = padded[GHOSTS] + k * first_step
        padded[n + 1 + k] = padded[n + 1] + k * last_step
    for i in range(n):
        a, b, mean, d, e = padded[i], padded[i + 1], padded[i + 2], padded[i + 3], padded[i + 4]
        # Only a peak or a trough that bends the same way over three cells may pass its neighbours.
        bend = _minmod(_minmod(a - 2 * b + mean, mean - 2 * d + e), b - 2 * mean + d)
        low, high = min(b, mean, d) - max(bend, 0.0), max(b, mean, d) - min(bend, 0.0)
        at_left = weights[0, i] * a + weights[1, i] * b + weights[2, i] * mean + weights[3, i] * d
        k = i + 1
        at_right = weights[0, k] * b + weights[1, k] * mean + weights[2, k] * d + weights[3, k] * e
        per_mean = 1.0 / (mean + _TINY)
        left[i], right[i] = _limited(
            _at_edge(at_left, b, mean, bend) * per_mean,
            _at_edge(at_right, mean, d, bend) * per_mean,
            low * per_mean,
            high * per_mean,
        )


@helper
def _minmod(first: float, second: float) -> float:
    """Return the smaller in size, or 0 if their signs differ."""
    return max(min(first, second), 0.0) + min(max(first, second), 0.0)


@helper
def _at_edge(estimate: float, before: float, after: float, bend: float) -> float:
    low, high = min(before, after), max(before, after)
    between = min(max(estimate, low - max(bend, 0.0)), high - min(bend, 0.0))
    return max(min(between, _MONOTONE * low), 0.0)


@helper
def _limited(left: float, right: float, low: float, high: float) -> tuple[float, float]:
    """Flatten a parabola of mean 1 until it lies from ``low`` to ``high``."""
    slope, curvature = 6.0 - 4.0 * left - 2.0 * right, 3.0 * (left + right - 2.0)
    place = min(max(-slope / (2.0 * curvature + _TINY), 0.0), 1.0)
    vertex = left + place * (slope + place * curvature)
    above, below = max(left, right, vertex) - 1.0, 1.0 - min(left, right, vertex)
    share = min((high - 1.0) / max(above, _TINY), (1.0 - low) / max(below, _TINY))
    share = min(max(share, 0.0), 1.0)
    return 1.0 + share * (left - 1.0), 1.0 + share * (right - 1.0)


@helper
def _mass_before(place: float, left: float, right: float) -> float:
    """Return the share of a cell's mass that lies before this share of its width."""
    return place * (left + place * (3.0 - 2.0 * left - right + place * (left + right - 2.0)))


@helper
def place_of(share: float, left: float, right: float) -> float:
    """Undo `_mass_before`."""
    start = min(max(1.0 + (left - right) / 2.0, 0.0), 2.0)
    root = np.sqrt(max(start * start + 4.0 * (1.0 - start) * share, 0.0))
    place = 2.0 * share / (start + root + _TINY)
    for _ in range(_NEWTON_STEPS):
        density = left + place * (
            6.0 - 4.0 * left - 2.0 * right + 3.0 * place * (left + right - 2.0)
        )
        step = (_mass_before(place, left, right) - share) / max(density, _LEAST_SLOPE)
        place = min(max(place - step, 0.0), 1.0)
    return place
