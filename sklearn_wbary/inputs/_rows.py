"""What is given for each row: its run, its weight, and the splits of a cross-validation."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import get_routing_for_object

from .._utils.checks import as_vector
from .._utils.compiling import Array
from .._utils.containers import unmasked


def check_paired(name: str, rows: Array, other: str, n_rows: int) -> None:
    """Refuse rows that are not as many as those of an ``other`` argument."""
    if len(rows) != n_rows:
        is_transposed = rows.shape[1:] == (n_rows,)
        advice = f"Transpose {name} ({name}.T)" if is_transposed else "Match them row for row"
        raise ValueError(
            f"{other} has {n_rows} rows but {name} has shape {rows.shape}: inconsistent numbers of "
            f"samples. {advice}; both need one row per snapshot."
        )


def read_groups(groups: Any, n_rows: int) -> Array | None:
    """Return the user's labels of runs, which may be text, as an array."""
    if groups is None:
        return None
    try:
        labels = np.asarray(unmasked("groups", groups))
        distinct = np.unique(labels)
        has_nan = bool(np.any(distinct != distinct))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"groups must be one label for each row, all of one type ({error})."
        ) from None
    if labels.shape != (n_rows,) or has_nan:
        raise ValueError(
            f"groups has shape {labels.shape} for {n_rows} rows, or NaN. Pass one per row."
        )
    return labels


def read_weights(sample_weight: Any, n_rows: int) -> Array | None:
    if sample_weight is None:
        return None
    weights = as_vector("sample_weight", sample_weight)
    if len(weights) != n_rows or weights.min() < 0 or not weights.any():
        raise ValueError(
            f"sample_weight must be {n_rows} non-negative numbers, not all zero; got "
            f"{len(weights)}, from {weights.min():g}. Pass one for each row."
        )
    return weights


def read_splits(cv: Any, X: Any, y: Any, groups: Array | None) -> list[tuple[Array, Array]]:
    """Return the rows to train and to test on, of a splitter or of pairs of indices."""
    if isinstance(cv, str) or not (cv is None or hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            f"cv must be None, a number of folds, or a splitter such as GroupKFold(5); got {cv!r}."
        )
    splitter, rows = check_cv(cv), np.arange(len(X))
    # scikit-learn's own splitters warn of groups that they do not ask for.
    is_theirs = type(splitter).__module__.startswith("sklearn.")
    if is_theirs and not get_routing_for_object(splitter).consumes("split", ["groups"]):
        groups = None
    splits = [(rows[list(train)], rows[list(test)]) for train, test in splitter.split(X, y, groups)]
    if not (splits and all(len(train) and len(test) for train, test in splits)):
        raise ValueError(f"cv={cv!r} must give splits with rows on both sides. Pass another.")
    return splits
