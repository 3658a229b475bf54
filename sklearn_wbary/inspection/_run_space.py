"""The space of possible runs: their settings, how far apart they are, and the error to expect."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._utils.checks import finite_matrix
from .._utils.compiling import Array
from .._utils.table import Table
from ..inputs._times import from_days, in_days
from ..surrogate._contract import columns_of, responses_of
from ._unknowns import Unknowns

_TIMES = 4  # reports of a run, over which its error is averaged


class RunSpace:
    """A run is a row of all the model's columns, of which only the ``settings`` count."""

    def __init__(self, model: Any, bounds: Any) -> None:
        self.responses = list(responses_of(model).values())
        self.table = table = columns_of(self.responses)
        if not (len(table.of_runs) and all(each.has_bound for each in self.responses)):
            raise ValueError(
                "model has not kept its runs and their errors. Fit it again with "
                "error_coverage=0.9."
            )
        self.settings = np.flatnonzero(~table.moves_in_time)
        self.names = [table.names[j] for j in self.settings]
        labels = self.responses[0].frame_labels
        self.labels = labels and [labels[j] for j in self.settings]
        varies = (table.range[0] < table.range[1]) & ~table.moves_in_time
        if not varies.any():
            raise ValueError("model was fitted to a single run. Fit it to runs that differ.")
        if np.shape(bounds) == (2, len(self.settings)) and not varies[self.settings].all():
            bounds = np.asarray(bounds)[:, varies[self.settings]]
        # A time that does not vary counts as known.
        timeless = replace(table, range=np.where(table.moves_in_time, table.range[0], table.range))
        self.unknowns = Unknowns.read(timeless, None, bounds, None, 1, may_extrapolate=True)
        matters = varies & ~table.is_idle if (varies & ~table.is_idle).any() else varies
        is_leader = table.leaders == np.arange(len(matters))
        self.axes = np.flatnonzero(matters & (is_leader | table.is_discrete))

    def spread(self, n: int, seed: int) -> Array:
        """Return at least ``n`` Sobol runs, which are even on each parameter's own scale."""
        from scipy.stats import qmc

        places = qmc.Sobol(len(self.unknowns.factors), seed=seed).random_base2((n - 1).bit_length())
        return self.unknowns.parameters(self.unknowns.coordinates_at(places))[:, 0]

    def places(self, runs: Array) -> Array:
        """Return the columns that matter, on their own scales, where training spans 0 to 1."""
        values = np.vstack([self.table.range, runs])[:, self.axes]
        for column in np.flatnonzero(self.table.is_log[self.axes]):
            own = values[:, column]  # 0 or less counts as a decade below the range
            values[:, column] = np.log(np.where(own > 0, own, own[0] / 10))
        return np.asarray((values[2:] - values[0]) / (values[1] - values[0]))

    def errors(self, runs: Array) -> Array:
        """Return the worst variable's error bound, as a mean over the nearest run's reports."""
        table = self.table
        nearest = KDTree(self.places(table.of_runs)).query(self.places(runs))[1]
        n_times = 1 if table.time is None else _TIMES
        Z = np.empty((len(runs), n_times, len(table.names)))
        for run in np.unique(nearest):
            rows = table.values[table.runs == run]
            rows = rows[np.argsort(rows[:, table.time or 0])]
            Z[nearest == run] = rows[((np.arange(n_times) + 0.5) / n_times * len(rows)).astype(int)]
        Z[:, :, self.settings] = runs[:, None, self.settings]
        bounds = [each.error_bound(Z.reshape(-1, Z.shape[2])) for each in self.responses]
        return np.asarray(np.reshape(bounds, (len(bounds), len(runs), n_times)).mean(2).max(0))

    def read(self, name: str, given: Any) -> Array:
        """Return the runs in a user's table of settings."""
        if hasattr(given, "columns") and self.labels:
            if missing := [each for each in self.labels if each not in given.columns]:
                raise ValueError(f"{name} lacks the columns {missing}. Pass all of {self.labels}.")
            given = given[self.labels]
        clocks = [self.table.clocks[j] for j in self.settings]
        values = finite_matrix(name, in_days(name, given, clocks if any(clocks) else None))
        if values.shape[1] != len(self.settings):
            raise ValueError(
                f"{name} has {values.shape[1]} columns. Pass one for each of {self.names}, "
                "without the time."
            )
        runs = np.tile(self.table.range[0], (len(values), 1))
        runs[:, self.settings] = values
        return runs

    def as_given(self, runs: Array) -> Any:
        """Undo `read`."""
        if not self.labels:
            return runs[:, self.settings]
        columns = (from_days(runs[:, j], self.table.clocks[j]) for j in self.settings)
        return Table(zip(self.labels, columns, strict=True)).to_frame()
