"""A few points that stand for many, and points that are nearly the same."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._utils.compiling import Array

_JITTER = 1e-7  # settles the ties of a grid, and moves nothing else
_CLOSE = 0.2  # of the spacing that evenly spread points would have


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


def tight_groups(points: Array) -> Array:
    """Number points of the unit cube from 0, with one number for each tight cluster.

    A long chain of close points, as on a line through the cube, is no cluster.
    """
    n, n_axes = points.shape
    radius = _CLOSE * n ** (-1 / n_axes)
    pairs = KDTree(points).query_pairs(radius, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (n, n))
    clusters = connected_components(links, directed=False)[1]
    first = np.unique(clusters, return_index=True)[1][clusters]
    is_loose = np.bincount(clusters, np.linalg.norm(points - points[first], axis=1) > 2 * radius)
    return np.unique(np.where(is_loose[clusters], np.arange(n), first), return_inverse=True)[1]
