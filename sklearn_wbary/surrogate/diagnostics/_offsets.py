"""An offset or constant cells that dominate the error measure, and hide the errors that matter."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...inputs._values import DOMINANT, SIZEABLE
from .._training import Training

_HARDLY = 0.01  # of all that varies


def constant_parts(data: Training, background: Any) -> Iterator[str]:
    """Yield at most one message. ``background`` is the reducer's, or None if it needs none."""
    cells = data.cells
    low, high = cells.extremes(data.X)
    given = 0.0 if background is None else cells.per_cell("background", background)
    constant = np.maximum(np.maximum(low - given, given - high), 0) * cells.shares
    varying = (high - low) * cells.shares
    if not (varying.any() and constant.sum() > DOMINANT * (constant.sum() + varying.sum())):
        return
    order = np.argsort(-constant, kind="stable")
    dominant = order[: np.searchsorted(np.cumsum(constant[order]), DOMINANT * constant.sum()) + 1]
    if len(dominant) <= SIZEABLE * len(low) or varying[dominant].sum() < _HARDLY * varying.sum():
        yield (
            f"{cells.some(dominant)} hardly change, near {low[dominant[0]]:g}, but by their "
            "values or their volumes they dominate the error measure, and hide the errors of "
            "all others. If they are markers or an aquifer, leave them out by Grid(active=)."
        )
    elif background is not None:
        yield (
            f"X is mostly a constant offset, near {np.median(low):g}, which hides errors and "
            "spoils the reducer's fronts. Pass the undisturbed state as background=; fit "
            "variables in different units separately."
        )
