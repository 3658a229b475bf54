"""Barycenters of given profiles."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import SINGLE_ROUND_OFF, finite_matrix
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.entry import entry_point
from ..grid._cells import Cells, make_cells
from ..grid._grid import Grid, GridLike
from ..grid._snapshots import as_rows
from ._base import Embedding
from ._settings import make_embedding

_ROUND_OFF = 1e-9  # below zero, as solvers leave in weights


@entry_point
def barycenter(
    profiles: ArrayLike,
    weights: ArrayLike,
    *,
    grid: GridLike = None,
    n_quantiles: int | tuple[int, int] | str = "auto",
    cell_shape: str = "flat",
) -> Array:
    """Return the Wasserstein barycenter of snapshots, with the weighted mean of their masses.

    For fields it is the barycenter of triangular transport along the first axis, then the
    second. That is the W2 barycenter if they are shifts and stretches along the axes of one
    another, and an approximation otherwise.

    Parameters
    ----------
    profiles : array-like of shape (n_profiles, n_cells) or (n_profiles, *grid.shape)
        Non-negative cell averages. Each one that has weight needs mass.
    weights : array-like of shape (n_profiles,) or (n_rows, n_profiles)
        Non-negative, and of sum 1.
    grid, n_quantiles
        As in `WassersteinBarycenterReducer`.
    cell_shape : {"flat", "smooth"}, default="flat"
        How mass lies within a cell. "smooth" is the more accurate for samples of smooth shapes.

    Returns
    -------
    ndarray of shape (n_cells,) or (n_rows, n_cells)
        Cell averages, in the units and the form of ``profiles``.

    Examples
    --------
    >>> from sklearn_wbary import barycenter
    >>> barycenter([[1, 0, 0], [0, 0, 1]], [0.5, 0.5]).round(6)
    array([0., 1., 0.])
    """
    X, shaped = as_rows("profiles", profiles, grid)
    weights = as_array("weights", weights)
    rows = finite_matrix("weights", np.atleast_2d(weights)).astype(np.float64)
    if rows.shape[1] != len(X):
        raise ValueError(
            f"weights has {rows.shape[1]} values for {len(X)} profiles. Pass one per profile."
        )
    totals = rows.sum(axis=1)
    off = (rows.min(axis=1) < -_ROUND_OFF) | (np.abs(totals - 1) > SINGLE_ROUND_OFF)
    if off.any():
        raise ValueError(
            f"weights must be non-negative and sum to 1, got {rows[np.argmax(off)]}. "
            "Clip them at 0 and divide by their sum."
        )
    cells = make_cells(grid, X.shape[1])
    if isinstance(n_quantiles, str) and isinstance(cell_shape, str):
        embedding = _usual_embedding(cells.grid, n_quantiles, cell_shape)
    else:
        embedding = make_embedding(cells, n_quantiles=n_quantiles, cell_shape=cell_shape)
    points, mass, _ = embedding.encode(X, name="profiles")
    shapeless = (mass == 0) & (rows > 0).any(axis=0)
    if shapeless.any():
        raise ValueError(
            f"Row {np.argmax(shapeless)} of profiles has no mass, so no shape. Give it weight 0."
        )
    rows /= totals[:, None]
    result = embedding.decode(rows @ points, rows @ mass)
    result = result.reshape(-1, *embedding.cells.shape) if shaped else result
    return result[0] if weights.ndim == 1 else result


@lru_cache(maxsize=1)  # barycenters often come in a loop, and each takes little time
def _usual_embedding(grid: Grid, n_quantiles: str, cell_shape: str) -> Embedding:
    return make_embedding(Cells(grid), n_quantiles=n_quantiles, cell_shape=cell_shape)
