"""A small table that prints well and needs no pandas."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


class Table(dict[str, Any]):
    """Columns of equal length, by name.

    Examples
    --------
    >>> from sklearn_wbary.model_selection import Table
    >>> Table(size=[1, 2], error=[0.25, 0.01234])
    size   error
       1    0.25
       2  0.0123
    """

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(dict(self))

    def __repr__(self) -> str:
        columns = []
        for name, values in self.items():
            cells = [name, *map(_format, values)]
            align = str.ljust if all(isinstance(value, str) for value in values) else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
        return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def from_rows(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    """Return the table with these rows, its columns as arrays."""
    return Table(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


def table_state(table: Table) -> dict[str, Any]:
    """Return the columns as a saved file holds them: text in lists, and numbers in arrays."""
    return {name: c.tolist() if c.dtype.kind == "U" else c for name, c in table.items()}


def restore_table(state: dict[str, Any], names: Sequence[str]) -> Table:
    """Undo `table_state`."""
    table = Table({name: np.array(state[name]) for name in names})
    if {column.shape for column in table.values()} != {(len(state[names[0]]),)}:
        raise ValueError(f"the columns {list(names)} must be equally long")
    return table


def _format(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.3g}" if isinstance(value, float | np.floating) else str(value)


def percent(share: float) -> str:
    """Return a share in percent, to two significant digits; "-" for NaN."""
    rounded = float(f"{100 * share:.2g}")
    digits = f"{rounded:.0f}" if rounded >= 10 else f"{rounded:#.2g}"
    return "-" if np.isnan(share) else f"{digits}%"
