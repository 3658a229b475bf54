"""Dates and durations among parameters, as days, whatever library and resolution they come in."""

import datetime
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils.checks import check_choice, check_number
from .._utils.compiling import Array
from .._utils.containers import unmasked

_DURATIONS, _DATES, _ZONED_DATES = _KINDS = "durations", "dates", "dates with a time zone"
_DAY = 86400  # seconds

# For each column: None, or its kind of time and its origin, the seconds since 1970 of day 0.
Clocks = list[list[Any] | None]


def find_clocks(table: Any) -> Clocks | None:
    """Return how to read each column of a table, if any holds times. Dates count from the first."""
    clocks: Clocks = []
    for _, column in _columns(table):
        kind, seconds = _seconds(column)
        origin = 0.0
        if kind in (_DATES, _ZONED_DATES) and np.isfinite(seconds).any():
            origin = float(np.nanmin(seconds))
        clocks.append([kind, origin] if kind else None)
    return clocks if any(clocks) else None


def in_days(name: str, table: Any, clocks: Clocks | None) -> Any:
    """Return the table with numbers in place of its times, and in its own library if it has one."""
    columns = list(_columns(table, clocks is not None))
    if not columns or (clocks and len(columns) != len(clocks)):
        return table
    converted = {}
    for (label, column), clock in zip(columns, clocks or [None] * len(columns), strict=True):
        expected, origin = clock or (None, 0.0)
        kind, seconds = _seconds(column, origin)
        if kind != expected:
            raise ValueError(
                f"{name} holds {kind or 'no times'} in column {label!r}, where fit was given "
                f"{expected or 'numbers'}. Pass the same kind, so that units agree."
            )
        converted[label] = seconds / _DAY if clock else np.asarray(column)
    if not clocks:
        return table
    if hasattr(table, "columns"):
        return type(table)(converted)
    return np.column_stack(list(converted.values()))


def one_in_days(name: str, value: Any, clock: list[Any] | None) -> float:
    """Return a single time as a number, given the clock of its column."""
    expected, origin = clock or (None, 0.0)
    kind, seconds = (
        _seconds(np.array([value], object), origin) if np.ndim(value) == 0 else (None, value)
    )
    if kind != expected:
        raise ValueError(f"{name}={value!r} must be like the times in Z: {expected or 'numbers'}.")
    return check_number(name, seconds[0] / _DAY if kind else value)


def from_days(days: Array, clock: list[Any] | None) -> Any:
    """Undo `in_days` for one column. Times come back as an index of pandas."""
    if not clock:
        return days
    import pandas as pd

    kind, origin = clock
    seconds = _DAY * days + (origin - int(origin))
    # Microseconds reach further, and will do unless the times are that short.
    unit, per_second = ("ns", 1e9) if np.abs(seconds).max(initial=0) < _DAY else ("us", 1e6)
    elapsed = np.rint(per_second * seconds).astype(f"m8[{unit}]")
    if kind == _DURATIONS:
        return pd.TimedeltaIndex(elapsed)
    return pd.DatetimeIndex(
        np.datetime64(int(origin), "s") + elapsed, tz="UTC" if kind == _ZONED_DATES else None
    )


def restore_clocks(clocks: Any, n_columns: int) -> Clocks | None:
    """Check saved clocks."""
    if clocks is not None and len(clocks) != n_columns:
        raise ValueError(f"clocks must be {n_columns}")
    for kind, origin in filter(None, clocks or ()):
        check_choice("clocks", kind, _KINDS)
        check_number("clocks", origin)
    return clocks


def _columns(table: Any, always: bool = False) -> Iterator[tuple[Any, Any]]:
    """Yield the label and the values of each column, unless all are plainly numbers."""
    if hasattr(table, "columns") and hasattr(table, "dtypes"):
        if always or not all(map(_is_numeric, table.dtypes)):
            for j, label in enumerate(table.columns):
                yield label, table.iloc[:, j] if hasattr(table, "iloc") else table[label]
        return
    try:
        array = np.asarray(unmasked("", table))
        if isinstance(table, list | tuple) and array.dtype.kind in "mM":
            # Integers have become durations, so start again.
            array = np.array([list(row) for row in table], dtype=object)
    except (ValueError, TypeError):
        return  # the usual checks say what is wrong with it
    if array.ndim == 2 and (always or array.dtype.kind in "mMO"):
        yield from enumerate(array.T)


def _is_numeric(dtype: Any) -> bool:
    return bool(dtype.is_numeric() if hasattr(dtype, "is_numeric") else dtype.kind in "fiub")


def _seconds(column: Any, origin: float = 0.0) -> tuple[Any, Array]:
    """Return what kind of time a column holds, or None, and its seconds since an origin."""
    values = np.asarray(column)
    zoned = getattr(getattr(column, "dtype", None), "time_zone", None) is not None  # polars
    if values.dtype.kind == "O":
        times = [as_numpy_time(item) for item in values]
        if not len(times) or any(time is None for time in times):
            return None, values
        zoned = any(getattr(item, "tzinfo", None) is not None for item in values)
        values = np.array(times)
    if values.dtype.kind not in "mM":
        return None, values
    if np.datetime_data(values.dtype)[0] in ("Y", "M", "generic"):  # which are no fixed length
        values = values.astype(f"{values.dtype.kind}8[s]")
    if values.dtype.kind == "m":
        return _DURATIONS, values / np.timedelta64(1, "s")
    # Whole seconds are taken off exactly, since a float of those since 1970 has no nanoseconds.
    elapsed = (values - np.datetime64(int(origin), "s")) / np.timedelta64(1, "s")
    return _ZONED_DATES if zoned else _DATES, elapsed - (origin - int(origin))


def as_numpy_time(item: Any) -> Any:
    """Return a date in UTC or a duration as NumPy has them, and None for anything else."""
    if isinstance(item, np.datetime64 | np.timedelta64):
        return item
    if item is getattr(sys.modules.get("pandas"), "NaT", ...):
        return np.datetime64("NaT")
    if isinstance(item, datetime.date | datetime.timedelta) and hasattr(item, "to_numpy"):
        return item.to_numpy()  # those of pandas have nanoseconds
    if isinstance(item, datetime.timedelta):
        return np.timedelta64(item, "us")
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(item, "us") if isinstance(item, datetime.date) else None
