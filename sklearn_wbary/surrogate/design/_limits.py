"""The least and the greatest value that a prediction may take."""

from typing import Any, NamedTuple, Self

import numpy as np

from ..._utils.checks import check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...grid._cells import Cells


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
