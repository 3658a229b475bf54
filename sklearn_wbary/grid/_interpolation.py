"""Values at any positions, from those at the centres of a grid or at the points of a mesh."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._utils.blocks import for_blocks
from .._utils.checks import SINGLE_ROUND_OFF
from .._utils.compiling import Array

_NEIGHBOURS = 6, 16, 32  # in one, two and three dimensions: about thrice a quadratic's terms
_RIDGE = 1e-6  # on all terms but the constant, where the neighbours do not determine them
_FLAT = 1e-4  # of the longest extent: points that span less across a plane lie in it
_ALIKE = 0.8  # the neighbours' squared offsets along two axes
_ROUNDS, _PROBES = 8, 2000


def neighbours(centres: Array, wanted: Array, period: float = 0.0) -> tuple[Array, Array]:
    """Return the cells (2, n) round each position on an axis, and their linear weights.

    Beyond the centres the nearest counts alone, unless the axis has a ``period``.
    """
    order = np.argsort(centres)
    nodes = centres[order]
    if period:
        wanted = nodes[0] + (wanted - nodes[0]) % period
        nodes, order = np.append(nodes, nodes[0] + period), np.append(order, order[0])
    places = np.interp(wanted, nodes, np.arange(len(order)))
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    return order[[below, above]], np.array([1 - places + below, places - below])


def multilinear(
    centres: Sequence[Array], positions: Array, periods: Sequence[float] = (0.0, 0.0, 0.0)
) -> sparse.csr_array:
    """Return the matrix from a flat field to positions (n, n_axes)."""
    ends = [zip(*each, strict=True) for each in map(neighbours, centres, positions.T, periods)]
    shape, cells, weights = tuple(map(len, centres)), [], []
    for corner in itertools.product(*ends):
        indices, shares = zip(*corner, strict=True)
        cells.append(np.ravel_multi_index(indices, shape))
        weights.append(np.prod(shares, axis=0))
    return _matrix(np.transpose(cells), np.transpose(weights), int(np.prod(shape)))


class Cloud(NamedTuple):
    """The distinct points of a mesh, in coordinates in which its cells are about as wide as long.

    ``of_cell`` is the point of each cell. A position has the coordinates ``position @ frame``.
    """

    tree: KDTree
    of_cell: Array
    frame: Array

    @classmethod
    def of(cls, positions: Array) -> Self:
        points, of_cell = np.unique(positions, axis=0, return_inverse=True)
        frame = _directions(points - points.mean(axis=0))
        frame /= np.ptp(points @ frame, axis=0)
        probes, n = (
            slice(None, None, len(points) // _PROBES + 1),
            min(2 * frame.shape[1] + 3, len(points)),
        )
        for _ in range(_ROUNDS):  # stretch each axis along which the neighbours lie closer
            scaled = points @ frame
            offsets = scaled[KDTree(scaled).query(scaled[probes], n)[1]] - scaled[probes, None]
            squares = np.mean(offsets**2, axis=1)
            shares = np.mean(squares / squares.sum(axis=1, keepdims=True), axis=0)
            if shares.min() > _ALIKE * shares.max():
                break
            frame /= np.sqrt(shares / shares.max()).clip(0.25)
        return cls(KDTree(points @ frame), of_cell.ravel(), frame)

    def is_near(self, wanted: Array, per_axis: int = 6) -> Array:
        """Mark the coordinates that are as close to a point as so many of its neighbours are."""
        distances, nearest = self.tree.query(wanted)
        n = min(per_axis * self.tree.m + 1, self.tree.n)
        return np.asarray(distances <= self.tree.query(self.tree.data, [n])[0][nearest, 0])

    def fitted_at(self, wanted: Array) -> sparse.csr_array:
        """Return the matrix from the cells' values to a quadratic through those near coordinates.

        This is moving least squares (Lancaster and Salkauskas, Math. Comp. 37, 1981). The weights
        vanish at the farthest neighbour, so it does not matter which of several that is.
        """
        n = min(_NEIGHBOURS[self.tree.m - 1], self.tree.n)
        distances, nearest = self.tree.query(wanted, np.arange(n) + 1)
        first, second = np.triu_indices(self.tree.m)
        weights = np.empty(nearest.shape)

        def work(at: slice) -> None:
            reach = distances[at, -1:] * (1 + SINGLE_ROUND_OFF if n < self.tree.n else 2)
            offsets = (self.tree.data[nearest[at]] - wanted[at, None]) / reach[..., None]
            ones = np.ones((*offsets.shape[:2], 1))
            terms = np.concatenate([ones, offsets, offsets[..., first] * offsets[..., second]], 2)
            closeness = (1 - distances[at] / reach) ** 3
            weighted = terms * (closeness / closeness.sum(axis=1, keepdims=True))[..., None]
            constant = np.eye(terms.shape[2], 1)
            systems = weighted.swapaxes(1, 2) @ terms + _RIDGE * np.diag(1 - constant[:, 0])
            weights[at] = (weighted @ np.linalg.solve(systems, constant[None]))[..., 0]

        for_blocks(work, len(wanted), 10 * n)
        counts = np.bincount(self.of_cell)[self.of_cell]  # repeated points give their mean
        means = _matrix(self.of_cell[:, None], 1 / counts[:, None], self.tree.n).T
        return sparse.csr_array(_matrix(nearest, weights, self.tree.n) @ means)


def _directions(centred: Array) -> Array:
    """Return the axes as columns, or the principal ones if the points lie flat or aslant."""
    extents = np.ptp(centred, axis=0)
    varies = extents > SINGLE_ROUND_OFF**2 * extents.max()
    axes = np.eye(len(extents))[:, varies] / extents[varies]  # whatever their units
    principal = axes @ np.linalg.svd(centred @ axes, full_matrices=False)[2].T
    spans = np.ptp(centred @ principal, axis=0)
    is_flat = spans < _FLAT * spans.max()
    return principal[:, ~is_flat] if is_flat.any() or spans.prod() < 0.5 else axes


def _matrix(columns: Array, weights: Array, n_columns: int) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(columns), n_columns))
