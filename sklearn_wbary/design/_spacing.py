"""A few points that stand for many."""

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.compiling import Array

_JITTER = 1e-7  # settles the ties of a grid, and moves nothing else


def spread_out(points: Array, size: int) -> Array:
    """Return the rows of at most ``size`` points, each as far as can be from the earlier ones."""
    if len(points) <= size:
        return np.arange(len(points))
    points = points + _JITTER * np.random.default_rng(0).random(points.shape)
    rows, nearest = [0], np.full(len(points), np.inf)
    while len(rows) < size:
        np.minimum(nearest, cdist(points[rows[-1:]], points, "sqeuclidean")[0], out=nearest)
        rows.append(int(np.argmax(nearest)))
    return np.sort(rows)
