"""The cells that profiles live on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import as_vector
from .._utils.compiling import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell edges in the user's units and order."""

    edges: Array

    @cached_property
    def length(self) -> float:
        return float(abs(self.edges[-1] - self.edges[0]))

    @cached_property
    def order(self) -> slice:
        """The slice that puts cells in increasing order, or back in the user's."""
        return slice(None, None, 1 if self.edges[-1] > self.edges[0] else -1)

    @cached_property
    def unit_edges(self) -> Array:
        """Increasing edges, scaled to [0, 1]."""
        return (self.edges[self.order] - self.edges.min()) / self.length

    @cached_property
    def shares(self) -> Array:
        """Each cell's fraction of the length, in the user's order."""
        return np.diff(self.unit_edges)[self.order].copy()

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2


def make_cells(grid: ArrayLike | None, n_cells: int) -> Cells:
    """Return the grid for ``n_cells`` columns from edges, centres or None."""
    if grid is None:
        return Cells(np.linspace(0, 1, n_cells + 1))
    positions = as_vector("grid", grid)
    if len(positions) not in (max(n_cells, 2), n_cells + 1):
        raise ValueError(
            f"grid has {len(positions)} positions, but the profiles have {n_cells} cells "
            f"(columns). Pass {n_cells + 1} edges or {n_cells} centres; if the snapshots are "
            "in columns, transpose the matrix (X.T)."
        )
    steps = np.diff(positions)
    wrong = np.sign(steps) * np.sign(steps[0]) <= 0
    if wrong.any():
        at = int(np.argmax(wrong))
        raise ValueError(
            f"grid must be strictly increasing or decreasing, but {positions[at]:g} at index "
            f"{at} is followed by {positions[at + 1]:g}. Sort the grid and the columns with it, "
            "and drop repeated positions."
        )
    if len(positions) == n_cells:
        ends = positions[0] - steps[0] / 2, positions[-1] + steps[-1] / 2
        positions = np.concatenate([ends[:1], positions[:-1] + steps / 2, ends[1:]])
    cells = Cells(positions)
    if not cells.shares.min() > 1e-15:
        raise ValueError(
            f"grid has a cell of {cells.shares.min():g} of its length, too small to resolve. "
            "Merge it with a neighbour."
        )
    return cells
