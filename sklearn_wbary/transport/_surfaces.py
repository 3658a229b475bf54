"""Kernels between a field and its surface (x, y, u), at the nodes of a triangular map.

A field (n_x, n_y) holds values at the centres of increasing cells on the unit square. The nodes are
``x`` (n_p,) at even quantiles of a density's marginal, and ``y`` (n_p, n_q) at those of its column
there. A *place* is an index with a fraction.
"""

from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array, helper, inline, kernel
from ._averaging import deviation
from ._decoding import HUGE
from ._isotonic import empty_pools, project

GHOSTS = 2  # cells beyond each side, which a cubic spline reaches
_TINY = 1e-300  # keeps 0 / 0 away where two nodes coincide


class Surface(NamedTuple):
    """The nodes, and the values ``u`` (n_p, n_q) at them."""

    x: Array
    y: Array
    u: Array


@kernel
def write_surface(
    mass: Array, splines: Array, x_edges: Array, y_edges: Array, out: Surface
) -> None:
    """Write the surface of a field, given the coefficients of its cubic ``splines``.

    Those and the positive ``mass`` of each cell include the ghosts.
    """
    n_p, n_q = out.u.shape
    across, along = np.empty(n_p), np.empty(n_q)
    marginal, (masses, column) = np.zeros(len(mass)), np.empty((2, mass.shape[1]))
    for i in range(len(mass)):
        for j in range(GHOSTS, mass.shape[1] - GHOSTS):
            marginal[i] += mass[i, j]
    _write_quantiles(marginal[GHOSTS:-GHOSTS], across)
    for p in range(n_p):
        out.x[p] = _linear(x_edges, across[p])
        _write_column(mass, across[p], masses)
        _write_column(splines, across[p], column)
        _write_quantiles(masses[GHOSTS:-GHOSTS], along)
        for q in range(n_q):
            out.y[p, q] = _linear(y_edges, along[q])
            j, (a, b, c, d) = _stencil(along[q])
            out.u[p, q] = a * column[j] + b * column[j + 1] + c * column[j + 2] + d * column[j + 3]


@kernel
def write_field(scaled: Surface, x_centres: Array, y_centres: Array, out: Array) -> float:
    """Write the field of any surface, which is linear between its nodes; return the deviation of u.

    Each part of the surface comes divided by the root of its size, as in a point.
    """
    n_p, n_q = scaled.u.shape
    pools, even = empty_pools(max(n_p, n_q)), np.ones(max(n_p, n_q))
    x, y, u = np.empty(n_p), np.empty(n_q), np.empty(n_q)
    across, along, root = np.empty(len(x_centres)), np.empty(len(y_centres)), np.sqrt(n_p * n_q)
    for p in range(n_p):
        x[p] = _finite(scaled.x[p] * np.sqrt(n_p))
    project(x, 0.0, even, even, pools)
    _write_places(x_centres, x, across)
    for i in range(len(across)):
        p = min(int(across[i]), n_p - 2)
        low, high = root * (p + 1 - across[i]), root * (across[i] - p)
        for q in range(n_q):
            y[q] = _finite(low * scaled.y[p, q] + high * scaled.y[p + 1, q])
            u[q] = _finite(low * scaled.u[p, q] + high * scaled.u[p + 1, q])
        project(y, 0.0, even, even, pools)
        _write_places(y_centres, y, along)
        for j in range(len(along)):
            out[i, j] = _linear(u, along[j])
    return float(root * deviation(scaled.u.reshape(-1)))


@helper
def _write_column(splines: Array, place: float, out: Array) -> None:
    i, (a, b, c, d) = _stencil(place)
    for j in range(len(out)):
        out[j] = a * splines[i, j] + b * splines[i + 1, j]
        out[j] += c * splines[i + 2, j] + d * splines[i + 3, j]


@helper
def _write_quantiles(masses: Array, places: Array) -> None:
    """Write the places among the cells' edges that cut their masses into equal parts."""
    total = 0.0
    for mass in masses:
        total += mass
    step, i, below = total / (len(places) - 1), 0, 0.0
    for k in range(len(places)):
        while i < len(masses) - 1 and below + masses[i] < k * step:
            below += masses[i]
            i += 1
        share = (k * step - below) / masses[i]
        places[k] = i + (share if share < 1.0 else 1.0)  # also after an overflow


@helper
def _write_places(wanted: Array, known: Array, places: Array) -> None:
    """Write the places of increasing positions among ``known`` ones, or of the nearer end."""
    i = 0
    for k in range(len(wanted)):
        while i < len(known) - 2 and known[i + 1] < wanted[k]:
            i += 1
        share = (wanted[k] - known[i]) / (known[i + 1] - known[i] + _TINY)
        places[k] = i + min(max(share, 0.0), 1.0)


@inline
def _finite(value: float) -> float:
    return value if abs(value) < HUGE else 0.0


@inline
def _linear(values: Array, place: float) -> float:
    i = min(int(place), len(values) - 2)
    return float(values[i] + (place - i) * (values[i + 1] - values[i]))


@inline
def _stencil(place: float) -> tuple[int, tuple[float, float, float, float]]:
    """Return the first of the four cubic B-splines at a place among the edges, and their values."""
    first = int(place + 0.5)  # there is a knot at each centre
    t = place + 0.5 - first
    s = 1 - t
    a, d = s * s * s / 6, t * t * t / 6
    return first + GHOSTS - 2, (a, 2 / 3 - t * t + 3 * d, 2 / 3 - s * s + 3 * a, d)
