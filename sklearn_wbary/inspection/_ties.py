"""Columns that follow from another one, as the training runs show."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy.interpolate import make_interp_spline

from .._utils.compiling import Array


class Ties:
    """Maps values of the first column of a ``table`` of runs to those of all its columns."""

    def __init__(self, table: Array) -> None:
        self._maps = [_monotone_map(table[:, 0], column) for column in table.T[1:]]

    def __call__(self, values: Array) -> Array:
        return np.column_stack([values, *(follow(values) for follow in self._maps)])


def _monotone_map(x: Array, y: Array) -> Callable[[Array], Array]:
    """Interpolate on the scales on which the pairs lie straightest, so a logarithm is exact."""
    x, first = np.unique(x, return_index=True)
    y = y[first]

    def straightness(logs: tuple[bool, bool]) -> float:
        return abs(np.corrcoef(_scaled(x, logs[0]), _scaled(y, logs[1]))[0, 1])

    scales = ([False, True] if values.min() > 0 else [False] for values in (x, y))
    log_x, log_y = max(product(*scales), key=straightness)  # type: ignore[arg-type]
    line = make_interp_spline(_scaled(x, log_x), _scaled(y, log_y), k=1)
    return lambda values: (np.exp if log_y else np.asarray)(line(_scaled(values, log_x)))


def _scaled(values: Array, log: bool) -> Array:
    return np.log(np.maximum(values, np.finfo(float).tiny)) if log else values
