"""Parts of the training data that rank reducers as the whole would, at a share of the cost."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...grid._cells import Cells
from ...grid._grid import Grid
from .._training import Training

_ROWS, _LEAST_TIMES = 1000, 10  # that thinning leaves, in all and to each run
_CELLS = 2048  # a mean over so many is within a few percent, less than folds differ by


def with_fewer_times(data: Training) -> Training:
    """Keep every so many report times of a large set. Close ones are near copies."""
    design = data.design
    if design.time is None or design.time_is_guessed or design.n_runs == 1:
        return data  # the folds may test the gaps along time, which must then stay as they are
    n_times = len(design.points) // design.n_runs
    stride = min(len(design.points) // _ROWS, n_times // _LEAST_TIMES)
    if stride < 2:
        return data
    numbers = design.report_numbers
    kept = (numbers % stride == 0) | (design.places == 0)  # no run is lost
    return data.subset(np.flatnonzero(kept[design.point_of_row]))


class CellSample(NamedTuple):
    """The ``data`` in some cells, as a mesh. They are ``chosen`` among the active cells."""

    data: Training
    chosen: Array


def sample_of_cells(data: Training) -> CellSample | None:
    """Draw cells by how much they can add to an error or a norm; None if there are few anyway.

    Each then has its volume over its chance, so sums over the sample estimate those over all cells.
    """
    cells = data.cells
    if len(cells.shares) <= _CELLS:
        return None
    low, high = cells.extremes(data.X)
    parts = (high - low) * cells.shares, np.maximum(high, -low) * cells.shares
    if not parts[0].any():
        return None
    importance = np.mean([part / part.sum() for part in parts], axis=0)
    # Evenly spaced draws along a shuffled line of cells. An important cell may get several.
    order = np.random.default_rng(data.seed).permutation(len(importance))
    draws = np.searchsorted(np.cumsum(importance[order]), (np.arange(_CELLS) + 0.5) / _CELLS)
    chosen, counts = np.unique(order[draws], return_counts=True)
    mesh = Cells(Grid(len(chosen), volumes=counts * cells.shares[chosen] / importance[chosen]))
    columns = chosen if cells.active is None else cells.active[chosen]
    X, limits = data.X.take(columns, axis=1), data.limits.at(columns)
    return CellSample(data._replace(X=X, snapshots=X, cells=mesh, limits=limits), chosen)
