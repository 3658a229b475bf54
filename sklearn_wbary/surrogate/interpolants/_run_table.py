"""The features of all runs at common times."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._spacing import spread_out
from ._base import KernelSum
from ._spline import interpolate

_MAX_TIMES = 3  # in the table, for each report of the longest run, where runs have their own
_MAX_GUIDES = 300  # runs whose steps continue the others, as each time needs a solve of its own


def run_axes(design: Design) -> Array:
    """Return the axes over which runs are interpolated."""
    return np.arange(design.n_axes) if design.time is None else design.settings


def table_rows(design: Design) -> Array:
    """Return each point's row in a table of all runs. Without a time, each point has its own."""
    return np.arange(len(design.points)) if design.time is None else design.runs


def spread_runs(design: Design, size: int) -> Array:
    """Mark the points of at most so many runs that stand for all."""
    rows = table_rows(design)
    if rows.max() < size:
        return np.ones(len(rows), bool)
    settings = design.scaled(False)[np.unique(rows, return_index=True)[1]][:, run_axes(design)]
    return np.isin(rows, spread_out(settings, size))


class RunTable(NamedTuple):
    """The ``values`` (n_runs, n_times, n_features) of runs with these scaled ``settings``."""

    settings: Array
    times: Array
    values: Array

    @classmethod
    def of(
        cls,
        design: Design,
        points: Array,
        features: Array,
        kept: Array,
        scheme: str,
        through: Callable[[Array, Array], KernelSum],
    ) -> Self:
        """Bring the kept runs to common times. Beyond its own, a run changes as the others do."""
        if design.time is None:
            return cls(points[kept], np.zeros(1), features[kept, None])
        times, runs = points[:, design.time], np.unique(design.runs[kept])
        levels = np.unique(design.ranks[kept, design.time], return_inverse=True)[1]
        common = np.bincount(levels, times[kept]) / np.bincount(levels)
        most = _MAX_TIMES * np.bincount(design.runs[kept]).max()
        if len(common) > most:
            common = np.quantile(common, np.linspace(0, 1, most))
        values = np.full((len(runs), len(common), features.shape[1]), np.nan)
        for reports in _alike(kept, design.runs, times):
            own, rows = times[reports[:, 0]], np.searchsorted(runs, design.runs[reports[0]])
            first, last = np.abs(common - own[[0, -1], None]).argmin(axis=1)
            span = slice(first, last + 1)
            at_common = interpolate(scheme, own, features[reports], common[span])
            values[rows, span] = at_common.swapaxes(0, 1)
        settings = points[design.run_starts[runs]][:, design.settings]
        _continue_runs(values, settings, through)
        return cls(settings, common, values)

    def at(self, times: Array, scheme: str = "pchip") -> Array:
        """Return the features of all runs at other times: (n_times, n_runs, n_features)."""
        return interpolate(scheme, self.times, self.values.swapaxes(0, 1), times)


def _alike(kept: Array, runs: Array, times: Array) -> list[Array]:
    """Group the kept runs by their report times. A group is its points: (n_times, n_runs)."""
    points = np.flatnonzero(kept)
    points = points[np.lexsort((times[points], runs[points]))]
    groups: dict[bytes, list[Array]] = {}
    for reports in np.split(points, np.flatnonzero(np.diff(runs[points])) + 1):
        groups.setdefault(times[reports].tobytes(), []).append(reports)
    return [np.column_stack(members) for members in groups.values()]


def _continue_runs(
    values: Array, settings: Array, through: Callable[[Array, Array], KernelSum]
) -> None:
    """Fill in the NaN after each run's end and before its start, by the steps of other runs."""
    reported = ~np.isnan(values[:, :, 0])
    if reported.all():
        return
    forward = [(now - 1, now) for now in range(1, values.shape[1])]
    for last, now in [*forward, *((b, a) for a, b in reversed(forward))]:
        missing = np.isnan(values[:, now, 0]) & ~np.isnan(values[:, last, 0])
        others = reported[:, last] & reported[:, now]
        values[missing, now] = values[missing, last]
        if missing.any() and others.any():
            guides = np.flatnonzero(others)[spread_out(settings[others], _MAX_GUIDES)]
            steps = through(settings[guides], values[guides, now] - values[guides, last])
            values[missing, now] += steps(settings[missing])
