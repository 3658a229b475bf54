"""Tables of parameters, whose columns may hold dates or words."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from .._utils.checks import finite_matrix
from .._utils.compiling import Array
from ._rows import check_paired

Categories = dict[int, list[str]]  # the words in each column of text


class Query(NamedTuple):
    """Rows of parameters: as the ``table`` that a regressor gets, and as numbers ``Z``."""

    table: Any
    Z: Array

    def rows(self, at: Any) -> "Query":
        return Query(_safe_indexing(self.table, at), self.Z[at])

    def with_column(self, column: int, values: Array) -> "Query":
        """Return a copy with other values in one column."""
        table, Z = (
            self.table,
            np.column_stack([self.Z[:, :column], values, self.Z[:, column + 1 :]]),
        )
        if not hasattr(table, "columns"):
            return Query(np.column_stack([table[:, :column], values, table[:, column + 1 :]]), Z)
        changed = {name: table[name] for name in table.columns} | {table.columns[column]: values}
        return Query(type(table)(changed), Z)


def read_parameters(Z: Any, other: str, n_rows: int) -> Array:
    """Return a table beside an ``other`` argument. None has no column, and a vector one."""
    if Z is None:
        return np.empty((n_rows, 0))
    table = finite_matrix("Z", np.reshape(Z, (-1, 1)) if np.ndim(Z) == 1 else Z)
    check_paired("Z", table, other, n_rows)
    return table.astype(np.float64)


def integer_labels(table: Any) -> list[int] | None:
    """Return the labels of a DataFrame's columns if they are integers, as they are by default."""
    labels = list(getattr(table, "columns", ()))
    are_integers = labels and all(isinstance(label, numbers.Integral) for label in labels)
    return list(map(int, labels)) if are_integers else None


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
