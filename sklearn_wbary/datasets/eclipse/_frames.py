"""The columns of a data frame, and the one that numbers the realizations."""

import re
from typing import Any

import numpy as np

from ..._utils.compiling import Array
from ..._utils.containers import as_array

_NUMBERS_RUNS = re.compile(r"real(i[sz]ation)?", re.IGNORECASE)
_JOINED = re.compile(r"([;\t|]|[, ](?=\s*(?i:DATE|REAL)\b)|(?<=REAL),)")


def columns_of(frame: Any) -> dict[Any, Array]:
    """Return the columns of a frame of pandas or polars, and the named levels of its index.

    Their names have no spaces round them.
    """
    labels = list(getattr(frame, "columns", ()))
    names = list(map(stripped, labels))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"The data frame has two columns named {twice!r}. Drop or rename one.")
    if names and (joined := _JOINED.search(str(names[0]))):
        raise ValueError(
            f"The data frame has a column {names[0]!r}, so it was split on the wrong separator. "
            f"Read the file with sep={joined[1]!r}."
        )
    levels = [name for name in getattr(getattr(frame, "index", None), "names", ()) if name]
    from_index = {stripped(name): np.asarray(frame.index.get_level_values(name)) for name in levels}
    return from_index | {stripped(label): np.asarray(frame[label]) for label in labels}


def stripped(name: Any) -> Any:
    return re.sub(r"\s*:\s*", ":", name.strip().strip("\ufeff")) if isinstance(name, str) else name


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
