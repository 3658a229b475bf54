"""A grid as the numerics use it. A snapshot is a flat row, whose inactive cells hold anything."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.checks import as_vector, check_choice, per_cell
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.labels import Labels, cell_labels, check_labels, restore_labels
from .._utils.state import Tree
from ._axis import Axis, checked_edges, edges_around, monotone
from ._grid import Grid, GridLike, axes_of, check_against_grid, grid_state, on_shape, restore_grid


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of ``grid``, for a user who passes snapshots ``shaped`` like it, or flat.

    ``labels`` are those of the snapshots' cells. All that is given per cell is compared with them.
    """

    grid: Grid
    shaped: bool = False
    labels: Labels = None

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return axes_of(self.grid)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return self.grid.shape

    @cached_property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis is periodic."""
        return tuple(np.broadcast_to(self.grid.periodic, len(self.shape)).tolist())

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def form(self) -> tuple[int, ...]:
        """The shape of one of the user's snapshots."""
        return self.shape if self.shaped else (self.size,)

    @property
    def given(self) -> Grid | None:
        """The grid by which to read further snapshots, unless a matrix is all they can be."""
        return self.grid if len(self.shape) > 1 or self.active is not None else None

    @property
    def is_field(self) -> bool:
        """Whether the cells fill a plane or a space, and are not a profile."""
        return len(self.shape) > 1 or self.grid.points is not None

    @cached_property
    def active(self) -> Array | None:
        """The numbers of the active cells, unless all are."""
        mask = self.grid.active
        return None if mask is None or mask.all() else np.flatnonzero(mask)

    @cached_property
    def volume(self) -> float:
        """The measure of all active cells, in the units of the grid or of its volumes."""
        whole = math.prod(axis.length for axis in self.axes) if self.grid.volumes is None else 1
        return whole if self._plain else whole * float(self._weights().sum())

    @cached_property
    def shares(self) -> Array:
        """Each active cell's fraction of the volume."""
        weights = self._weights()
        return weights if self._plain else weights / weights.sum()

    @cached_property
    def fill(self) -> Array | None:
        """With ``volumes``, each active cell's share of them over its share of the domain."""
        return None if self.grid.volumes is None else self.shares / self.pack(self._sizes())

    def pack(self, rows: Array) -> Array:
        """Return the active cells of rows."""
        return rows if self.active is None else rows.take(self.active, axis=-1)

    def unpack(self, packed: Array, inactive: float = np.nan) -> Array:
        """Undo `pack`."""
        if self.active is None:
            return packed
        rows = np.full((*packed.shape[:-1], self.size), inactive, packed.dtype)
        rows[..., self.active] = packed
        return rows

    def as_given(self, rows: Array) -> Array:
        """Return rows in the user's form."""
        return rows.reshape(*rows.shape[:-1], *self.form)

    def chosen(self, cells: Any) -> Array:
        """Return flat indices, given those or a mask."""
        given = as_array("cells", cells)
        if given.dtype.kind == "b" and given.shape in (self.shape, (self.size,)):
            self.check_labels("cells", cells)
            return np.flatnonzero(given)
        if given.ndim > 1 or (given.size and given.dtype.kind not in "iu"):
            raise ValueError(
                f"cells must be flat indices, as from np.ravel_multi_index, or a mask of shape "
                f"{self.form}; got {given.dtype} of shape {given.shape}."
            )
        if (outside := (given < -self.size) | (given >= self.size)).any():
            raise ValueError(
                f"cells holds {given[outside][0]}, but there are {self.size} cells. Count from 0."
            )
        return np.ravel(given).astype(np.intp) % self.size

    def label(self, cell: int) -> str:
        """Name an active cell, counted among the active ones, as the user would index it."""
        index = np.unravel_index(cell if self.active is None else self.active[cell], self.shape)
        return f"cell {tuple(map(int, index)) if len(index) > 1 else index[0]}"

    def some(self, cells: Array) -> str:
        """Count some active cells, and name the first."""
        first = ", ".join(self.label(cell) for cell in np.sort(cells)[:3])
        return f"{len(cells)} of the cells ({first}{', ...' * (len(cells) > 3)})"

    def check_labels(self, name: str, value: Any, other: str = "the snapshots") -> None:
        """Compare the labels of an argument's last axes with ours, or else with the grid."""
        check_labels(name, value, self.labels, other)
        if self.labels is None and (labels := cell_labels(value, len(self.shape))):
            check_against_grid(name, labels, self.grid)

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        """Return the least and the greatest value of each active cell."""
        low, high = np.fmin.reduce(rows), np.fmax.reduce(rows)  # gaps do not count
        return self.pack(low).astype(float), self.pack(high).astype(float)

    def row_extremes(self, rows: Array) -> Array:
        """Return the least and the greatest active value of each row: (n_rows, 2)."""
        ends = np.empty((len(rows), 2))

        def work(at: slice) -> None:
            block = self.pack(rows[at])
            ends[at, 0], ends[at, 1] = np.fmin.reduce(block, 1), np.fmax.reduce(block, 1)

        for_blocks(work, *rows.shape)
        return ends

    def per_cell(self, name: str, value: Any) -> Array:
        """Return a value for each active cell, given a number or a snapshot."""
        self.check_labels(name, value)
        values = as_array(name, value, masked_as_nan=self.active is not None)
        if values.ndim == 0 or (len(self.shape) == 1 and self.active is None):
            return per_cell(name, values, len(self.shares))
        packed = self.pack(on_shape(name, values, self.shape).ravel()).astype(np.float64)
        if not (finite := np.isfinite(packed)).all():
            cell = int(np.argmin(finite))
            raise ValueError(
                f"{name} must be finite in active cells, not NaN, inf or masked; got "
                f"{packed[cell]} in {self.label(cell)}."
            )
        return packed

    def state(self) -> Tree:
        return grid_state(self.grid) | {"shaped": self.shaped}

    @classmethod
    def restore(cls, state: Tree, size: int | None, labels: Any) -> Self:
        check_choice("shaped", state["shaped"], (False, True))
        grid = restore_grid(state)
        if size not in (None, found := math.prod(grid.shape)):
            raise ValueError(f"grid has shape {grid.shape} for {size} cells")
        return cls(grid, state["shaped"], restore_labels(labels, found))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.grid, self.shaped, self.labels)  # without what is cached

    @property
    def _plain(self) -> bool:
        return self.active is None and self.grid.volumes is None

    def _sizes(self) -> Array:
        return np.ravel(reduce(np.multiply.outer, [axis.shares for axis in self.axes]))

    def _weights(self) -> Array:
        return self.pack(self._sizes() if self.grid.volumes is None else self.grid.volumes.ravel())


def make_cells(grid: GridLike, n_cells: int) -> Cells:
    """Return the cells of ``n_cells`` columns, from a `Grid`, edges, centres or None."""
    if grid is None or isinstance(grid, Grid):
        return Cells(grid or Grid(n_cells))
    if isinstance(grid, list | tuple) and any(np.ndim(part) for part in grid[:3]):
        raise ValueError("grid has several axes. For fields, pass Grid(x_edges, y_edges).")
    positions = as_vector("grid", grid)
    if len(positions) not in (max(n_cells, 2), n_cells + 1):
        raise ValueError(
            f"grid has {len(positions)} positions, but the profiles have {n_cells} cells "
            f"(columns). Pass {n_cells + 1} edges or {n_cells} centres, or a Grid for fields; if "
            "the snapshots are in columns, transpose the matrix (X.T)."
        )
    if len(positions) == n_cells:
        positions = edges_around(monotone("grid", positions), 0.5)
    return Cells(Grid(checked_edges("grid", positions)))
