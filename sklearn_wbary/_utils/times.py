"""Dates and durations among parameters, as days, whatever library and resolution they come in."""

import datetime
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .checks import check_choice, check_number
from .compiling import Array
from .containers import unmasked

# For each column: None, or what it holds and the seconds since 1970 that count as day 0.
Clocks = list[list[Any] | None]
_KINDS = "durations", "dates", "dates with a time zone"


def find_clocks(table: Any) -> Clocks | None:
    """Return how to read each column of a table, if any holds times. Dates count from the first."""
    clocks: Clocks = []
    for _, column in _columns(table):
        kind, seconds = _seconds(column)
        known = seconds[np.isfinite(seconds)] if kind else seconds
        origin = 0.0 if not kind or kind == "durations" or not len(known) else float(known.min())
        clocks.append(kind and [kind, origin])
    return clocks if any(clocks) else None


def in_days(name: str, table: Any, clocks: Clocks | None) -> Any:
    """Return the table with numbers in place of its times, and in its own library if it has one."""
    columns = list(_columns(table, clocks is not None))
    if not columns or (clocks and len(columns) != len(clocks)):
        return table
    converted = {}
    for (label, column), clock in zip(columns, clocks or [None] * len(columns), strict=True):
        kind, seconds = _seconds(column)
        if kind != (clock and clock[0]):
            raise ValueError(
                f"{name} holds {kind or 'no times'} in column {label!r}, where fit was given "
                f"{clock[0] if clock else 'numbers'}. Pass the same kind, so that units agree."
            )
        converted[label] = (seconds - clock[1]) / 86400 if clock else np.asarray(column)
    if not clocks:
        return table
    return (
        type(table)(converted)
        if hasattr(table, "columns")
        else np.column_stack(list(converted.values()))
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
            by_place = hasattr(table, "iloc")
            yield from (
                (c, table.iloc[:, j] if by_place else table[c]) for j, c in enumerate(table.columns)
            )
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


def _seconds(column: Any) -> tuple[Any, Array]:
    """Return what kind of time a column holds, or None, and its seconds."""
    values = np.asarray(column)
    zoned = getattr(getattr(column, "dtype", None), "time_zone", None) is not None  # polars
    if values.dtype.kind == "O":
        times = [_as_numpy(item) for item in values]
        if not len(times) or any(time is None for time in times):
            return None, values
        zoned = any(getattr(item, "tzinfo", None) is not None for item in values)
        values = np.array(times)
    if values.dtype.kind not in "mM":
        return None, values
    if values.dtype.kind == "m":
        return "durations", values.astype("m8[us]") / np.timedelta64(1, "s")
    elapsed = values.astype("M8[us]") - np.datetime64(0, "us")
    return _KINDS[1 + zoned], elapsed / np.timedelta64(1, "s")


def _as_numpy(item: Any) -> Any:
    if isinstance(item, np.datetime64 | np.timedelta64):
        return item
    if item is getattr(sys.modules.get("pandas"), "NaT", ...):
        return np.datetime64("NaT")
    if isinstance(item, datetime.timedelta):
        return np.timedelta64(item, "us")
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(item, "us") if isinstance(item, datetime.date) else None
