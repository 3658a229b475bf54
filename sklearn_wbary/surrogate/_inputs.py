"""The training data of a model, checked."""

from typing import Any, NamedTuple

from sklearn.utils import _safe_indexing

from .._utils.compiling import Array
from ..grid._cells import Cells, make_cells
from ..grid._grid import Grid, GridLike
from ..grid._snapshots import read_snapshots


class Training(NamedTuple):
    """Parameters and snapshots, each as estimators get them and as a plain matrix."""

    table: Any
    Z: Array
    names: list[str]
    snapshots: Any
    X: Array
    cells: Cells
    groups: Array | None

    def subset(self, rows: Array) -> "Training":
        X, groups = self.X[rows], None if self.groups is None else self.groups[rows]
        parts = _safe_indexing(self.table, rows), self.Z[rows], self.names
        return Training(*parts, X, X, self.cells, groups)


def read_snapshots_for(Z: Array, y: Any, X: Any, grid: GridLike) -> tuple[Any, Array, Cells]:
    """Return the snapshots as they were given under either name, as rows, and their cells."""
    if y is None and X is None:
        raise ValueError(
            "The model requires y to be passed, but the target y is None. "
            "Pass the parameters and the snapshots: (Z, X)."
        )
    if y is not None and X is not None:
        raise ValueError("y and X are two names for the snapshots. Pass only one of them.")
    given = X if y is None else y
    rows, cells = read_snapshots("X", given, grid if isinstance(grid, Grid) else None)
    if len(rows) != len(Z):
        mend = "Transpose X (X.T)" if rows.shape[1] == len(Z) else "Check for a transposed Z"
        raise ValueError(
            f"Z has {len(Z)} rows but X has shape {rows.shape}: inconsistent numbers of "
            f"samples. {mend}; both need one row per snapshot."
        )
    return given, rows, Cells(make_cells(grid, rows.shape[1]).grid, cells.shaped)
