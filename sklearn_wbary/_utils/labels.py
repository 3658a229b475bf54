"""The labels of snapshot columns, which scikit-learn compares only if they are text, and in X."""

import numbers
import reprlib
from typing import Any

import numpy as np

from .checks import SINGLE_ROUND_OFF
from .reporting import warn

Labels = list[Any] | None


def column_labels(table: Any) -> Labels:
    """Return the labels of a DataFrame's columns, or of an xarray's cells, as numbers or text."""
    labels = getattr(table, "columns", None)
    if labels is None and getattr(table, "ndim", 0) == 2 and hasattr(table, "coords"):
        labels = table.indexes.get(table.dims[1])
    if labels is None:
        return None
    array = np.asarray(labels)
    if array.dtype.kind in "fiu" and array.ndim == 1 and np.isfinite(array).all():
        return array.astype(float).tolist()
    return [str(label) for label in labels]


def check_labels(name: str, table: Any, known: Labels) -> None:
    """Refuse the columns of ``known`` in another order, and warn of others."""
    found = None if known is None else column_labels(table)
    if known is None or found is None or len(found) != len(known) or _same(found, known):
        return
    at = next(j for j, label in enumerate(found) if label != known[j])
    problem = f"column {at} of {name} is {reprlib.repr(found[at])}, but was {known[at]!r} in fit"
    if _same(sorted(found), sorted(known)):
        raise ValueError(
            f"The columns are in another order: {problem}. Select them in the order of fit."
        )
    if list(range(len(known))) not in (found, known):  # those are no labels, only a default
        message = f"The columns have other labels: {problem}. Check that they are the same cells."
        warn(message)


def restore_labels(labels: Any, n_columns: int) -> Labels:
    """Check saved labels."""
    if labels is not None and (len(labels) != n_columns or len(set(map(type, labels))) != 1):
        raise ValueError(f"labels must be {n_columns} numbers or strings")
    return labels


def _same(first: list[Any], second: list[Any]) -> bool:
    if isinstance(first[0], numbers.Real) and isinstance(second[0], numbers.Real):
        return bool(np.allclose(first, second, rtol=SINGLE_ROUND_OFF, atol=0))
    return first == second
