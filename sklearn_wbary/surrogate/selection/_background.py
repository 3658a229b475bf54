"""A background that the data suggest, where the user gave none."""

from typing import Any

import numpy as np

from ..design._inputs import Training

_SIZEABLE = 0.1  # of the values
_LEVEL = 0.01  # of the range: values that are closer lie on one level


def inferred_background(data: Training) -> dict[str, Any] | None:
    """Return settings for an end of the range at which many values lie, unless many are 0."""
    values = data.sample_of_rows()
    lows, highs = data.cells.extremes(data.X)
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
