"""Ends of the data's range that the data sit on, such as 0, and predictions that pass them."""

import math
from collections.abc import Iterator

import numpy as np

from ..._utils.compiling import Array
from ...inputs._limits import ROUND_OFF
from .._training import Training

_MANY = 0.05  # of the values
_CLEARLY = 0.01  # of the range
_CHECKED = 2**16  # values of a prediction, so that large batches take no longer


def natural_ends(data: Training) -> Array | None:
    """Return the least and greatest value, if many lie there and no limit is set; and the span.

    An end that does not count is NaN.
    """
    sample = data.sample_of_rows()
    low, high = data.cells.extremes(data.X)
    ends = np.array([low.min(), high.max(), high.max() - low.min()])
    for side, limit in enumerate(data.limits):
        is_there = np.abs(sample - ends[side]) <= ROUND_OFF * ends[2]
        if limit is not None or is_there.mean() < _MANY or not ends[2]:
            ends[side] = np.nan
    return None if np.isnan(ends[:2]).all() else ends


def passed_ends(ends: Array, predicted: Array) -> Iterator[str]:
    """Yield one message at most. It is the same in each call, so Python shows it once."""
    sample, (*both, span) = predicted[:: max(predicted.size // _CHECKED, 1)], ends.tolist()
    for end, side, sign in zip(both, ("below", "above"), (-1, 1), strict=True):
        if not math.isnan(end) and np.count_nonzero(sign * sample > sign * end + _CLEARLY * span):
            shown = f"{round(end / span, 3) * span + 0.0:.3g}"
            limits = f"{shown}, None" if side == "below" else f"None, {shown}"
            yield (
                f"Predictions go {side} {shown}, where many training values lie and none beyond. "
                f"If that is a physical limit, fit the model with limits=({limits})."
            )
            return
