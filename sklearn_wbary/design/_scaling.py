"""The map from parameters to the unit cube."""

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.checks import check_integer
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array

MARGIN = 0.25  # of a parameter's range: trends are followed this far outside it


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
        """Scale rows of the varying columns, or values of one of them, up to the margin."""
        return np.minimum(np.maximum(self.unbounded(points, axis), -MARGIN), 1 + MARGIN)

    def unbounded(self, points: Array, axis: int | slice = slice(None)) -> Array:
        origin, span = self._frame
        return (self._warped(points, axis) - origin[axis]) / span[axis]

    def trend_ends(self) -> Array:
        """Return the least and the greatest values (2, n_axes) that the margin lets through."""
        low, high = self._warped(self.low), self._warped(self.high)
        ends = low + np.array([[-MARGIN], [1 + MARGIN]]) * (high - low)
        return np.where(self.logs, np.exp(np.where(self.logs, ends, 0)) - self.shift, ends)

    def distance_outside(self, Z: Array) -> Array:
        """Return how far each row of all columns lies beyond the unit cube, along any axis."""
        points = self.unbounded(Z[:, self.columns])
        return np.asarray(np.maximum(points - 1, -points).max(axis=1, initial=0))

    @cached_property
    def _frame(self) -> tuple[Array, Array]:
        low, high = self._warped(self.low), self._warped(self.high)
        return low, np.where(high > low, high - low, np.inf)

    def _warped(self, points: Array, axis: int | slice = slice(None)) -> Array:
        logs = np.log(np.maximum(points + self.shift[axis], sys.float_info.min))
        return np.where(self.logs[axis], logs, points)
