"""The columns of a data frame, and the one that numbers the realizations."""

import re
from typing import Any

import numpy as np

from ..._utils.compiling import Array
from ..._utils.containers import as_array

_NUMBERS_RUNS = re.compile(r"\s*(REAL|(?i:reali[sz]ation))\s*")


def columns_of(frame: Any) -> dict[Any, Array]:
    """Return the columns of a frame of pandas or polars, and the named levels of its index."""
    labels = list(getattr(frame, "columns", ()))
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"The data frame has two columns named {twice!r}. Drop or rename one.")
    levels = [name for name in getattr(getattr(frame, "index", None), "names", ()) if name]
    from_index = {name: np.asarray(frame.index.get_level_values(name)) for name in levels}
    return from_index | {label: np.asarray(frame[label]) for label in labels}


def realization_column(columns: dict[Any, Array]) -> Any:
    """Return the name REAL, as FMU's tools write it, or Realization, as ERT does; or else None."""
    return next((name for name in columns if _NUMBERS_RUNS.fullmatch(str(name))), None)


def realization_numbers(table: str, column: Array) -> Array:
    numbers = as_array(f"{table}'s column REAL", column)
    wrong = ~np.isfinite(numbers) | (numbers != np.round(numbers))
    if wrong.any():
        raise ValueError(
            f"{table}'s column REAL must hold the realizations' numbers, got {numbers[wrong][0]} "
            f"in row {wrong.argmax()}. Fill it in, or drop that row."
        )
    return numbers.astype(int)
