"""A run's vectors at its time steps, and their values on any day."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array


class Summary(NamedTuple):
    """Vectors at the end of each time step, of which some end a report step, and their units.

    ``days`` never decrease, but a step that is too short for single precision repeats one. Nothing
    is known before ``first_day``, which is 0 unless the start of the run is missing.
    """

    start: datetime | None
    first_day: float
    days: Array
    is_report: Array
    vectors: dict[str, Array]
    units: dict[str, str]

    @property
    def report_days(self) -> Array:
        return np.unique(self.days[self.is_report])

    def at(self, name: str, kind: str, days: Array) -> Array:
        """Rates and codes hold over the step that they end. The rest is linear between steps."""
        values, days = self.vectors[name], snapped_to(self.days, days)
        step = np.searchsorted(self.days, days)  # the first of those with one time is the long one
        if kind in ("rate", "code"):
            return values[step]
        initial = 0.0 if kind == "total" else values[0]
        between = np.interp(days, np.append(0, self.days), np.append(initial, values))
        return np.where(self.days[step] == days, values[step], between)


def snapped_to(times: Array, days: Array) -> Array:
    """Replace each day by the nearest of the sorted times, if only round-off parts them."""
    nearest = times[np.searchsorted((times[:-1] + times[1:]) / 2, days)]
    return np.where(np.abs(nearest - days) <= SINGLE_ROUND_OFF * days, nearest, days)
