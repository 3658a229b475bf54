"""What may rule the norm, and so hide the errors that matter: an offset, or a few cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ..design._inputs import Training

_RULES = 0.9  # of the norm: what holds more makes errors look ten times smaller
_APART = 30  # times larger, with no cell in between: more than one field's cells differ
_SIZEABLE = 0.1  # of the cells, or of the values
_LEVEL = 0.01  # of the range: values that are closer lie on one level
_SAMPLE = 200  # rows


def scale_doubts(data: Training, background: Any) -> Iterator[str]:
    """Yield at most one message. ``background`` is the reducer's, or None if it needs none."""
    cells = data.cells
    low, high = extremes(data.X, cells)
    given = 0.0 if background is None else cells.per_cell("background", background)
    constant = np.maximum(np.maximum(low - given, given - high), 0) * cells.shares
    varying = (high - low) * cells.shares
    if not varying.any():
        return
    if constant.sum() > _RULES * (constant.sum() + varying.sum()):
        ruling = np.argsort(-constant, kind="stable")
        ruling = ruling[: np.searchsorted(np.cumsum(constant[ruling]), _RULES * constant.sum()) + 1]
        if len(ruling) <= _SIZEABLE * len(low) or varying[ruling].sum() < _LEVEL * varying.sum():
            yield (
                f"{_named(ruling, cells)} all but never change, near {low[ruling[0]]:g}, yet by "
                "their values or their volumes they rule the norm, and hide the errors of all "
                "others. If they are markers or an aquifer, leave them out by Grid(active=)."
            )
            return
        if background is not None:
            yield (
                f"X is mostly a constant offset, near {np.median(low):g}, which hides errors and "
                "spoils the reducer's fronts. Pass the undisturbed state as background=; fit "
                "variables in different units apart."
            )
            return
    if len(ruling := _far_above_the_rest(varying, data)):
        yield (
            f"{_named(ruling, cells)} vary, from {low[ruling].min():g} to {high[ruling].max():g}, "
            "on a scale far above the others', whose errors they hide. Fit variables in different "
            "units apart, or scale them alike; mend a wild value; or, if their volumes are huge, "
            "leave them out by Grid(active=)."
        )


def extremes(X: Array, cells: Cells) -> tuple[Array, Array]:
    """Return the least and the greatest value of each active cell."""
    low, high = np.full((2, len(cells.shares)), [[np.inf], [-np.inf]])

    def work(rows: slice) -> None:
        np.minimum(low, cells.pack(X[rows].min(axis=0)), out=low)
        np.maximum(high, cells.pack(X[rows].max(axis=0)), out=high)

    for_blocks(work, *X.shape)
    return low, high


def _far_above_the_rest(varying: Array, data: Training) -> Array:
    """Return the cells above a wide gap in scale, if many below it hold a signal and not noise."""
    order = np.argsort(-varying, kind="stable")
    scales = varying[order]
    above = np.cumsum(scales)
    for last in np.flatnonzero((scales[:-1] > _APART * scales[1:]) & (scales[1:] > 0)):
        below = np.sort(order[last + 1 :][scales[last + 1 :] > scales[last + 1] / _APART])
        if above[last] > _RULES * above[-1] and len(below) > max(_SIZEABLE * len(scales), 2):
            values = _sample(data)[:, below]
            signal = values - values.mean(axis=0)
            is_smooth = np.sum(np.diff(signal, axis=1) ** 2) < np.sum(signal**2)
            if is_smooth and np.abs(signal).max() > SINGLE_ROUND_OFF * np.abs(values).max():
                return order[: last + 1]
    return order[:0]


def _named(cells_by_size: Array, cells: Cells) -> str:
    first = ", ".join(cells.label(cell) for cell in np.sort(cells_by_size)[:3])
    return f"{len(cells_by_size)} of the cells ({first}{', ...' * (len(cells_by_size) > 3)})"


def _sample(data: Training) -> Array:
    rows = np.lexsort(data.Z.T)[:: max(len(data.X) // _SAMPLE, 1)]
    return data.cells.pack(data.X[rows]).astype(np.float64)


def inferred_background(data: Training) -> dict[str, Any] | None:
    """Return settings for an end of the range at which many values lie, unless many are 0."""
    values = _sample(data)
    lows, highs = extremes(data.X, data.cells)
    low, high = lows.min(), highs.max()
    near_zero, near_low, near_high = (
        values[np.abs(values - level) <= _LEVEL * (high - low)] for level in (0, low, high)
    )
    side, near, end = (
        ("above", near_low, low) if len(near_low) >= len(near_high) else ("below", near_high, high)
    )
    if (
        low == high
        or len(near_zero) >= _SIZEABLE * values.size
        or len(near) < _SIZEABLE * values.size
    ):
        return None
    level = float(np.median(near))
    return {"background": level, "side": side, "noise_floor": float(abs(level - end))}
