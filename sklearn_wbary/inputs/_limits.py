"""The least and the greatest value that a prediction may take."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF, check_number
from .._utils.compiling import Array
from .._utils.reporting import warn
from .._utils.state import Tree, stored_array
from ..grid._cells import Cells

_ROUND_OFF = 1e-3  # of the range: simulators stop iterating at about this
_QUARTER = 0.25


class Limits(NamedTuple):
    """``low`` and ``high`` are each None, a number, or a value for each cell.

    A limit that was inferred has a ``trend``: how far that end of the snapshots moves over a
    quarter of the training data.
    """

    low: Any = None
    high: Any = None
    low_trend: float = 0.0
    high_trend: float = 0.0

    @classmethod
    def read(cls, limits: Any, X: Array, cells: Cells, Z: Array | None = None) -> Self:
        """Return the limits that a user's argument asks for, given the training rows."""
        if limits is None:
            return cls()
        if isinstance(limits, str) and limits == "auto":
            return cls._inferred(X, cells, np.empty((len(X), 0)) if Z is None else Z)
        if not isinstance(limits, tuple | list | np.ndarray) or len(limits) != 2:
            raise ValueError(
                f"limits must be 'auto', None or (low, high), such as (0, 1); got {limits!r}."
            )
        hint = "Pass None for no limit."
        low, high = (
            None if end is None else check_number("Each of limits", end, hint=hint)
            for end in limits
        )
        if low is not None and high is not None and low >= high:
            raise ValueError(f"limits must have low below high, got {limits!r}. Swap them.")
        return cls(low, high)

    @classmethod
    def _inferred(cls, X: Array, cells: Cells, Z: Array) -> Self:
        """Go beyond each end of the data by its trend, but not past 0.

        So an end on which many snapshots sit is exact, and any other is loose.
        """
        lows, highs = cells.row_extremes(X).T
        least, most = float(np.nanmin(lows)), float(np.nanmax(highs))
        low_trend, high_trend = _trend(-lows, Z), _trend(highs, Z)
        low, high = least - low_trend, most + high_trend
        low, high = max(low, 0.0) if least >= 0 else low, min(high, 0.0) if most <= 0 else high
        return cls(low, high, low_trend, high_trend)

    @property
    def ends(self) -> tuple[Any, Any]:
        return self.low, self.high

    def __str__(self) -> str:
        low, high = (
            f"{extreme(end):.5g}" if end is not None else None
            for end, extreme in zip(self.ends, (np.min, np.max), strict=True)
        )
        if low and high:
            return f"from {low} to {high}"
        return f"at least {low}" if low else f"at most {high}" if high else "unlimited"

    def widened(self, distance: Any) -> "Limits":
        """Return the limits at a distance, or a column of them, beyond the training range.

        The distance counts in ranges. An end goes on with its trend, even if that is a parabola.
        """
        if not np.any(distance):
            return self
        steps = (1 + distance / _QUARTER) ** 2 - 1
        return Limits(
            self.low - steps * self.low_trend if self.low_trend else self.low,
            self.high + steps * self.high_trend if self.high_trend else self.high,
        )

    def with_capacity(self, capacity: float, background: Array, side: str) -> "Limits":
        """Return limits that also keep the departure from a flat background within ``capacity``."""
        if side == "above":
            high = np.inf if self.high is None or self.high_trend else self.high
            return self._replace(high=np.minimum(background + capacity, high), high_trend=0.0)
        low = -np.inf if self.low is None or self.low_trend else self.low
        return self._replace(low=np.maximum(background - capacity, low), low_trend=0.0)

    def kept_by(self, X: Array, cells: Cells) -> Array:
        """Return training rows, clipped if only a solver's round-off passes the limits; or warn."""
        if self.low is None and self.high is None:
            return X
        low, high = cells.extremes(X)
        least, most = np.fmin.reduce(low), np.fmax.reduce(high)
        slack = max(_ROUND_OFF * (most - least), SINGLE_ROUND_OFF * max(abs(least), abs(most)))
        is_below = self.low is not None and least < self.low - slack
        if is_below or (self.high is not None and most > self.high + slack):
            worst, cell = (least, np.nanargmin(low)) if is_below else (most, np.nanargmax(high))
            row = np.argmax(X[:, cells.pack(np.arange(cells.size))[cell]] == worst)
            warn(
                f"The training data break limits={self.ends}: X ranges from {least:.6g} to "
                f"{most:.6g}, and is {worst:.6g} in row {row}, {cells.label(int(cell))}. Results "
                "are clipped, so they cannot follow the data there. Widen limits, or check units."
            )
            return X
        ends = np.array([least, most])
        return X if np.all(self.clip(ends.copy()) == ends) else self.clip(X.astype(np.float64))

    def at(self, chosen: Array) -> "Limits":
        """Return the limits of some cells."""
        low, high = (end[chosen] if np.ndim(end) else end for end in self.ends)
        return self._replace(low=low, high=high)

    def clip(self, rows: Array) -> Array:
        """Bring flat rows within the limits, in place. Inactive cells stay NaN."""
        if self.low is None and self.high is None:
            return rows
        return rows.clip(self.low, self.high, out=rows)

    @classmethod
    def restore(cls, state: Tree, cells: Cells) -> Self:
        def end(key: str) -> Any:
            if isinstance(state[key], np.ndarray):
                return stored_array(state, key, cells.size)
            return None if state[key] is None else check_number(key, state[key])

        trends = (check_number(key, state[key], 0) for key in ("low_trend", "high_trend"))
        return cls(end("low"), end("high"), *trends)


def _trend(peaks: Array, Z: Array) -> float:
    """Return how far the greatest of the rows' peaks lies above their upper quartile.

    On a coarse grid one value of a parameter can fill that quartile, so the peaks at the other
    values of each parameter count too.
    """
    top = np.nanargmax(peaks)
    rivals = [peaks[differs].max() for differs in np.not_equal(Z, Z[top]).T if differs.any()]
    return float(peaks[top] - min([np.nanquantile(peaks, 1 - _QUARTER), *rivals]))
