"""Whether cheap snapshots are like those of training."""

import numpy as np

from .._utils.compiling import Array
from .._utils.reporting import warn
from ._features import Surroundings

TRAITS = "mean departure", "largest departure", "roughness"
_OF_RANGE, _OF_SIZE = 0.5, 0.2  # the slack: a few runs span only a part of what is usual


def traits_of(surroundings: Surroundings, row: Array) -> list[float]:
    field = surroundings.departure(row, linear=False)
    steps = (np.abs(np.diff(field, axis=axis)).sum() for axis in range(field.ndim))
    return [field.mean(), np.abs(field).max(), sum(steps) / field.size]


def warn_if_unlike(traits: Array, ends: Array) -> None:
    """``traits`` has a row for each snapshot, and ``ends`` their range in training."""
    slack = _OF_RANGE * np.ptp(ends, axis=0) + _OF_SIZE * np.abs(ends).max(axis=0)
    odd = (traits < ends[0] - slack) | (traits > ends[1] + slack)
    odd &= traits[:, 1:2] > 0  # the bare background is left as it is
    if odd.any():
        row, j = np.argwhere(odd)[0]
        warn(
            f"cheap is unlike the runs in training in {odd.any(axis=1).sum()} rows: the "
            f"{TRAITS[j]} of row {row} is {traits[row, j]:.3g}, but was from {ends[0, j]:.3g} to "
            f"{ends[1, j]:.3g}. The correction is unreliable there; add such runs."
        )
