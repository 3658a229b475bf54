"""The labels that pandas and xarray give to rows and cells, and the one rule for comparing them.

The same labels in another order are refused, and other labels give a warning.
"""

import numbers
import reprlib
from itertools import combinations
from typing import Any

import numpy as np

from .checks import SINGLE_ROUND_OFF
from .reporting import warn

# Those of the columns; or for a field the name of each of its ``dims``, and its ``coords`` or None.
Labels = list[Any] | dict[str, Any] | None


def cell_labels(value: Any, n_axes: int = 1) -> Labels:
    """Return the labels of the last axes, as numbers or text. A Series is one row."""
    if not hasattr(value, "coords"):
        is_series = hasattr(value, "iloc") and value.ndim == 1
        labels = value.index if is_series else getattr(value, "columns", None)
        return _plain(labels) if n_axes == 1 else None
    if not 0 < n_axes <= value.ndim:
        return None
    coords = [_plain(value.indexes.get(dim)) for dim in value.dims[-n_axes:]]
    if n_axes == 1:
        return coords[0]
    return {"dims": [str(dim) for dim in value.dims[-n_axes:]], "coords": coords}


def row_labels(table: Any) -> list[Any] | None:
    """Return the labels of the first axis."""
    if hasattr(table, "indexes"):
        return _plain(table.indexes.get(table.dims[0])) if table.ndim else None
    return _plain(table.index) if hasattr(table, "iloc") else None


def n_axes_of(labels: Labels) -> int:
    return len(labels["dims"]) if isinstance(labels, dict) else 1


def check_labels(name: str, value: Any, known: Labels, other: str = "fit") -> None:
    """Compare the labels of the last axes of an argument with those ``known`` from an ``other``."""
    if known is not None:
        compare_labels(name, cell_labels(value, n_axes_of(known)), known, other)


def compare_labels(name: str, found: Labels, known: Labels, other: str) -> None:
    """Like `check_labels`, for labels that have been read."""
    if isinstance(found, list) and isinstance(known, list):
        _compare("column", name, found, other, known)
    if not (isinstance(found, dict) and isinstance(known, dict)):
        return
    dims, wanted = found["dims"], known["dims"]
    if any(dim in wanted and dim != expected for dim, expected in zip(dims, wanted, strict=True)):
        raise ValueError(
            f"The dimensions are in another order: {name} has {tuple(dims)}, but {other} "
            f"{tuple(wanted)}. Pass {name}.transpose(..., {str(wanted)[1:-1]})."
        )
    for dim, ours, theirs in zip(dims, found["coords"], known["coords"], strict=True):
        _compare("column", f"{name} along {dim!r}", ours, other, theirs)


def check_row_labels(**tables: Any) -> None:
    """Compare the labels of the rows of arguments. Those that share none label different things."""
    found = [(name, labels) for name, each in tables.items() if (labels := row_labels(each))]
    for (name, labels), (other, others) in combinations(found, 2):
        if not set(labels).isdisjoint(others) and _compare("row", name, labels, other, others):
            return


def are_default(labels: list[Any]) -> bool:
    """Tell whether labels only count from 0, as they do if nobody has set them."""
    return labels == list(range(len(labels)))


def restore_labels(labels: Any, n_columns: int) -> Labels:
    """Check saved labels."""
    if isinstance(labels, dict):
        for _, coords in zip(labels["dims"], labels["coords"], strict=True):
            restore_labels(coords, len(coords or ()))
    elif labels is not None and (len(labels) != n_columns or len(set(map(type, labels))) != 1):
        raise ValueError(f"labels must be {n_columns} numbers or strings")
    return labels


def _compare(what: str, name: str, found: Any, other: str, known: Any) -> bool:
    """Apply the rule to two lists of labels of rows or columns, and tell whether that warned."""
    if not (found and known) or len(found) != len(known) or _same(found, known):
        return False
    at = next(j for j, label in enumerate(found) if not _same([label], [known[j]]))
    first = f"{what} {at} is {_shown(found[at])} in {name}, but {_shown(known[at])} in {other}"
    has_default = are_default(found) or are_default(known)
    if _same(sorted(found), sorted(known)):
        message = f"The {what}s are in another order: {first}. They are paired by position."
        if what == "column" or not has_default:  # shuffled rows are often reset in one table only
            raise ValueError(f"{message} Select them in one order, or pass plain arrays.")
        warn(f"{message} Check that they match, and then use reset_index(drop=True).")
        return True
    if not has_default:
        warn(f"The {what}s have other labels: {first}. Check that they are the same {what}s.")
    return not has_default


def _plain(labels: Any) -> list[Any] | None:
    if labels is None:
        return None
    array = np.asarray(labels)
    if array.dtype.kind in "fiu" and array.ndim == 1 and np.isfinite(array).all():
        return array.astype(float).tolist()
    return [str(label) for label in labels]


def _shown(label: Any) -> str:
    return reprlib.repr(label)[1:-1] if isinstance(label, str) else f"{label:.15g}"


def _same(first: list[Any], second: list[Any]) -> bool:
    """Positions may have been in single precision, but whole numbers are exact."""
    if first == second or not all(isinstance(each[0], numbers.Real) for each in (first, second)):
        return first == second
    is_whole = not np.any(np.mod([first, second], 1))
    return not is_whole and bool(np.allclose(first, second, rtol=SINGLE_ROUND_OFF, atol=0))
