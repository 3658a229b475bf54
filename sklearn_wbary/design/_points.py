"""The distinct rows of a table of parameters."""

import numpy as np

from .._utils.compiling import Array
from ._levels import exact_ranks, find_levels, labels_of, ranks_of_times

_ROUNDED = 2e-4  # a column that varies by a smaller share may be one value, typed to four digits


class Points:
    """The distinct rows of ``Z``, without its constant columns.

    Axis ``a`` of the ``points`` is column ``columns[a]`` of ``Z``. The axes and the points are
    sorted by their values, so that the order of the user's columns and rows changes nothing.
    ``ranks`` numbers the levels along each axis, and ``lattice`` is their grid, or None.
    """

    def __init__(self, Z: Array, time_column: int | None = None) -> None:
        ranks = np.column_stack([exact_ranks(column) for column in Z.T])
        varying = _varying(Z, ranks)
        if len(varying) == 1 and time_column is None:
            time_column = int(varying[0])  # it may be a time
        if time_column is not None:
            ranks[:, time_column] = ranks_of_times(Z, ranks, time_column)
            if ranks[:, time_column].any():
                varying = np.union1d(varying, [time_column])
        self.columns = _sorted(Z, ranks, varying, time_column)
        self.point_of_row = labels_of(ranks[:, self.columns])
        self.first = np.unique(self.point_of_row, return_index=True)[1]
        self.points = self.averaged(Z[:, self.columns])
        self.ranks, self.lattice = find_levels(self.points, ranks[self.first][:, self.columns])

    @property
    def n_axes(self) -> int:
        return len(self.columns)

    def axis_of(self, column: int | None) -> int | None:
        """Return the axis of a column, unless that is constant."""
        axes = np.flatnonzero(self.columns == column)
        return int(axes[0]) if len(axes) else None

    def averaged(self, values: Array) -> Array:
        """Return the mean over each point's rows. Equal rows keep their value exactly."""
        first = values[self.first]
        if len(first) == len(values):
            return first
        excess = np.zeros(first.shape)
        np.add.at(excess, self.point_of_row, values - first[self.point_of_row])
        return first + excess / np.bincount(self.point_of_row)[:, None]


def _varying(Z: Array, ranks: Array) -> Array:
    """Return the columns that vary by more than the rounding of one value."""
    columns = np.flatnonzero(ranks.max(axis=0))
    close = (np.ptp(Z, axis=0) <= _ROUNDED * np.abs(Z).max(axis=0)) & (ranks.max(axis=0) < 3)
    rest = columns[~close[columns]]
    if len(rest) < len(columns) and labels_of(ranks[:, rest]).max() == labels_of(ranks).max():
        columns = rest
    return columns if len(columns) else np.array([0])


def _sorted(Z: Array, ranks: Array, columns: Array, time: int | None) -> Array:
    """Put the time first, and sort the others by their number of values and then by their skew."""
    above_least = Z[:, columns] - Z[:, columns].min(axis=0)
    span = above_least.max(axis=0)
    places = above_least.mean(axis=0) / np.where(span > 0, span, 1)
    return np.asarray(
        columns[np.lexsort((places.round(6), ranks[:, columns].max(axis=0), columns != time))]
    )
