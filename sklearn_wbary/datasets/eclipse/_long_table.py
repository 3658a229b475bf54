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

_NUMBERS_AS_DATES = (
    'Convert numbers with pandas.to_datetime: with format="%Y%m%d" for 20210131, or with unit="D" '
    'and origin="1899-12-30" for the serial numbers of a spreadsheet.'
)


class LongTable:
    """Realizations by their numbers, with their ``first_rows``. Days count from the first date."""

    def __init__(self, frame: Any, keys: list[str]) -> None:
        columns = columns_of(frame)
        real = realization_column(columns)
        date = next((name for name in columns if str(name).upper() == "DATE"), None)
        if real is None or date is None:
            raise ValueError(
                f"A data frame of curves needs the columns REAL and DATE, got {list(columns)[:6]}. "
                "Rename them, or skip any lines above the header; for a single run, pass "
                "frame.assign(REAL=0)."
            )
        # Spreadsheets leave rows that hold nothing at all.
        is_used = ~np.all([_is_blank(column) for column in columns.values()], axis=0)
        if not is_used.any():
            raise ValueError("The data frame has no rows. Check the filter that selected them.")
        columns = {name: column[is_used] for name, column in columns.items()}
        self.numbers = realization_numbers("The data frame", columns.pop(real))
        self.days = _days(columns.pop(date))
        numbers, firsts = np.unique(self.numbers, return_index=True)
        self.first_rows = dict(zip(numbers.tolist(), firsts.tolist(), strict=True))
        vectors = {_spelled(n, keys): each for n, each in columns.items() if isinstance(n, str)}
        self.names = matching(keys, vectors, "the data frame", any_case=True)
        self.values = np.column_stack([_values(name, vectors[name]) for name in self.names])

    def summary(self, place: int) -> Summary:
        """Return a run's rows by date. Blank rows at its ends only pad a run that is shorter."""
        realization = list(self.first_rows)[place]
        own = np.flatnonzero(self.numbers == realization)
        filled = self.days[own[~np.isnan(self.values[own]).all(axis=1)]]
        if not len(filled):
            raise ValueError(
                f"Realization {realization} has no value of {self.names[:4]}. Drop it."
            )
        own = own[(filled.min() <= self.days[own]) & (self.days[own] <= filled.max())]
        is_in_order = np.all(np.diff(self.days[own]) >= 0)
        own = own[np.argsort(self.days[own], kind="stable")]
        days, values = self.days[own], self.values[own].astype(np.float64)
        is_same = np.isclose(values[1:], values[:-1], 0, 0, equal_nan=True).all(axis=1)
        clashes = days[1:][(np.diff(days) == 0) & ~is_same]
        # A very short step repeats a date now and then, and another ensemble most of them.
        if len(clashes) and not (
            is_in_order and 2 * len(np.unique(clashes)) < len(np.unique(days))
        ):
            raise ValueError(
                f"Realization {realization} has different rows for one DATE, at day "
                f"{clashes[0]:g}. Select one ensemble and iteration, and keep the time of day in "
                "DATE. If a very short step repeats a date, keep the run's rows in their order."
            )
        vectors = dict(zip(self.names, values.T, strict=True))
        units = dict.fromkeys(self.names, "")
        return Summary(None, days[0], days, np.ones(len(days), bool), vectors, units)


def _spelled(name: str, keys: list[str]) -> str:
    """Return a name in capitals if its keyword has lost them, unless a key spells it so."""
    return name if name in keys or name.partition(":")[0].isupper() else name.upper()


def _is_blank(column: Array) -> Array:
    if column.dtype.kind not in "OU":
        return np.asarray(column != column)
    return np.array(
        [str(item).strip() in ("", "nan", "None", "NaT", "<NA>") for item in column], bool
    )


def _values(name: str, column: Array) -> Array:
    if column.dtype.kind in "OU":
        column = np.where(_is_blank(column), np.nan, column.astype(object))
    values = as_array(f"Column {name!r}", column)
    if np.isinf(values).any():
        raise ValueError(
            f"Column {name!r} holds infinity in row {np.isinf(values).argmax()}, as a ratio does "
            "where its divisor is 0. Replace it, as with frame.replace([np.inf, -np.inf], 0)."
        )
    return values


def _days(column: Array) -> Array:
    if (blank := _is_blank(column)).any():
        row = blank.argmax()
        raise ValueError(
            f"DATE must hold a date in every row, got '{column[row]}' in row {row}. Drop that row."
        )
    if column.dtype.kind in "OU":
        column = np.array([_date(item) if isinstance(item, str) else item for item in column])
    table = column[:, None]
    if not (clocks := find_clocks(table)):
        raise ValueError(
            f"DATE must hold a date in every row, got {column[0]}. {_NUMBERS_AS_DATES}"
        )
    days = in_days("DATE", table, clocks)[:, 0]
    kind, origin = clocks[0] or (None, 0)
    if kind != "durations" and abs(origin) < 1 and days.max() < 1 / 86400 and len(set(column)) > 1:
        raise ValueError(
            "All of DATE lies in the first second of 1970, since numbers were taken for "
            f"nanoseconds. {_NUMBERS_AS_DATES}"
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
