"""A design is runs, each with its report times. Steady runs have one report each."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._utils.compiling import Array
from ._levels import Lattice, exact_ranks, find_levels, labels_of
from ._runs import find_runs, time_of, time_of_grid
from ._scaling import Scaling

_ROUNDED = 2e-4  # a column that varies by a smaller share may be one value, typed to four digits
_STEADY = 0.05  # of its range: a column that moves less within each run is a setting, as measured
_UNEVEN = 5  # neighbouring gaps between levels that someone chose seldom differ more
_ZERO = 1e-6  # of an axis's first step: a start this close to 0 is 0


class Design:
    """The distinct rows of ``Z`` in sorted order, without its constant columns.

    ``points`` and ``codes`` (averaged over repeats) have one row each, and ``rows`` says where in
    the training set they came from. ``runs`` numbers each point's run, within which the axis
    ``time`` varies, unless that is None. ``lattice`` is the grid that all axes form, or None.
    On a grid any axis could be the time, so there it may be a ``guess``.
    """

    def __init__(
        self,
        Z: Array,
        codes: Array,
        rows: Array,
        groups: Array | None = None,
        names: Sequence[str] = (),
    ) -> None:
        ranks = np.column_stack([exact_ranks(column) for column in Z.T])
        self.columns = _varying(Z, ranks)
        self.point_of_row = labels_of(ranks[:, self.columns])
        first = np.unique(self.point_of_row, return_index=True)[1]
        self.rows = rows[first]
        self.points = self._averaged(Z[:, self.columns], first)
        self.codes = self._averaged(codes, first)
        self.ranks, self.lattice = find_levels(self.points, ranks[first][:, self.columns])
        named = [a for a, j in enumerate(self.columns) if names and names[j] in ("t", "time")]
        self.guess = False
        if groups is not None and len(np.unique(groups)) > 1:
            self.runs = np.unique(groups[first], return_inverse=True)[1]
            self.time = time_of(self.ranks, self.runs)
        elif self.n_axes == 1:  # one run among its constant settings, or else steady runs
            is_time = len(first) > 2 and bool(named or groups is not None or Z.shape[1] > 1)
            self.time = 0 if is_time else None
            self.runs = np.arange(len(first)) * (not is_time)
        elif self.lattice:
            self.time = named[0] if named else time_of_grid(self.lattice.nodes.shape)
            self.runs = labels_of(self.ranks[:, np.arange(self.n_axes) != self.time])
            self.guess = not named
        else:
            self.time, self.runs = find_runs(self.points, self.ranks)

    @property
    def n_axes(self) -> int:
        return len(self.columns)

    @property
    def n_runs(self) -> int:
        return int(self.runs.max()) + 1

    @cached_property
    def settings(self) -> Array:
        """The axes that tell runs apart: all but the time, and those that follow it."""
        first = np.unique(self.runs, return_index=True)[1]
        moves = np.abs(self.points - self.points[first][self.runs]).max(axis=0)
        steady = moves <= _STEADY * np.ptp(self.points, axis=0)
        return np.flatnonzero(steady & (np.arange(self.n_axes) != self.time))

    @cached_property
    def run_lattice(self) -> Lattice | None:
        """The grid that the runs' settings form, if they do. Its nodes hold runs."""
        first = np.unique(self.runs, return_index=True)[1]
        settings = self.points[first][:, self.settings]
        if not settings.size:
            return None
        if len(self.settings) == 1:  # any values make a line, but random ones are no grid
            gaps = np.diff(np.unique(settings))
            if np.any(np.maximum(gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]) > _UNEVEN):
                return None
        return find_levels(settings, np.column_stack([exact_ranks(c) for c in settings.T]))[1]

    @cached_property
    def report_times(self) -> Array | None:
        """The times at which the runs report, unless each has its own."""
        if self.time is None:
            return None
        levels = self.ranks[:, self.time]
        counts = np.bincount(levels)
        if self.n_runs > 1 and np.median(counts) < 2:
            return None
        return np.bincount(levels, self.points[:, self.time]) / counts

    @cached_property
    def places(self) -> Array:
        """Each point's place along the time of its run, from 0."""
        order = np.lexsort((self.ranks[:, self.time or 0], self.runs))
        counts, places = np.bincount(self.runs), np.empty(len(order), int)
        places[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        return places

    @property
    def report_numbers(self) -> Array:
        """Each point's place among the report times of all runs if they share them, or its own."""
        return self.places if self.report_times is None else self.ranks[:, self.time]

    def can_log(self, axis: int) -> bool:
        return bool(self._shifts[axis] >= 0)

    def scaling(self, logs: Array | Sequence[bool] | bool) -> Scaling:
        """Return the map to the unit cube, by logarithms where ``logs`` says and data allow."""
        logs = (self._shifts >= 0) & np.asarray(logs)
        return Scaling(self.columns, logs, self._shifts.clip(0), *self._ends)

    def scaled(self, logs: Array | Sequence[bool] | bool) -> Array:
        return self.scaling(logs)(self.points)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return self.points.min(axis=0), self.points.max(axis=0)

    @cached_property
    def _shifts(self) -> Array:
        """What to add before a logarithm: an axis's first step if it starts at 0; -1 for none."""
        shifts = np.full(self.n_axes, -1.0)
        for j, (values, ranks) in enumerate(zip(self.points.T, self.ranks.T, strict=True)):
            if ranks.max() > 1:
                low, step = values.min(), values[ranks == 1].min()
                shifts[j] = step if abs(low) < _ZERO * step else 0.0 if low > 0 else -1.0
        return shifts

    def _averaged(self, values: Array, first: Array) -> Array:
        if len(first) == len(values):
            return values[first]
        excess = np.zeros((len(first), values.shape[1]))
        np.add.at(excess, self.point_of_row, values - values[first][self.point_of_row])
        return values[first] + excess / np.bincount(self.point_of_row)[:, None]


def _varying(Z: Array, ranks: Array) -> Array:
    """Return the columns that vary by more than the rounding of one value."""
    columns = np.flatnonzero(ranks.max(axis=0))
    close = (np.ptp(Z, axis=0) <= _ROUNDED * np.abs(Z).max(axis=0)) & (ranks.max(axis=0) < 3)
    rest = columns[~close[columns]]
    if len(rest) < len(columns) and labels_of(ranks[:, rest]).max() == labels_of(ranks).max():
        columns = rest
    return columns if len(columns) else np.array([0])
