"""The imputer's input: one variable or several, with gaps, and the settings of each."""

import reprlib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.containers import as_array, unmasked
from .._utils.labels import check_row_labels
from .._utils.reporting import listing, warn
from .._utils.variables import ONLY, Variables, as_variables
from ..grid._cells import Cells, make_cells
from ..grid._grid import Grid, GridLike
from ..grid._snapshots import as_rows
from ..reducers._contract import grid_of


def by_name(X: Any) -> dict[str, Any]:
    """Return the variables of ``X``, with NaN for masked values."""
    is_dict = isinstance(X, Mapping) and not sparse.issparse(X)
    if is_dict or (isinstance(X, np.ndarray) and X.dtype.names):
        given = as_variables("X", X)
        check_row_labels(**given)
    else:
        given = {ONLY: X}
    return {name: unmasked("X", value, as_nan=True) for name, value in given.items()}


def setting_by_name(argument: str, value: Any, names: Collection[str], default: Any) -> dict:
    """Return a setting for each variable, given one for all, or a dict of some."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    if odd := [name for name in value if name not in names]:
        found = "X is not a dict" if ONLY in names else f"the variables of X are {list(names)}"
        raise ValueError(f"{argument} names {odd}, but {found}. Make them match.")
    return {name: value.get(name, default) for name in names}


def training_rows(X: Any, reducer: Any, estimator: BaseEstimator | None) -> tuple[Array, Cells]:
    """Return flat rows, and the cells of the reducer or else those that ``X`` suggests."""
    if not (reducer is None or hasattr(reducer, "inverse_transform")):
        raise ValueError(
            "reducer must be None or a transformer with inverse_transform, such as "
            f"FrontReducer(); got {reprlib.repr(reducer)}."
        )
    grid = _grid_like(as_array("X", X)) if reducer is None else grid_of(reducer)
    rows, shaped = as_rows("X", X, grid, estimator, reset=True)
    cells = Cells(make_cells(grid, rows.shape[1]).grid, shaped)
    refuse_infinity(rows, cells)
    return rows, cells


def refuse_infinity(rows: Array, cells: Cells) -> None:
    if (infinite := np.isinf(cells.pack(rows))).any():
        row, cell = np.argwhere(infinite)[0]
        raise ValueError(
            f"X contains infinity in row {row}, {cells.label(cell)}. Mark a gap with NaN."
        )


def _grid_like(X: Array) -> GridLike:
    """Return equal cells, of which those that are NaN throughout are inactive."""
    if not (2 <= X.ndim <= 4 and X.size):
        return None
    active = ~np.isnan(X).all(axis=0)
    return Grid(*X.shape[1:], active=active if active.any() and not active.all() else None)


def read_noise(noise: Any, cells: Cells) -> Array:
    """Return a standard deviation for each active cell."""
    deviations = cells.per_cell("noise", noise)
    check_number("noise", deviations.min(), 0, hint="It is a standard deviation.")
    return deviations


def complete_rows(read: dict[str, tuple[Array, Cells]]) -> Array:
    """Mark the rows that have no gap in any variable, and warn of the others."""
    n_rows = Variables({name: rows for name, (rows, _) in read.items()}).shape[0]
    has_gap = np.zeros(n_rows, bool)
    for rows, cells in read.values():
        has_gap |= np.isnan(cells.pack(rows)).any(axis=1)
    n_complete = np.sum(~has_gap)
    if n_complete < 2:
        raise ValueError(
            f"fit needs two or more snapshots without NaN, but X has {n_complete} among "
            f"n_samples={n_rows}. Pass more complete snapshots, or leave out cells that never "
            "hold a value by Grid(active=)."
        )
    if has_gap.any():
        warn(
            f"X has NaN in rows {listing(np.flatnonzero(has_gap))}, so fit leaves them out and "
            f"learns from the other {n_complete}. Pass complete snapshots to fit."
        )
    return ~has_gap
