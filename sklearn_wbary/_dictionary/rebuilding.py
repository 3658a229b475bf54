"""A small sample of points, as it rebuilds itself. That tells how well a fit to all will do."""

import numpy as np

from .._utils.compiling import Array
from .greedy import select_atoms
from .hull import Hull

_NEIGHBOURS = 8
_RIDGE = 1e-9  # of the neighbours' spread, for when they are more than their dimension


def by_neighbours(points: Array) -> Array:
    """Return each of a few points' nearest affine combination of its nearest neighbours.

    That foretells the modes of all the data better than the modes of a sample do.
    """
    centred = points - points.mean(axis=0)
    gram = centred @ centred.T
    squares = np.diag(gram)
    distances = squares[:, None] + squares - 2 * gram + np.diag(np.full(len(gram), np.inf))
    near = np.argsort(distances, kind="stable")[:, : min(_NEIGHBOURS, len(gram) - 1)]
    # The Gram matrix of each point's offsets to its neighbours, as in locally linear embedding.
    cross = np.take_along_axis(gram, near, axis=1)
    local = gram[near[:, :, None], near[:, None]] - cross[:, None] - cross[:, :, None]
    local += squares[:, None, None]
    ridge = _RIDGE * (np.trace(local, axis1=1, axis2=2) + _RIDGE)
    local += ridge[:, None, None] * np.eye(near.shape[1])
    solved = np.linalg.solve(local, np.ones((*near.shape, 1)))[..., 0]
    weights = np.zeros(gram.shape)
    np.put_along_axis(weights, near, solved / solved.sum(axis=1, keepdims=True), axis=1)
    return weights @ points


def by_atoms(points: Array) -> Array:
    """Return the nearest barycenters of a quarter of the points, which are picked greedily."""
    hull = Hull(points[select_atoms(points, max(len(points) // 4, 2)).indices])
    return hull.weights(points) @ hull.atoms
