"""A scikit-learn regressor in place of the built-in ones."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import _safe_indexing, get_tags

from .._utils.compiling import Array
from .._utils.reporting import warn
from ._validation import HeldOut, Validator


def fit_regressor(regressor: Any, Z: Any, codes: Array) -> Any:
    """Fit a copy, once per column of the codes if it takes only one."""
    try:
        return clone(regressor).fit(Z, codes)
    except ValueError:  # tags alone would also split searches and other wrappers
        if get_tags(regressor).target_tags.multi_output:
            raise
    return MultiOutputRegressor(regressor).fit(Z, codes)


def validate_regressor(regressor: Any, Z: Any, codes: Array, validator: Validator) -> list[HeldOut]:
    """Refit it without some runs at a time."""
    design = validator.design

    def predict(kept: Array, held: Array) -> Array:
        rows = np.flatnonzero(kept[design.point_of_row])
        fitted = clone(regressor).fit(_safe_indexing(Z, rows), codes[rows])
        return np.reshape(fitted.predict(_safe_indexing(Z, design.rows[held])), (held.sum(), -1))

    try:
        return validator.without_runs(predict)
    except ValueError as error:
        message = f"cv_error_ is NaN: the regressor failed on part of the runs ({error})."
        warn(message)
        return []
