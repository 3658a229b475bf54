"""Errors between snapshots, row by row."""

import numpy as np
from numpy.typing import ArrayLike

from ._utils.compiling import Array
from ._utils.entry import entry_point
from .grid._grid import GridLike, is_mesh
from .grid._norms import relative_l1
from .inputs._snapshots import read_pair
from .transport.mass._distance import write_distances, write_ring_distances
from .transport.mass._line import LineEmbedding

__all__ = ["relative_l1_error", "wasserstein_distance"]


@entry_point
def relative_l1_error(X: ArrayLike, X_approx: ArrayLike, grid: GridLike = None) -> Array:
    """Return the L1 norm of each row's error over that of the row.

    Parameters
    ----------
    X, X_approx : array-like of shape (n_rows, n_cells) or (n_rows, *grid.shape)
        True and approximate cell averages, or one snapshot of each.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        The cells, or their edges or centres on a line. By default they are equal.

    Returns
    -------
    ndarray of shape (n_rows,)
        Fractions. A row of ``X`` that is zero, or has under a thousandth of the norm at the
        upper quartile of the non-zero rows, is measured against the mean norm of the other rows.
        If there are none, any error in it is infinite.

    Examples
    --------
    >>> from sklearn_wbary.metrics import relative_l1_error
    >>> relative_l1_error([[1, 1, 0]], [[1, 0.5, 0]])
    array([0.25])
    """
    return relative_l1(*read_pair(X, X_approx, grid))


@entry_point
def wasserstein_distance(X: ArrayLike, X_approx: ArrayLike, grid: GridLike = None) -> Array:
    """Return the exact W2 distance between profiles, each scaled to unit mass.

    Fields are refused: the distance that the reducers use for them only bounds W2.

    Parameters
    ----------
    X, X_approx : array-like of shape (n_rows, n_cells) or (n_cells,)
        Non-negative cell averages. Subtract any background first.
    grid : Grid or array-like of shape (n_cells + 1,) or (n_cells,), optional
        A line of cells, or its edges or centres. By default equal cells on [0, 1]. On a periodic
        grid, mass may move either way round.

    Returns
    -------
    ndarray of shape (n_rows,)
        Distances in the units of the grid; 0 where both rows have no mass.

    Examples
    --------
    >>> from sklearn_wbary.metrics import wasserstein_distance
    >>> wasserstein_distance([[1, 0, 0, 0]], [[0, 0, 1, 0]])
    array([0.5])
    """
    X, X_approx, cells = read_pair(X, X_approx, grid)
    if len(cells.shape) > 1 or cells.active is not None or is_mesh(cells.grid):
        raise ValueError(
            f"W2 is exact only on a full line of cells, but grid is {cells.grid}. For fields use "
            "relative_l1_error, or an optimal transport solver such as POT's ot.emd2."
        )
    axis, fill = cells.axes[0], 1.0 if cells.fill is None else cells.fill
    embedding, distances = LineEmbedding(cells, 3), np.empty(len(X))
    write = write_ring_distances if cells.grid.periodic else write_distances

    def measure(rows: slice, approximation: Array) -> None:
        first, second = (
            np.ascontiguousarray((block * fill)[:, axis.order], np.float64)
            for block in (X[rows], approximation)
        )
        write(first, second, axis.unit_edges, distances[rows])

    embedding.scan(X, lambda rows, block: None)
    embedding.scan(X_approx, measure, name="X_approx")
    if np.isnan(distances).any():
        raise ValueError(
            f"Row {np.argmax(np.isnan(distances))} has mass in only one of X and X_approx, so "
            "W2 is undefined. Leave out that row, or use relative_l1_error."
        )
    return distances * axis.length
