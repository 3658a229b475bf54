"""A design is runs, each with its report times. Steady runs have one report each."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.compiling import Array
from ._levels import Lattice, exact_ranks, find_levels, is_irregular, is_logarithmic
from ._points import Points
from ._runs import Runs, find_runs
from ._scaling import Scaling
from ._spacing import spread_out, tight_groups

_STEADY = 0.05  # of its range: a column that moves less within each run is a setting, as measured
_ZERO = 1e-6  # of an axis's first step: a start this close to 0 is 0


class Design(Points):
    """The points of some ``rows`` of the training set, with their runs.

    ``runs`` numbers each point's run. Within a run the axis ``time`` varies, unless that is None.
    ``found`` holds the runs and the time of all training rows, and how they were found.
    """

    def __init__(self, Z: Array, found: Runs, rows: Array | None = None) -> None:
        self.found, self.rows = found, np.arange(len(Z)) if rows is None else rows
        super().__init__(Z[self.rows], found.time)
        labels = np.full(len(self.points), len(Z))  # runs with equal parameters become one
        np.minimum.at(labels, self.point_of_row, found.labels[self.rows])
        self.runs = np.unique(labels, return_inverse=True)[1]
        self.time = self.axis_of(found.time) if self.n_runs < len(self.points) else None
        self._spread: dict[int, Array] = {}

    @property
    def n_runs(self) -> int:
        return int(self.runs.max()) + 1

    @property
    def time_is_guessed(self) -> bool:
        return self.time is not None and self.found.source == "guessed"

    @cached_property
    def first_rows(self) -> Array:
        """A training row for each point."""
        return self.rows[self.first]

    @cached_property
    def run_starts(self) -> Array:
        """A point of each run."""
        return np.unique(self.runs, return_index=True)[1]

    @cached_property
    def settings(self) -> Array:
        """The axes that tell runs apart: all but the time, and those that follow it."""
        moves = np.abs(self.points - self.points[self.run_starts][self.runs]).max(axis=0)
        steady = moves <= _STEADY * np.ptp(self.points, axis=0)
        return np.flatnonzero(steady & (np.arange(self.n_axes) != self.time))

    @cached_property
    def families(self) -> Array:
        """Numbers each point's run from 0, with one number for runs that are nearly the same."""
        if self.run_lattice or not len(self.settings):
            return self.runs
        logs = [is_logarithmic(axis) for axis in self.points.T]
        return tight_groups(self.scaled(logs)[self.run_starts][:, self.settings])[self.runs]

    @cached_property
    def units(self) -> Array:
        """Numbers what is held out as one: a family of runs, or each point of a single run."""
        return self.families if self.n_runs > 1 else np.arange(len(self.points))

    @cached_property
    def run_lattice(self) -> Lattice | None:
        """The grid that the runs' settings form, if they do. Its nodes hold runs."""
        settings = self.points[self.run_starts][:, self.settings]
        # Any values of one setting make a line, but random ones are not a grid.
        if not settings.size or (len(self.settings) == 1 and is_irregular(np.unique(settings))):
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
        return places_in_groups(self.runs, self.ranks[:, self.time or 0])

    @property
    def report_numbers(self) -> Array:
        """Each point's place among the report times of all runs if they share them, or its own."""
        return self.places if self.report_times is None else self.ranks[:, self.time]

    def along(self, axes: Sequence[int] | Array) -> "Design":
        """Return the same points and runs on some of the axes, among them the time."""
        part, axes = object.__new__(Design), np.sort(axes)
        for name in ("found", "rows", "point_of_row", "first", "runs", "families"):
            setattr(part, name, getattr(self, name))
        part.columns, part.points = self.columns[axes], self.points[:, axes]
        part.ranks, part._spread = self.ranks[:, axes], {}
        part.time = None if self.time is None else part.axis_of(self.found.time)
        part.lattice = part.run_lattice = None  # points may now coincide
        return part

    def spread_out(self, size: int) -> Array:
        """Return at most so many points that stand for all."""
        if size not in self._spread:
            self._spread[size] = spread_out(self.scaled(False), size)
        return self._spread[size]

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


def find_design(Z: Array, names: Sequence[Any], time: Any, groups: Array | None) -> Design:
    """Return the design of all rows, given a model's argument ``time`` and the user's groups."""
    design = Design(Z, find_runs(Z, names, time, groups))
    if design.time is not None:
        reports = design.runs * len(design.points) + design.ranks[:, design.time]
        values, counts = np.unique(reports, return_counts=True)
        if counts.max() > 1:
            first, second, *_ = design.first_rows[reports == values[counts.argmax()]]
            raise ValueError(
                f"Rows {first} and {second} are in one run and at one time, by time={time!r}, but "
                "have different parameters. Correct time or groups, or pass time=None."
            )
    return design


def places_in_groups(groups: Array, values: Array) -> Array:
    """Return each entry's place in its group, from 0, in the order of the values."""
    order, counts = np.lexsort((values, groups)), np.bincount(groups)
    places = np.empty(len(order), int)
    places[order] = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
    return places
