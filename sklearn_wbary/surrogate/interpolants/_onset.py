"""Snapshots that stay empty until some time, and then grow from nothing."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.checks import check_integer, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ._scalar import Scalar


@dataclass(frozen=True, eq=False)
class Onset:
    """Mass grows linearly from nothing at ``start`` to its value at ``first`` in a column.

    Where the reducer has no mass to scale, the snapshot at ``first`` fades in from ``empty``, plus
    a ``level`` if that differs from run to run.
    """

    column: int
    start: float
    first: float
    empty: Array | None = None
    level: Scalar | None = None

    @classmethod
    def find(cls, Z: Array, is_empty: Array) -> Self | None:
        """Find a column whose least values mark just the empty rows, as t = 0 does.

        Setting those rows aside frees time and mass for logarithms.
        """
        for column, values in enumerate(Z.T if 0 < is_empty.sum() < len(Z) else ()):
            if (start := values[is_empty].max()) < (first := values[~is_empty].min()):
                return cls(column, float(start), float(first))
        return None

    @classmethod
    def restore(cls, state: Tree, n_parameters: int, n_cells: int | None) -> Self:
        column = check_integer("column", state["column"], 0, n_parameters - 1)
        start = check_number("start", state["start"])
        first = check_number("first", state["first"], start, strict=True)
        empty = None if state["empty"] is None else stored_array(state, "empty", n_cells)
        level = state["level"] and Scalar.restore(state["level"], n_parameters)
        return cls(column, start, first, empty, level)

    def started(self, Z: Array) -> Array:
        """Return parameters with the times before the first mass moved up to it."""
        Z = np.array(Z, dtype=np.float64)
        np.maximum(Z[:, self.column], self.first, out=Z[:, self.column])
        return Z

    def growth(self, Z: Array) -> Array:
        time = Z[:, self.column].astype(np.float64)
        return ((time - self.start) / (self.first - self.start)).clip(0, 1)

    def mass_growth(self, Z: Array) -> Array | None:
        """Return the `growth`, if the reducer has a mass to scale."""
        return self.growth(Z) if self.empty is None else None

    def fading_error(self, Z: Array) -> Array:
        """Return the relative error of fading in a front that in truth advances."""
        growth = self.growth(Z)
        return np.where((growth > 0) & (self.empty is not None), 2 * (1 - growth), 0.0)

    def fade(self, rows: Array, Z: Array, chosen: Any = slice(None)) -> Array:
        """Fade in some cells of the snapshots at ``first``, in place."""
        growth = self.growth(Z)
        if self.empty is not None and len(early := np.flatnonzero(growth < 1)):
            empty = self.empty[chosen] + (self.level(Z[early]) if self.level else 0.0)
            rows[early] = empty + growth[early, None] * (rows[early] - empty)
        return rows
