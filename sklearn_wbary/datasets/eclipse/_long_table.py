"""An ensemble's vectors from a data frame with a row for each realization and date."""

from datetime import datetime
from typing import Any

import numpy as np

from ..._utils.compiling import Array
from ..._utils.containers import as_array
from ...inputs._times import find_clocks, in_days
from ._frames import columns_of, realization_column, realization_numbers
from ._time_series import Summary
from ._vectors import matching


class LongTable:
    """The ``realizations`` in the order of their numbers. Days count from the first date of all."""

    def __init__(self, frame: Any, keys: list[str]) -> None:
        columns = columns_of(frame)
        real = realization_column(columns)
        date = next((name for name in columns if str(name).strip().upper() == "DATE"), None)
        if real is None or date is None:
            raise ValueError(
                f"A data frame of curves needs the columns REAL and DATE, got {list(columns)[:6]}. "
                "Rename them; for a single run, pass frame.assign(REAL=0)."
            )
        self.numbers = realization_numbers("The data frame", columns.pop(real))
        self.days = _days(columns.pop(date))
        self.realizations: list[int] = np.unique(self.numbers).tolist()
        offered = dict.fromkeys(name for name in columns if isinstance(name, str))
        self.names = matching(keys, offered, "the data frame")
        self.values = np.column_stack([as_array(f"Column {n!r}", columns[n]) for n in self.names])

    def summary(self, place: int) -> Summary:
        """Return a run's rows by date. Rows without any value only pad a run that ended early."""
        realization = self.realizations[place]
        own = np.flatnonzero(self.numbers == realization)
        own = own[~np.isnan(self.values[own]).all(axis=1)]
        if not len(own):
            raise ValueError(
                f"Realization {realization} has no value of {self.names[:4]}. Drop it."
            )
        days, first, inverse = np.unique(self.days[own], return_index=True, return_inverse=True)
        values = self.values[own[first]].astype(np.float64)
        same = np.isclose(values[inverse], self.values[own], 0, 0, equal_nan=True).all(axis=1)
        if not same.all():
            raise ValueError(
                f"Realization {realization} has different rows for one DATE, at day "
                f"{self.days[own[same.argmin()]]:g}. Select one ensemble and iteration, and keep "
                "the time of day in DATE."
            )
        vectors = dict(zip(self.names, values.T, strict=True))
        units = dict.fromkeys(self.names, "")
        return Summary(None, days[0], days, np.ones(len(days), bool), vectors, units)


def _days(column: Array) -> Array:
    if column.dtype.kind in "OU":
        column = np.array([_date(item) if isinstance(item, str) else item for item in column])
    table = column[:, None]
    clocks = find_clocks(table)
    days = in_days("DATE", table, clocks)[:, 0] if clocks else np.full(len(column), np.nan)
    if np.isnan(days).any():
        odd = next((item for item in column if item is None or item != item), column[0])
        raise ValueError(
            f"DATE must hold a date in every row, got {odd!r}. Drop rows without one, and convert "
            "numbers with pandas.to_datetime."
        )
    return np.asarray(days)


def _date(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(
            f"DATE holds {text!r}, which is not written as 2020-01-31. The order of day and month "
            "is never guessed: convert the column with pandas.to_datetime and its format."
        ) from None
