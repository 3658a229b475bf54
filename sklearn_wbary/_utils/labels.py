"""The labels of snapshot columns, which scikit-learn compares only if they are text, and in X."""

import numbers
import reprlib
from itertools import combinations
from typing import Any

import numpy as np

from .checks import SINGLE_ROUND_OFF
from .reporting import warn

# Those of the columns; or for a field the name of each of its ``dims``, and its ``coords`` or None.
Labels = list[Any] | dict[str, Any] | None


def column_labels(table: Any) -> Labels:
    """Return the labels of a DataFrame's columns, or of an xarray's cells, as numbers or text."""
    if hasattr(table, "coords") and table.ndim > 2:
        return field_labels(table, table.ndim - 1)
    labels = getattr(table, "columns", None)
    if labels is None and getattr(table, "ndim", 0) == 2 and hasattr(table, "coords"):
        labels = table.indexes.get(table.dims[1])
    return _plain(labels)


def integer_labels(table: Any) -> list[int] | None:
    """Return the labels of a DataFrame's columns if they are integers, as they are by default."""
    labels = list(getattr(table, "columns", ()))
    are_integers = labels and all(isinstance(label, numbers.Integral) for label in labels)
    return list(map(int, labels)) if are_integers else None


def field_labels(field: Any, n_axes: int) -> Labels:
    """Return the labels of the last axes of an xarray."""
    if not hasattr(field, "coords") or field.ndim < n_axes:
        return None
    coords = [_plain(field.indexes.get(dim)) for dim in field.dims[-n_axes:]]
    if n_axes == 1:
        return coords[0]
    return {"dims": [str(dim) for dim in field.dims[-n_axes:]], "coords": coords}


def _plain(labels: Any) -> list[Any] | None:
    if labels is None:
        return None
    array = np.asarray(labels)
    if array.dtype.kind in "fiu" and array.ndim == 1 and np.isfinite(array).all():
        return array.astype(float).tolist()
    return [str(label) for label in labels]


def check_labels(name: str, table: Any, known: Labels) -> None:
    """Refuse the cells of ``known`` in another order, and warn of others."""
    if not isinstance(known, dict):
        if known is not None:
            _check_order(f"of {name}", _last_labels(table), known)
        return
    found = field_labels(table, len(known["dims"]))
    if not isinstance(found, dict):
        return
    dims, wanted = found["dims"], known["dims"]
    if any(dim in wanted and dim != expected for dim, expected in zip(dims, wanted, strict=True)):
        raise ValueError(
            f"The dimensions are in another order: {name} has {tuple(dims)}, where "
            f"{tuple(wanted)} are expected. Pass {name}.transpose(..., {str(wanted)[1:-1]})."
        )
    for dim, ours, theirs in zip(dims, found["coords"], known["coords"], strict=True):
        _check_order(f"of {name} along {dim!r}", ours, theirs)


def _last_labels(table: Any) -> Labels:
    if hasattr(table, "iloc") and table.ndim == 1:  # a Series, as one row
        return _plain(table.index)
    return field_labels(table, 1) or column_labels(table)


def _check_order(where: str, found: Any, known: Any) -> None:
    if not (isinstance(found, list) and known) or len(found) != len(known) or _same(found, known):
        return
    at = next(j for j, label in enumerate(found) if label != known[j])
    problem = f"column {at} {where} is {reprlib.repr(found[at])}, but was {known[at]!r} in fit"
    if _same(sorted(found), sorted(known)):
        raise ValueError(
            f"The columns are in another order: {problem}. Select them in the order of fit."
        )
    if list(range(len(known))) not in (found, known):  # those are only the default labels
        message = f"The columns have other labels: {problem}. Check that they are the same cells."
        warn(message)


def check_row_labels(**tables: Any) -> None:
    """Refuse tables that label the same rows in another order, and warn of other labels."""
    found = {name: labels for name, each in tables.items() if (labels := _row_labels(each))}
    for (name, labels), (other, others) in combinations(found.items(), 2):
        if len(labels) != len(others) or labels == others:
            continue
        at = next(j for j, label in enumerate(labels) if label != others[j])
        problem = f"row {at} is {labels[at]} in {name}, but {others[at]} in {other}"
        is_default = [str(j) for j in range(len(labels))] in (labels, others)
        if sorted(labels) == sorted(others):
            message = f"The rows are in another order: {problem}. Rows are paired by position."
            if not is_default:
                raise ValueError(f"{message} Select them in one order, or pass plain arrays.")
            warn(f"{message} Check that they match, and then use reset_index(drop=True).")
            return
        if not is_default and set(labels) & set(others):
            warn(f"The rows have other labels: {problem}. Check that they match, row for row.")
            return


def _row_labels(table: Any) -> list[str]:
    """Return those of pandas or xarray, as text."""
    if hasattr(table, "indexes"):
        index = table.indexes.get(table.dims[0]) if table.ndim else None
    else:
        index = table.index if hasattr(table, "iloc") else None
    return [] if index is None else list(map(str, index))


def restore_labels(labels: Any, n_columns: int) -> Labels:
    """Check saved labels."""
    if isinstance(labels, dict):
        for _, coords in zip(labels["dims"], labels["coords"], strict=True):
            restore_labels(coords, len(coords or ()))
    elif labels is not None and (len(labels) != n_columns or len(set(map(type, labels))) != 1):
        raise ValueError(f"labels must be {n_columns} numbers or strings")
    return labels


def _same(first: list[Any], second: list[Any]) -> bool:
    if isinstance(first[0], numbers.Real) and isinstance(second[0], numbers.Real):
        return bool(np.allclose(first, second, rtol=SINGLE_ROUND_OFF, atol=0))
    return first == second
