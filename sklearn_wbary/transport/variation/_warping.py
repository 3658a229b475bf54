"""Kernels that warp a box along one axis, and undo that.

An array (n_slices, n, n_rest) holds slices that the earlier axes have left, then this axis, and
then all later axes flat. A *place* is an index with a fraction.
"""

import numpy as np

from ..._utils.compiling import Array, helper, inline, kernel
from .._isotonic import empty_pools, project
from ..mass._decoding import HUGE

GHOSTS = 2  # cells beyond each side, which a cubic spline reaches
_TINY = 1e-300  # keeps 0 / 0 away where two nodes coincide


@kernel
def write_nodes(marginals: Array, edges: Array, firsts: Array, places: Array, nodes: Array) -> None:
    """Write even quantiles of each row of positive masses: their places, and their positions.

    They go once round from the place in ``firsts``. Past the end, places start again from 0.
    """
    n = len(edges) - 1
    for s in range(len(marginals)):
        _write_quantiles(marginals[s], firsts[s], places[s])
        for k in range(places.shape[1]):
            lap = places[s, k] > n
            places[s, k] -= lap * n
            i = min(int(places[s, k]), n - 1)
            nodes[s, k] = lap + edges[i] + (places[s, k] - i) * (edges[i + 1] - edges[i])


@kernel
def write_splines(splines: Array, places: Array, out: Array) -> None:
    """Evaluate cubic B-splines, which include the ghosts, at places among the edges."""
    for s in range(len(out)):
        for k in range(out.shape[1]):
            i, (a, b, c, d) = _stencil(places[s, k])
            for r in range(out.shape[2]):
                first = a * splines[s, i, r] + b * splines[s, i + 1, r]
                out[s, k, r] = first + c * splines[s, i + 2, r] + d * splines[s, i + 3, r]


@kernel
def write_centres(nodes: Array, centres: Array, is_periodic: bool, places: Array) -> None:
    """Make each row of nodes increasing, in place, and write the places of ``centres`` in it."""
    pools, even = empty_pools(nodes.shape[1]), np.ones(nodes.shape[1])
    for s in range(len(nodes)):
        start = nodes[s, 0] if is_periodic else 0.0
        for k in range(nodes.shape[1]):
            nodes[s, k] -= start
        project(nodes[s], 0.0, even, even, pools)
        _write_places(centres, start, nodes[s], places[s])


@kernel
def write_blends(values: Array, factor: float, places: Array, out: Array) -> None:
    """Write ``factor`` times the linear interpolant of any values at places; 0 if it overflows."""
    for s in range(len(out)):
        for k in range(out.shape[1]):
            i = min(int(places[s, k]), values.shape[1] - 2)
            low, high = factor * (i + 1 - places[s, k]), factor * (places[s, k] - i)
            for r in range(out.shape[2]):
                blend = low * values[s, i, r] + high * values[s, i + 1, r]
                out[s, k, r] = blend if abs(blend) < HUGE else 0.0


@helper
def _write_quantiles(masses: Array, first: float, places: Array) -> None:
    """Write the places from ``first`` on that cut one lap of the cells' masses into equal parts."""
    total, n = 0.0, len(masses)
    for mass in masses:
        total += mass
    step, i, last = total / (len(places) - 1), int(first), int(np.ceil(first)) + n - 1
    mass = masses[i % n]
    below = (i - first) * mass
    for k in range(len(places)):
        while i < last and below + mass < k * step:
            below, i = below + mass, i + 1
            mass = masses[i if i < n else i - n]
        share = (k * step - below) / mass
        places[k] = i + (share if share < 1.0 else 1.0)  # also after an overflow


@helper
def _write_places(wanted: Array, start: float, known: Array, places: Array) -> None:
    """Write the places of increasing positions among those ``known`` from a ``start`` on."""
    i = 0
    for k in range(len(wanted)):
        x = wanted[k] - start - np.floor(wanted[k] - start)
        if x < known[i]:  # it has passed the cut
            i = 0
        while i < len(known) - 2 and known[i + 1] < x:
            i += 1
        share = (x - known[i]) / (known[i + 1] - known[i] + _TINY)
        places[k] = i + min(max(share, 0.0), 1.0)


@inline
def _stencil(place: float) -> tuple[int, tuple[float, float, float, float]]:
    """Return the first of the four cubic B-splines at a place among the edges, and their values."""
    first = int(place + 0.5)  # there is a knot at each centre
    t = place + 0.5 - first
    s = 1 - t
    a, d = s * s * s / 6, t * t * t / 6
    return first + GHOSTS - 2, (a, 2 / 3 - t * t + 3 * d, 2 / 3 - s * s + 3 * a, d)
