"""Positions on a ring, as a function of the parameters that does not jump."""

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design


def unwrap(turns: Array, period: float, design: Design) -> Array:
    """Add periods to the turns of a design's points, so that neighbours differ least.

    The neighbours are a run's successive reports, and the starts of the nearest runs.
    """
    if design.time is None:
        return _across(turns, period, design.scaled(False))
    order = np.lexsort((design.places, design.runs))
    along = np.empty(len(turns))
    along[order] = np.unwrap(turns[order], period=period)
    starts = order[design.places[order] == 0]
    added = _across(turns[starts], period, design.scaled(False)[starts]) - along[starts]
    return along + added[design.runs]


def _across(turns: Array, period: float, points: Array) -> Array:
    """Unwrap along the minimum spanning tree of the points, which Prim's method grows."""
    unwrapped, is_left = turns.copy(), np.ones(len(turns), bool)
    distances, nearest = np.full(len(turns), np.inf), np.zeros(len(turns), int)
    for _ in turns:
        new = np.argmin(np.where(is_left, distances, np.inf))
        unwrapped[new] += period * np.round((unwrapped[nearest[new]] - turns[new]) / period)
        is_left[new] = False
        to_new = np.square(points - points[new]).sum(axis=1)
        nearest[to_new < distances] = new
        np.minimum(distances, to_new, out=distances)
    return unwrapped
