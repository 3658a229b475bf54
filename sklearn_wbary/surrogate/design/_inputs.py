"""The training data of a model, checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from ..._utils.compiling import Array
from ..._utils.containers import NotNumbersError
from ...grid._cells import Cells, make_cells
from ...grid._grid import Grid, GridLike
from ...grid._snapshots import read_snapshots
from ._design import Design
from ._limits import Limits

_SAMPLE = 200  # rows

Categories = dict[int, list[str]]  # the words in each column of text


class Training(NamedTuple):
    """Parameters and snapshots, each as estimators get them and as a plain matrix.

    ``folds`` are those of rows that the user asked for, or None.
    """

    table: Any
    Z: Array
    names: list[str]
    snapshots: Any
    X: Array
    cells: Cells
    groups: Array | None
    seed: int
    limits: Limits
    design: Design
    folds: list[Any] | None

    def sample_of_rows(self) -> Array:
        """Return the active cells of a few hundred rows from all over the design."""
        rows = self.design.first_rows[:: max(len(self.design.points) // _SAMPLE, 1)]
        return self.cells.pack(self.X[rows]).astype(np.float64)

    def subset(self, rows: Array) -> "Training":
        X, Z, found = self.X[rows], self.Z[rows], self.design.found
        labels = np.unique(found.labels[rows], return_inverse=True)[1]
        return self._replace(
            table=_safe_indexing(self.table, rows),
            Z=Z,
            snapshots=X,
            X=X,
            groups=None if self.groups is None else self.groups[rows],
            design=Design(Z, found._replace(labels=labels)),
            folds=self.folds and [fold.at(rows) for fold in self.folds],
        )


def find_categories(Z: Any) -> Categories:
    """Return the words of the columns that hold nothing else."""
    table = np.asarray(Z, dtype=object)
    columns = enumerate(table.T if table.ndim == 2 else ())
    return {j: sorted(set(c)) for j, c in columns if all(isinstance(item, str) for item in c)}


def numbered(Z: Any, categories: Categories) -> Array:
    """Return a table with each word's number in its place, by which runs can be told apart."""
    table = np.array(Z, dtype=object)
    for j, words in categories.items():
        if table.ndim == 2 and j < table.shape[1]:
            numbers = {word: number for number, word in enumerate(words)}
            table[:, j] = [numbers.get(word, -1) for word in table[:, j]]
    return table


def with_column(table: Any, column: int, values: Array) -> Any:
    """Return a copy of an array or a DataFrame with other values in one column."""
    if not hasattr(table, "columns"):
        return np.column_stack([table[:, :column], values, table[:, column + 1 :]])
    changed = {name: table[name] for name in table.columns} | {table.columns[column]: values}
    return type(table)(changed)


def either_name(y: Any, X: Any) -> Any:
    """Return the snapshots, which go by scikit-learn's name for a target or by ours."""
    if y is None and X is None:
        raise ValueError(
            "The model requires y to be passed, but the target y is None. "
            "Pass the parameters and the snapshots: (Z, X)."
        )
    if y is not None and X is not None:
        raise ValueError("y and X are two names for the snapshots. Pass only one of them.")
    return X if y is None else y


def read_snapshots_for(Z: Array, y: Any, X: Any, grid: GridLike) -> tuple[Any, Array, Cells]:
    """Return the snapshots as they were given under either name, as rows, and their cells."""
    given = either_name(y, X)
    if isinstance(given, Mapping):
        raise NotNumbersError(
            f"X must be an array of real numbers, got a dict of {list(given)[:3]}. Pass one of "
            "them, or use MultiVariableModel."
        )
    rows, cells = read_snapshots("X", given, grid if isinstance(grid, Grid) else None)
    if len(rows) != len(Z):
        advice = "Transpose X (X.T)" if rows.shape[1] == len(Z) else "Check for a transposed Z"
        raise ValueError(
            f"Z has {len(Z)} rows but X has shape {rows.shape}: inconsistent numbers of "
            f"samples. {advice}; both need one row per snapshot."
        )
    return given, rows, Cells(make_cells(grid, rows.shape[1]).grid, cells.shaped)
