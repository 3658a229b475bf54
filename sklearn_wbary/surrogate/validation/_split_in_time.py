"""What the test of a forecast leaves out: the last reports, and whole runs as well."""

from typing import NamedTuple, Self

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold, has_few_runs, run_folds

LEAST_REPORTS = 5  # for a horizon: three to follow a trend through, and two to test it on
# Of the time. With more, too little is left but the start, where runs have not settled yet.
_LEAST_HELD, _MOST_HELD = 0.15, 1 / 3
_FOLDS_AT_ONCE = 2  # of ten, so that one fit tests several runs


def time_axis(design: Design) -> int | None:
    """Return the axis along which runs are continued. A lone column may be a time."""
    is_lone = design.n_axes == 1 and design.found.source == "found"
    axis = 0 if is_lone else design.axis_of(design.found.time)
    return axis if axis is not None and design.ranks[:, axis].any() else None


def n_reports(design: Design, axis: int) -> int:
    """Return the number of times in the longest run, or in all if each run has only one."""
    if design.time is None:
        return int(design.ranks[:, axis].max()) + 1
    return int(np.bincount(design.runs).max())


class SplitInTime(NamedTuple):
    """The test sees the times from ``start`` to ``cut``, and predicts the rest until ``end``."""

    axis: int
    start: float
    cut: float
    end: float

    @classmethod
    def of(cls, design: Design, horizon: float | None, backwards: bool = False) -> Self | None:
        """Hold out as large a share of the time as the horizon adds, within limits."""
        if (axis := time_axis(design)) is None or n_reports(design, axis) < 3:
            return None
        if horizon is None and design.found.time is None and design.run_lattice is None:
            return None  # a lone column of random values is a parameter
        ranks = design.ranks[:, axis]
        times = (np.bincount(ranks, design.points[:, axis]) / np.bincount(ranks).clip(1))[
            np.unique(ranks)
        ]
        ends = design.points[:, axis].min(), design.points[:, axis].max()
        times, (start, end) = (times[::-1], ends[::-1]) if backwards else (times, ends)
        share = _MOST_HELD if horizon is None else (horizon - end) / (horizon - start)
        wanted = end - np.clip(share, _LEAST_HELD, _MOST_HELD) * (end - start)
        margin = 2 if len(times) >= LEAST_REPORTS else 1
        cut = times[np.clip(np.abs(times - wanted).argmin(), margin, len(times) - 1 - margin)]
        return cls(axis, float(start), float(cut), float(end))

    def is_held(self, times: Array) -> Array:
        return np.asarray((times - self.cut) / (self.end - self.cut) > 1e-3)  # but for rounding


def forecast_folds(design: Design, seed: int) -> list[Fold]:
    """Return folds of points. With too few runs to predict another, all are kept and all tested."""
    if design.n_runs == 1 or design.n_axes == 1 or has_few_runs(design):
        everywhere = np.ones(len(design.points), bool)
        return [Fold(everywhere, everywhere)]
    folds = run_folds(design, seed)
    if folds[0].axis is not None:
        return folds
    parts = (folds[n : n + _FOLDS_AT_ONCE] for n in range(0, len(folds), _FOLDS_AT_ONCE))
    return [Fold(~held, held) for part in parts for held in [np.any([f.held for f in part], 0)]]
