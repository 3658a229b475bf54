"""Which parameters are known, and between which bounds the others lie."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._utils.checks import as_vector, beyond_range
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.reporting import warn
from .._utils.times import in_days
from ..surrogate._contract import Response


class Unknowns:
    """The ``columns`` that are unknown, as points of the unit cube from ``low`` to ``high``.

    ``rows`` (n_rows, n_parameters) holds the known values. A column that never varied in training
    counts as known.
    """

    def __init__(self, response: Response, known: Any, bounds: Any, n_rows: int) -> None:
        self._response = response
        low, high = response.range.copy()
        self.rows, is_unknown = np.tile(low, (n_rows, 1)), low < high
        for column, values in self._by_column("known", {} if known is None else known).items():
            if len(values) not in (1, n_rows):
                raise ValueError(
                    f"known has {len(values)} values of {response.names[column]}, for {n_rows} "
                    "rows. Pass one value, or to calibrate one for each row of observed."
                )
            self.rows[:, column], is_unknown[column] = values, False
            low[column], high[column] = values.min(), values.max()
        self.columns = np.flatnonzero(is_unknown)
        self.names = [response.names[column] for column in self.columns]
        if not self.names:
            raise ValueError(
                f"known={known!r} leaves no parameter unknown. Take one out, or call predict."
            )
        for column, ends in self._by_column("bounds", self._as_dict(bounds)).items():
            if not (is_unknown[column] and len(ends) == 2 and ends[0] < ends[1]):
                raise ValueError(
                    f"bounds of {response.names[column]} are {ends.tolist()}. Give (low, high) "
                    f"with low below high, by name, for some of the unknown {self.names}."
                )
            low[column], high[column] = ends
        self.low, self.high = low[self.columns], high[self.columns]
        self._warn_outside(np.array([low, high]))

    def values(self, points: Array) -> Array:
        return np.clip(self.low + points * (self.high - self.low), self.low, self.high)

    def parameters(self, points: Array) -> Array:
        """Return all parameters, (n_points, n_rows, n_parameters), for points of the cube."""
        Z = np.tile(self.rows, (len(points), 1, 1))
        Z[:, :, self.columns] = self.values(points)[:, None]
        return Z

    def _as_dict(self, bounds: Any) -> Any:
        if bounds is None or hasattr(bounds, "items"):
            return {} if bounds is None else bounds
        ends = as_array("bounds", bounds)
        if ends.shape != (2, len(self.names)):
            raise ValueError(
                f"bounds has shape {ends.shape}. Pass a dict such as "
                f"{{{self.columns[0]}: (low, high)}}, or a row of lows and a row of highs for "
                f"{self.names}."
            )
        return dict(zip(self.columns, ends.T, strict=True))

    def _by_column(self, argument: str, given: Any) -> dict[int, Array]:
        names, found = self._response.names, {}
        if not (isinstance(given, Mapping) or hasattr(given, "items")):
            raise ValueError(f"{argument} must be a dict by column, as in {{0: ...}}: {given!r}.")
        for key, value in given.items():
            is_index = isinstance(key, numbers.Integral) and -len(names) <= int(key) < len(names)
            if not (is_index or key in names):
                raise ValueError(
                    f"{argument} names {key!r}, but the model's columns are {names}. Pass one of "
                    "those or its index; a model has names if it was fitted with a DataFrame."
                )
            column = int(key) % len(names) if is_index else names.index(key)
            if column in found:
                raise ValueError(f"{argument} gives {names[column]} twice. Leave one out.")
            label = f"{argument}[{key!r}]"
            if clock := self._response.clocks[column]:
                value = in_days(label, np.reshape(value, (-1, 1)), [clock]).ravel()
            found[column] = as_vector(label, value)
        return found

    def _warn_outside(self, ends: Array) -> None:
        (low, high), names = self._response.range, self._response.names
        strays = [
            f"{names[j]} reaches {value:g}, but was trained from {low[j]:g} to {high[j]:g}"
            for j, value in beyond_range(ends, low, high)
        ]
        if strays:
            warn(
                f"bounds or known are outside the training range: {'; '.join(strays)}. The model "
                "is unreliable there; narrow them, or add runs."
            )
