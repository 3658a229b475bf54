"""Where snapshots enter: from the user's container and form to flat rows on their cells."""

import math
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._utils.blocks import for_blocks
from .._utils.checks import as_matrix
from .._utils.compiling import Array
from .._utils.containers import as_array
from ._cells import Cells, make_cells
from ._grid import Grid, GridLike

# A fill value is huge, as file formats choose it, and far above all true values.
_LEAST_FILL, _FILL_RATIO = 1e9, 1e6
_ZERO = 1e-12  # values that are smaller say nothing of the data's scale
_LEAST_ORDINARY = 0.01  # true values for each huge one; with fewer, the huge one is the data


def as_rows(
    name: str,
    value: Any,
    grid: GridLike,
    estimator: BaseEstimator | None = None,
    *,
    reset: bool = False,
) -> tuple[Array, bool]:
    """Return snapshots as a matrix, without a look at their values, and if they were shaped.

    With an ``estimator``, also record (``reset``) or compare the columns.
    """
    if not isinstance(grid, Grid):
        return as_matrix(name, value, estimator, reset=reset), False
    array = as_array(name, value, masked_as_nan=grid.active is not None)
    shape, size = grid.shape, math.prod(grid.shape)
    if array.shape[1:] not in (shape, (size,)):
        raise ValueError(_misfit(name, array.shape, shape))
    if array.ndim == 2 and hasattr(value, "columns"):
        return as_matrix(name, value, estimator, reset=reset), False
    return as_matrix(name, array.reshape(len(array), size), estimator, reset=reset), array.ndim > 2


def read_snapshots(
    name: str, value: Any, grid: GridLike, *, single: bool = False
) -> tuple[Array, Cells]:
    """Return rows that are finite in their active cells. ``single`` admits one bare snapshot."""
    if single:
        shape = grid.shape if isinstance(grid, Grid) else None
        value = as_array(name, value, masked_as_nan=getattr(grid, "active", None) is not None)
        if value.ndim == 1 or (value.shape == shape and value.shape[1:] != (value.size,)):
            value = value[None]
    rows, shaped = as_rows(name, value, grid)
    cells = Cells(make_cells(grid, rows.shape[1]).grid, shaped)
    check_finite(name, rows, cells)
    return rows, cells


def check_finite(name: str, rows: Array, cells: Cells) -> None:
    """Refuse NaN, infinity and fill values in active cells."""
    peaks = []

    def work(at: slice) -> None:
        block = cells.pack(rows[at])
        peaks.append(max(float(block.max()), -float(block.min())))
        if not math.isfinite(peaks[-1]):
            cells.refuse_non_finite(name, block, at.start)

    for_blocks(work, *rows.shape)
    refuse_fill_value(name, rows, cells, max(peaks))


def refuse_fill_value(name: str, rows: Array, cells: Cells, peak: float) -> None:
    """Refuse one huge number, a million times all others, such as files use for missing data."""
    if peak < _LEAST_FILL:
        return
    places: dict[float, tuple[int, int]] = {}  # of the least and the greatest huge values
    n_huge = n_ordinary = 0

    def work(at: slice) -> None:
        nonlocal n_huge, n_ordinary
        block = cells.pack(rows[at])
        huge = np.abs(block) > peak / _FILL_RATIO
        n_huge += int(huge.sum())
        n_ordinary += int(np.sum(~huge & (np.abs(block) > _ZERO)))
        if huge.any():
            for value in (block[huge].min(), block[huge].max()):
                row, cell = np.argwhere(block == value)[0]
                places.setdefault(float(value), (at.start + row, cell))

    for_blocks(work, *rows.shape)
    if len(places) != 1 or n_ordinary <= _LEAST_ORDINARY * n_huge:
        return
    value, (row, cell) = places.popitem()
    if abs(value) > peak / 2:
        raise ValueError(
            f"{name} is {value:g} in row {row}, {cells.label(cell)}, over a million times any "
            "other value, so it looks like a fill value. Drop such rows, fill the values in, or "
            "leave their cells out by Grid(active=)."
        )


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
