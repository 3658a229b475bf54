"""The structure of the training parameters: repeats, runs, grids and scales."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._utils.checks import check_integer
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array

_MIN_FILL = 0.4  # half of a grid, as two-fold validation leaves, is still a grid
MARGIN = 0.25  # of a parameter's range: trends are followed this far outside it


class Design:
    """The distinct rows of ``Z`` in sorted order, without its constant columns.

    ``points`` and ``codes`` (averaged over repeats) have one row each, and ``rows`` says where
    in the training set they came from. On a grid, ``nodes`` holds the number of the point at
    each node of the ``axes``, or -1 where it is missing; otherwise it is None.
    """

    def __init__(self, Z: Array, codes: Array, rows: Array) -> None:
        axes, ranks = zip(*map(_distinct, Z.T), strict=True)
        self.columns = np.array([j for j, axis in enumerate(axes) if len(axis) > 1] or [0])
        self.axes = [axes[j] for j in self.columns]
        self._ranks, first, inverse = np.unique(
            np.column_stack(ranks)[:, self.columns], axis=0, return_index=True, return_inverse=True
        )
        self.point_of_row = inverse.ravel()
        self.rows = rows[first]
        self.points = np.column_stack([a[r] for a, r in zip(self.axes, self._ranks.T, strict=True)])
        self.codes = np.zeros((len(first), codes.shape[1]))
        np.add.at(self.codes, self.point_of_row, codes)
        self.codes /= np.bincount(self.point_of_row)[:, None]
        shape = tuple(map(len, self.axes))
        self.nodes = None
        if len(first) >= max(_MIN_FILL * math.prod(shape), 2 * max(shape) if shape[1:] else 2):
            self.nodes = np.full(shape, -1)
            self.nodes[tuple(self._ranks.T)] = np.arange(len(first))

    def runs(self) -> tuple[int, Array]:
        """Return the column that varies within a run, and each point's run."""
        if len(self.axes) == 1:
            return 0, np.arange(len(self.points))
        labels = [
            np.unique(np.delete(self._ranks, j, axis=1), axis=0, return_inverse=True)[1].ravel()
            for j in range(len(self.axes))
        ]
        time = int(np.argmin([label.max() for label in labels]))
        return time, labels[time]

    def can_log(self, axis: int) -> bool:
        return bool(self.axes[axis][0] >= 0 and len(self.axes[axis]) > 2)

    def scaling(self, logs: Array | list[bool] | bool) -> "Scaling":
        """Return the map to the unit cube, by logarithms where ``logs`` says and data allow."""
        allowed = np.array([self.can_log(j) for j in range(len(self.axes))])
        # A column that starts at zero is shifted by its first step.
        shift = [axis[1] if len(axis) > 1 and axis[0] == 0 else 0.0 for axis in self.axes]
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        return Scaling(self.columns, allowed & logs, np.array(shift), low, high)


@dataclass(frozen=True, eq=False)
class Scaling:
    """Maps the varying ``columns`` from [``low``, ``high``] to [0, 1]."""

    columns: Array
    logs: Array
    shift: Array
    low: Array
    high: Array

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        columns = stored_array(state, "columns", None, dtype=np.intp)
        for column in columns:
            check_integer("columns", column, 0, n_parameters - 1)
        logs = stored_array(state, "logs", len(columns), dtype=np.bool_)
        limits = (stored_array(state, key, len(columns)) for key in ("shift", "low", "high"))
        return cls(columns, logs, *limits)

    def __call__(self, points: Array, axis: int | slice = slice(None)) -> Array:
        """Scale rows of the varying columns, or values of one of them."""
        stacked = np.concatenate([[self.low[axis], self.high[axis]], points])
        logs = np.log(np.maximum(stacked + self.shift[axis], np.finfo(float).tiny))
        stacked = np.where(self.logs[axis], logs, stacked)
        span = stacked[1] - stacked[0]
        unit = (stacked[2:] - stacked[0]) / np.where(span > 0, span, np.inf)
        return np.minimum(np.maximum(unit, -MARGIN), 1 + MARGIN)


def sample(n: int, size: int) -> Array:
    """Return at most ``size`` of ``range(n)``, sorted, the same every time."""
    return np.sort(np.random.default_rng(0).permutation(n)[:size])


def _distinct(column: Array) -> tuple[Array, Array]:
    """Like ``np.unique`` with ranks, but values that differ by round-off are one."""
    values, inverse = np.unique(column, return_inverse=True)
    new = np.append(True, np.diff(values) > 1e-13 * np.abs(values[1:]))
    return values[new], (np.cumsum(new) - 1)[inverse]
