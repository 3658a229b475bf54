"""From any container that users hold to an array of real numbers, or to a clear error."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .compiling import Array

_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d. ]*,\d+([eE][-+]?\d+)?\s*")


class NotNumbersError(ValueError, TypeError):
    """Bad input is a ValueError here, and scikit-learn expects a TypeError for this kind."""


def as_array(name: str, value: Any, *, masked_as_nan: bool = False) -> Array:
    """Return an array of floats, integers or booleans, without a copy where there is one."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value
    if sparse.issparse(value):
        raise ValueError(f"{name} is sparse, which is not supported. Pass {name}.toarray().")
    if isinstance(value, Mapping | set) or value is None:
        raise NotNumbersError(
            f"{name} must be an array of real numbers, got {reprlib.repr(value)}."
        )
    value = unmasked(name, value, masked_as_nan)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise _ragged(name, value) or ValueError(f"{name} is not an array: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} is {array.dtype}. Pass {name}.real.")
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind in "mMV":
        raise NotNumbersError(
            f"{name} must hold real numbers, got {array.dtype}. Convert it to float in your unit, "
            "as in (dates - dates[0]) / np.timedelta64(1, 's')."
        )
    return _numbers(name, array, getattr(value, "columns", None), masked_as_nan)


def unmasked(name: str, value: Any, as_nan: bool = False, index: tuple[int, ...] = ()) -> Any:
    """Deal with masks at any depth of nested lists, since NumPy would drop them."""
    if isinstance(value, np.ma.MaskedArray):
        if not np.ma.is_masked(value):
            return value.data
        if as_nan:
            return np.where(value.mask, np.nan, value.data)
        at = (*index, *np.argwhere(np.atleast_1d(value.mask))[0][: value.ndim])
        raise ValueError(
            f"{name} has masked values{_where(at)}. Fill them in with np.ma.filled, or drop them."
        )
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {float, int, np.float64}:
        return [unmasked(name, item, as_nan, (*index, i)) for i, item in enumerate(value)]
    return value


def _ragged(name: str, rows: Any) -> ValueError | None:
    """Return the error for the first row that is not shaped like row 0."""
    shapes = []
    for number, row in enumerate(rows):
        try:
            shapes.append(np.shape(row))
        except ValueError:
            return _ragged(f"{name}[{number}]", row)
        if shapes[-1] != shapes[0]:
            return ValueError(
                f"{name} has rows of unequal length: row {number} has shape {shapes[-1]}, but row "
                f"0 has {shapes[0]}. Give all of them one length; put snapshots on one grid."
            )
    return None


def _numbers(name: str, array: Array, columns: Sequence[Any] | None, masked_as_nan: bool) -> Array:
    """Convert objects or text, or name the first entry that is not a number."""
    if array.ndim == 1 and array.size and isinstance(array[0], np.ndarray | list | tuple):
        return as_array(name, list(array), masked_as_nan=masked_as_nan)  # a column of snapshots
    if set(map(type, array.flat)) <= {float, int, bool, np.float64, np.float32, np.int64}:
        return array.astype(np.float64)
    numbers = np.empty(array.shape)
    for at, item in np.ndenumerate(array):
        try:
            if item is np.ma.masked and not masked_as_nan:
                raise TypeError("it is masked")
            if isinstance(item, np.datetime64 | np.timedelta64 | np.complexfloating):
                raise TypeError(f"it is {item.dtype}")
            missing = item is None or item is np.ma.masked or type(item).__name__ == "NAType"
            numbers[at] = np.nan if missing else float(item)
        except (TypeError, ValueError, OverflowError) as error:
            item = item.item() if isinstance(item, np.str_) else item
            comma = isinstance(item, str) and _DECIMAL_COMMA.fullmatch(item)
            advice = 'For decimal commas, read the file with decimal=","' if comma else ""
            raise NotNumbersError(
                f"{name} must hold real numbers, got {reprlib.repr(item)}{_where(at, columns)} "
                f"({error}). {advice or 'Convert it to a number, or drop it'}."
            ) from None
    return numbers


def _where(at: Sequence[int], columns: Sequence[Any] | None = None) -> str:
    if len(at) == 2:
        return f" in row {at[0]}, column {at[1] if columns is None else repr(list(columns)[at[1]])}"
    if len(at) > 2:
        return f" in row {at[0]}, cell {tuple(map(int, at[1:]))}"
    return f" at index {at[0]}" if len(at) else ""
