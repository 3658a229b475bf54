"""The imputer's input: one variable or several, with gaps, and the settings of each."""

import reprlib
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.containers import unmasked
from .._utils.reporting import listing, warn
from ..grid._cells import Cells
from ..inputs._snapshots import grid_of_shape, read_snapshots
from ..inputs._variables import Variables, read_variables
from ..reducers._contract import check_background, grid_of


def by_name(X: Any) -> dict[str, Any]:
    """Return the variables of ``X``, with NaN for masked values."""
    given = read_variables("X", X, may_be_one=True)
    return {name: unmasked("X", value, as_nan=True) for name, value in given.items()}


def training_rows(X: Any, reducer: Any, estimator: BaseEstimator | None) -> tuple[Array, Cells]:
    """Return flat rows, and the cells of the reducer or else those that ``X`` suggests."""
    if not (reducer is None or hasattr(reducer, "inverse_transform")):
        raise ValueError(
            "reducer must be None or a transformer with inverse_transform, such as "
            f"FrontReducer(); got {reprlib.repr(reducer)}."
        )
    grid = grid_of_shape("X", X, gaps=True) if reducer is None else grid_of(reducer)
    rows, cells = read_snapshots("X", X, grid, estimator, gaps=True)
    check_background(reducer, cells)
    return rows, cells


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
