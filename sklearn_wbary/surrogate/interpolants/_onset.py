"""Snapshots that stay empty until some time, and then grow from nothing."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import SINGLE_ROUND_OFF, check_integer, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...grid._cells import Cells


@dataclass(frozen=True, eq=False)
class Onset:
    """Mass grows linearly from nothing at ``start`` to its value at ``first`` in a column.

    Where the reducer has no mass to scale, the snapshot at ``first`` fades in from ``empty``.
    """

    column: int
    start: float
    first: float
    empty: Array | None = None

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
    def restore(cls, state: Tree, n_parameters: int, n_cells: int) -> Self:
        column = check_integer("column", state["column"], 0, n_parameters - 1)
        start = check_number("start", state["start"])
        empty = None if state.get("empty") is None else stored_array(state, "empty", n_cells)
        return cls(column, start, check_number("first", state["first"], start, strict=True), empty)

    def growth(self, Z: Array) -> Array:
        time = Z[:, self.column].astype(np.float64)
        return ((time - self.start) / (self.first - self.start)).clip(0, 1)

    def fade(self, rows: Array, Z: Array, chosen: Any = slice(None)) -> Array:
        """Fade in some cells of the snapshots at ``first``, in place."""
        if self.empty is not None:
            growth, empty = self.growth(Z), self.empty[chosen]
            early = np.flatnonzero(growth < 1)
            rows[early] = empty + growth[early, None] * (rows[early] - empty)
        return rows


def level_rows(X: Array, cells: Cells, background: Array) -> Array:
    """Mark the rows that are the background plus one constant, if all of those are the same."""
    ends = np.empty((len(X), 2))

    def work(at: slice) -> None:
        departure = cells.pack(X[at]) - background
        ends[at] = np.column_stack([departure.min(axis=1), departure.max(axis=1)])

    for_blocks(work, *X.shape)
    slack = SINGLE_ROUND_OFF * (np.abs(ends).max() + np.abs(background).max())
    is_level = np.ptp(ends, axis=1) <= slack
    return is_level & (is_level.any() and np.ptp(ends[is_level]) <= slack)
