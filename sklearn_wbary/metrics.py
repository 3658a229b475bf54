"""Errors between profiles, row by row."""

import numpy as np
from numpy.typing import ArrayLike

from ._utils.checks import finite_rows
from ._utils.compiling import Array
from .grid._cells import make_cells
from .grid._norms import relative_l1
from .transport._inversion import exact_distance
from .transport._line import LineEmbedding

__all__ = ["relative_l1_error", "wasserstein_distance"]


def relative_l1_error(X: ArrayLike, X_approx: ArrayLike, grid: ArrayLike | None = None) -> Array:
    """Return the L1 norm of each row's error over that of the row.

    Parameters
    ----------
    X, X_approx : array-like of shape (n_rows, n_cells) or (n_cells,)
        True and approximate cell averages.
    grid : array-like of shape (n_cells + 1,) or (n_cells,), optional
        Cell edges or centres. By default the cells are equal.

    Returns
    -------
    ndarray of shape (n_rows,)
        Fractions. An all-zero row of ``X`` is measured against the mean norm of the other
        rows; if there are none, any error in it is infinite.

    Examples
    --------
    >>> from sklearn_wbary.metrics import relative_l1_error
    >>> relative_l1_error([[1, 1, 0]], [[1, 0.5, 0]])
    array([0.25])
    """
    X, X_approx = _pair(X, X_approx)
    return relative_l1(X, X_approx, make_cells(grid, X.shape[1]))


def wasserstein_distance(X: ArrayLike, X_approx: ArrayLike, grid: ArrayLike | None = None) -> Array:
    """Return the exact W2 distance between rows, each scaled to unit mass.

    Parameters
    ----------
    X, X_approx : array-like of shape (n_rows, n_cells) or (n_cells,)
        Non-negative cell averages. Subtract any background first.
    grid : array-like of shape (n_cells + 1,) or (n_cells,), optional
        Cell edges or centres. By default equal cells on [0, 1].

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
    X, X_approx = _pair(X, X_approx)
    cells = make_cells(grid, X.shape[1])
    embedding, distances = LineEmbedding(cells, 3), np.empty(len(X))

    def measure(rows: slice, second: Array) -> None:
        pair = (np.ascontiguousarray(b[:, cells.order], np.float64) for b in (X[rows], second))
        exact_distance(next(pair), next(pair), cells.unit_edges, distances[rows])

    embedding.scan(X, lambda rows, block: None)
    embedding.scan(X_approx, measure, name="X_approx")
    if np.isnan(distances).any():
        raise ValueError(
            f"Row {np.argmax(np.isnan(distances))} has mass in only one of X and X_approx, so "
            "W2 is undefined. Leave out that row, or use relative_l1_error."
        )
    return distances * cells.length


def _pair(X: ArrayLike, X_approx: ArrayLike) -> tuple[Array, Array]:
    first, second = finite_rows("X", X), finite_rows("X_approx", X_approx)
    if first.shape != second.shape:
        raise ValueError(
            f"X has shape {first.shape} but X_approx has {second.shape}. They must match."
        )
    return first, second
