"""Where snapshots enter: from the user's container and form to flat rows on their cells."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._utils.checks import as_matrix
from .._utils.compiling import Array
from .._utils.containers import NotNumbersError, as_array
from .._utils.labels import cell_labels, check_row_labels
from ..grid._cells import Cells, make_cells
from ..grid._grid import Grid, GridLike, check_against_grid
from ._rows import check_paired
from ._values import check_values, warn_of_open_ends, warn_of_scales


def read_snapshots(
    name: str,
    value: Any,
    grid: GridLike,
    estimator: BaseEstimator | None = None,
    *,
    single: bool = False,
    gaps: bool = False,
) -> tuple[Array, Cells]:
    """Return checked rows and their cells. An ``estimator`` records the columns.

    ``single`` admits one bare snapshot, and ``gaps`` NaN.
    """
    rows, cells = snapshots_on(name, value, grid, estimator, single=single)
    check_values(name, rows, cells, gaps=gaps)
    warn_of_scales(rows, cells)
    warn_of_open_ends(name, rows, cells)
    return rows, cells


def snapshots_on(
    name: str,
    value: Any,
    grid: GridLike,
    estimator: BaseEstimator | None = None,
    *,
    single: bool = False,
) -> tuple[Array, Cells]:
    """Like `read_snapshots`, without a look at the values."""
    rows, shaped = _as_rows(name, value, grid, estimator, single, reset=True)
    grid = make_cells(grid, rows.shape[1]).grid
    if labels := cell_labels(value, len(grid.shape) if shaped else 1):
        check_against_grid(name, labels, grid)
    return rows, Cells(grid, shaped, labels)


def read_like(
    name: str,
    value: Any,
    cells: Cells,
    estimator: BaseEstimator | None = None,
    *,
    other: str = "fit",
    single: bool = False,
    gaps: bool = False,
) -> Array:
    """Return checked rows on the cells of an ``other``. An ``estimator`` compares the columns."""
    rows = _as_rows(name, value, cells.given, estimator, single, reset=False)[0]
    if rows.shape[1] != cells.size:
        raise ValueError(
            f"{name} has {rows.shape[1]} cells, but there were {cells.size} cells in {other}. Pass "
            f"all cells of the same grid{', with NaN where nothing was observed' * gaps}."
        )
    cells.check_labels(name, value, other)
    check_values(name, rows, cells, gaps=gaps)
    return rows


def read_truth(name: str, value: Any, cells: Cells, other: str, n_rows: int) -> Array:
    """Return the true snapshots of a score, one for each row of an ``other`` argument."""
    rows = read_like(name, value, cells)
    check_paired(name, rows, other, n_rows)
    warn_of_scales(rows, cells)
    return rows


def read_pair(X: Any, X_approx: Any, grid: GridLike) -> tuple[Array, Array, Cells]:
    """Return the arguments of a metric."""
    rows, cells = read_snapshots("X", X, grid, single=True)
    others = read_like("X_approx", X_approx, cells, other="X", single=True)
    check_paired("X_approx", others, "X", len(rows))
    if len(rows) > 1:
        check_row_labels(X=X, X_approx=X_approx)
    return rows, others, cells


def either_name(y: Any, X: Any) -> Any:
    """Return the snapshots, which go by scikit-learn's name for a target or by ours."""
    if y is None and X is None:
        raise ValueError(
            "The model requires y to be passed, but the target y is None. "
            "Pass the parameters and the snapshots: (Z, X)."
        )
    if y is not None and X is not None:
        raise ValueError("y and X are two names for the snapshots. Pass only one of them.")
    return X if y is None else y


def grid_of_shape(name: str, value: Any, *, gaps: bool = False) -> GridLike:
    """Return equal cells shaped like a snapshot. Those that are always ``gaps`` are inactive."""
    array = as_array(name, value, masked_as_nan=gaps)
    if not (2 <= array.ndim <= 4 and array.size):
        return None
    active = ~np.isnan(array).all(axis=0) if gaps else np.array(True)
    return Grid(*array.shape[1:], active=active if active.any() and not active.all() else None)


def _as_rows(
    name: str, value: Any, grid: GridLike, estimator: Any, single: bool, reset: bool
) -> tuple[Array, bool]:
    """Return snapshots as a matrix, and whether they were shaped like the grid."""
    if isinstance(value, Mapping) and not sparse.issparse(value):
        raise NotNumbersError(
            f"{name} must be an array of real numbers, got a dict of {list(value)[:3]}. Pass one "
            "of them, or use MultiVariableModel."
        )
    shape = grid.shape if isinstance(grid, Grid) else None
    array = as_array(name, value, masked_as_nan=getattr(grid, "active", None) is not None)
    is_bare = array.ndim == 1 or (array.shape == shape and array.shape[1:] != (array.size,))
    if single and is_bare:
        array = value = array[None]
    if shape and array.shape[1:] not in (shape, (math.prod(shape),)):
        raise ValueError(_misfit(name, array.shape, shape))
    shaped = shape is not None and array.ndim > 2
    flat = array.reshape(len(array), math.prod(array.shape[1:])) if shaped else array
    table = value if hasattr(value, "columns") else flat
    return as_matrix(name, table, estimator, reset=reset), shaped


def _misfit(name: str, found: tuple[int, ...], shape: tuple[int, ...]) -> str:
    size, advice = math.prod(shape), "Reshape it, or correct the grid."
    if found in (shape, (size,)):
        advice = f"For a single snapshot, pass {name}[None]."
    elif found[:-1] in (shape, (size,)):
        advice = f"It is transposed, with the snapshots last: pass np.moveaxis({name}, -1, 0)."
    elif sorted(found[1:]) == sorted(shape):
        order = list(np.argsort(found[1:])[np.argsort(np.argsort(shape))] + 1)
        order = list(range(len(shape), 0, -1)) if found[:0:-1] == shape else order
        advice = f"Its cells are transposed: pass {name}.transpose{(0, *map(int, order))}."
    elif found[1:] == tuple(n + 1 for n in shape):
        advice = "Grid takes cell edges: for centres, use Grid.from_centres or Grid.from_nodes."
    elif found[2:] == shape:
        advice = f"To stack runs, pass {name}.reshape(-1, *grid.shape)."
    return (
        f"{name} has shape {found}, but the grid has shape {shape}: {name} must be "
        f"(n_snapshots, *grid.shape) or (n_snapshots, {size}). {advice}"
    )
