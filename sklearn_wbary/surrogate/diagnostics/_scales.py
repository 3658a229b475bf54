"""An offset or a few cells that dominate the error measure, and hide the errors that matter."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ..design._inputs import Training

_DOMINANT = 0.9  # of the norm: what holds more makes errors look ten times smaller
_APART = 30  # times larger, with no cell in between: more than one field's cells differ
_SIZEABLE = 0.1  # of the cells, or of the values
_LEVEL = 0.01  # of the range: values that are closer lie on one level


def dominant_cells(data: Training, background: Any) -> Iterator[str]:
    """Yield at most one message. ``background`` is the reducer's, or None if it needs none."""
    cells = data.cells
    low, high = cells.extremes(data.X)
    given = 0.0 if background is None else cells.per_cell("background", background)
    constant = np.maximum(np.maximum(low - given, given - high), 0) * cells.shares
    varying = (high - low) * cells.shares
    if not varying.any():
        return
    if constant.sum() > _DOMINANT * (constant.sum() + varying.sum()):
        order = np.argsort(-constant, kind="stable")
        last = np.searchsorted(np.cumsum(constant[order]), _DOMINANT * constant.sum())
        dominant = order[: last + 1]
        are_few = len(dominant) <= _SIZEABLE * len(low)
        if are_few or varying[dominant].sum() < _LEVEL * varying.sum():
            yield (
                f"{_named(dominant, cells)} hardly change, near {low[dominant[0]]:g}, but by their "
                "values or their volumes they dominate the error measure, and hide the errors of "
                "all others. If they are markers or an aquifer, leave them out by Grid(active=)."
            )
            return
        if background is not None:
            yield (
                f"X is mostly a constant offset, near {np.median(low):g}, which hides errors and "
                "spoils the reducer's fronts. Pass the undisturbed state as background=; fit "
                "variables in different units separately."
            )
            return
    if len(dominant := _far_above_the_rest(varying, data)):
        yield (
            f"{_named(dominant, cells)} vary, from {low[dominant].min():g} to "
            f"{high[dominant].max():g}, on a scale far above the others', whose errors they hide. "
            "Fit variables in different units separately, or scale them alike; correct a wild "
            "value; or, if their volumes are huge, leave them out by Grid(active=)."
        )


def _far_above_the_rest(varying: Array, data: Training) -> Array:
    """Return the cells above a wide gap in scale, if many below it hold a signal and not noise."""
    order = np.argsort(-varying, kind="stable")
    scales = varying[order]
    above = np.cumsum(scales)
    for last in np.flatnonzero((scales[:-1] > _APART * scales[1:]) & (scales[1:] > 0)):
        below = np.sort(order[last + 1 :][scales[last + 1 :] > scales[last + 1] / _APART])
        if above[last] > _DOMINANT * above[-1] and len(below) > max(_SIZEABLE * len(scales), 2):
            values = data.sample_of_rows()[:, below]
            signal = values - values.mean(axis=0)
            is_smooth = np.sum(np.diff(signal, axis=1) ** 2) < np.sum(signal**2)
            if is_smooth and np.abs(signal).max() > SINGLE_ROUND_OFF * np.abs(values).max():
                return order[: last + 1]
    return order[:0]


def _named(cells_by_size: Array, cells: Cells) -> str:
    first = ", ".join(cells.label(cell) for cell in np.sort(cells_by_size)[:3])
    return f"{len(cells_by_size)} of the cells ({first}{', ...' * (len(cells_by_size) > 3)})"
