"""The least and the greatest value that a prediction may take."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF, check_number
from .._utils.compiling import Array
from .._utils.reporting import warn
from .._utils.state import Tree, stored_array
from ..grid._cells import Cells

ROUND_OFF = 1e-3  # of the range: simulators stop iterating at about this


class Limits(NamedTuple):
    """Each is None, a number, or a value for each cell."""

    low: Any = None
    high: Any = None

    @classmethod
    def read(cls, limits: Any) -> Self:
        if limits is None:
            return cls()
        if not isinstance(limits, tuple | list | np.ndarray) or len(limits) != 2:
            raise ValueError(f"limits must be None or (low, high), such as (0, 1); got {limits!r}.")
        hint = "Pass None for no limit."
        low, high = (
            None if end is None else check_number("Each of limits", end, hint=hint)
            for end in limits
        )
        if low is not None and high is not None and low >= high:
            raise ValueError(f"limits must have low below high, got {limits!r}. Swap them.")
        return cls(low, high)

    def with_capacity(self, capacity: float, background: Array, side: str) -> "Limits":
        """Return limits that also keep the departure from a flat background within ``capacity``."""
        if side == "above":
            high = np.inf if self.high is None else self.high
            return self._replace(high=np.minimum(background + capacity, high))
        low = -np.inf if self.low is None else self.low
        return self._replace(low=np.maximum(background - capacity, low))

    def kept_by(self, X: Array, cells: Cells) -> Array:
        """Return training rows, clipped if only a solver's round-off passes the limits; or warn."""
        if self.low is None and self.high is None:
            return X
        low, high = cells.extremes(X)
        least, most = np.fmin.reduce(low), np.fmax.reduce(high)
        slack = max(ROUND_OFF * (most - least), SINGLE_ROUND_OFF * max(abs(least), abs(most)))
        is_below = self.low is not None and least < self.low - slack
        if is_below or (self.high is not None and most > self.high + slack):
            worst, cell = (least, np.nanargmin(low)) if is_below else (most, np.nanargmax(high))
            row = np.argmax(X[:, cells.pack(np.arange(cells.size))[cell]] == worst)
            warn(
                f"The training data break limits={tuple(self)}: X ranges from {least:.6g} to "
                f"{most:.6g}, and is {worst:.6g} in row {row}, {cells.label(int(cell))}. Results "
                "are clipped, so they cannot follow the data there. Widen limits, or check units."
            )
            return X
        ends = np.array([least, most])
        return X if np.all(self.clip(ends.copy()) == ends) else self.clip(X.astype(np.float64))

    def at(self, chosen: Array) -> "Limits":
        """Return the limits of some cells."""
        return Limits(*(end[chosen] if np.ndim(end) else end for end in self))

    def clip(self, rows: Array) -> Array:
        """Bring flat rows within the limits, in place. Inactive cells stay NaN."""
        if self.low is not None:
            np.maximum(rows, self.low, out=rows)
        if self.high is not None:
            np.minimum(rows, self.high, out=rows)
        return rows

    @classmethod
    def restore(cls, state: Tree, cells: Cells) -> Self:
        def end(key: str) -> Any:
            if isinstance(state[key], np.ndarray):
                return stored_array(state, key, cells.size)
            return None if state[key] is None else check_number(key, state[key])

        return cls(end("low"), end("high"))
