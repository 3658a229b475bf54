"""Checks of user input, with messages that name the argument, the value and the fix."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, check_random_state, validate_data

from .blocks import for_blocks
from .compiling import Array
from .containers import as_array
from .reporting import listing

ONE_ROUNDING = 2e-7  # relative: the most that a number changes in single precision
SINGLE_ROUND_OFF = 1e-6  # relative: about ten roundings in single precision
_MAX_SLACK = 1e-3  # of a range that is narrow beside its values


def check_number(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
    hint: str = "",
) -> float:
    """Return a finite number from ``low`` (left out if ``strict``) to ``high``."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if real and math.isfinite(value) and low <= value <= high and not (strict and value == low):
        return float(value)
    bounds = f" {'above' if strict else 'of at least'} {low:g}" if low > -math.inf else ""
    bounds += f" and at most {high:g}" if high < math.inf else ""
    shown = value if real else reprlib.repr(value)
    raise ValueError(f"{name} must be a finite number{bounds}, got {shown}. {hint}".strip())


def check_integer(name: str, value: Any, low: int, high: float = math.inf, hint: str = "") -> int:
    """Return an integer from ``low`` to ``high``."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if whole and low <= value <= high:
        return int(value)
    bounds = f"from {low} to {high:,}" if high < math.inf else f"of at least {low}"
    raise ValueError(f"{name} must be an integer {bounds}, got {value!r}. {hint}".strip())


def check_choice(name: str, value: Any, choices: Sequence[Any]) -> None:
    """Refuse a value that is none of ``choices``."""
    if not (isinstance(value, str | bool | np.bool_) and value in choices):
        raise ValueError(f"{name} must be one of {list(choices)}, got {reprlib.repr(value)}.")


def check_n_jobs(n_jobs: Any) -> None:
    """Refuse what joblib cannot take as a number of workers."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")


def check_seed(random_state: Any) -> int:
    """Return a seed, given one, or a generator to draw it from, or None for a new one."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int(check_random_state(random_state).randint(2**31))
    return check_integer("random_state", random_state, 0, hint="Or pass a generator, or None.")


def as_vector(name: str, value: Any) -> Array:
    """Return a finite float64 copy of a number or a flat sequence, always 1-D."""
    vector = np.array(as_array(name, value), dtype=np.float64, ndmin=1)
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"{name} must be a flat, non-empty sequence, got shape {vector.shape}.")
    if not np.isfinite(vector).all():
        at = np.argmin(np.isfinite(vector))
        raise ValueError(f"{name} must be finite, not NaN or inf; got {vector[at]} at index {at}.")
    return vector


def per_cell(name: str, value: Any, n_cells: int) -> Array:
    """Return one value per cell, given that or a single number."""
    vector = as_vector(name, value)
    if np.ndim(value) == 0:
        return np.full(n_cells, vector[0])
    if len(vector) != n_cells:
        raise ValueError(
            f"{name} has {len(vector)} values for {n_cells} cells. Pass a number or one value "
            "per cell; snapshots go in rows, so transpose them if they are in columns."
        )
    return vector


def as_matrix(
    name: str, value: Any, estimator: BaseEstimator | None = None, *, reset: bool = False
) -> Array:
    """Return a dense, real 2-D array, without a copy or a look at its values if possible.

    With an ``estimator``, also record (``reset``) or compare its columns.
    """
    plain = type(value) is np.ndarray and value.ndim == 2 and value.dtype == np.float64
    if plain and value.size and not reset:  # scikit-learn's checks cost more than one prediction
        named = hasattr(estimator, "feature_names_in_")
        if not named and getattr(estimator, "n_features_in_", value.shape[1]) == value.shape[1]:
            return value
    array = as_array(name, value)
    if array.ndim != 2:
        advice = " For fields, pass grid=Grid(...)." if array.ndim > 2 else ""
        raise ValueError(
            f"{name} must be 2-D with one row per snapshot, got a {array.ndim}-D array of shape "
            f"{array.shape}. Reshape your data: {name}.reshape(1, -1) for one row, "
            f"{name}.reshape(-1, 1) for one column, {name}.reshape(-1, n_cells) to stack runs."
            + advice
        )
    matrix = check_array(array, ensure_all_finite=False, input_name=name)
    if estimator is not None:
        check_columns(estimator, value, reset)
    return matrix


def check_columns(estimator: BaseEstimator, table: Any, reset: bool) -> None:
    """Record or compare the columns as scikit-learn does, and name the first that differs."""
    try:
        validate_data(estimator, table, reset=reset, skip_check_array=True)
    except ValueError as error:
        names = list(getattr(estimator, "feature_names_in_", ()))
        pairs = enumerate(zip(getattr(table, "columns", ()), names, strict=False))
        for j, (found, known) in pairs:
            if found != known:
                first = f"Column {j} is {found!r}, but {known!r} in fit."
                order = f"Pass the columns in the order {listing(names, 20)}."
                raise ValueError(f"{error}{first} {order}") from None
        raise


def finite_matrix(
    name: str,
    value: Any,
    estimator: BaseEstimator | None = None,
    *,
    reset: bool = False,
) -> Array:
    """Like `as_matrix`, and refuse NaN and infinity."""
    matrix = as_matrix(name, value, estimator, reset=reset)

    def check(rows: slice) -> None:
        if not (finite := np.isfinite(matrix[rows])).all():
            row, column = np.argwhere(~finite)[0]
            what = "NaN" if np.isnan(matrix[rows][row, column]) else "infinity"
            raise ValueError(
                f"{name} contains {what} in row {rows.start + row}, column {column}. "
                "Drop that row or fill the value in."
            )

    for_blocks(check, *matrix.shape)
    return matrix


def snapped(values: Array, low: float, high: float) -> Array:
    """Return a copy in which what passes the limits only by round-off lies on them."""
    inside = np.clip(values, low, high)
    round_off = SINGLE_ROUND_OFF * np.abs(inside).max()
    return np.where(np.abs(values - inside) <= round_off, inside, values)


def distance_outside(rows: Array, low: Array, high: Array) -> Array:
    """Return how far each row lies beyond the range of any column, in units of that range."""
    beyond = np.maximum(rows - high, low - rows) / np.where(high > low, high - low, np.inf)
    return np.asarray(beyond.max(axis=-1, initial=0))


def beyond_range(Z: Array, low: Array, high: Array) -> list[tuple[int, float]]:
    """Return the columns that leave their range, each with a value that does."""
    if not np.count_nonzero((low > Z) | (high < Z)):
        return []
    least, greatest = Z.min(axis=0), Z.max(axis=0)
    # Single precision, now or once, moves a value that was on the boundary.
    slack = ONE_ROUNDING * np.maximum(-low, high)
    if Z.dtype != np.float32:
        slack = np.where(high > low, np.minimum(slack, _MAX_SLACK * (high - low)), slack)
    below, above = least < low - slack, greatest > high + slack
    return [(int(j), least[j] if below[j] else greatest[j]) for j in np.flatnonzero(below | above)]
