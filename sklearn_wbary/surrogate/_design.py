"""The structure of the training parameters: repeats, runs, grids and scales."""

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._utils.checks import check_integer
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array
from ._levels import exact_ranks, find_levels, labels_of
from ._runs import find_runs, time_of

MARGIN = 0.25  # of a parameter's range: trends are followed this far outside it
N_FOLDS = 5
# Leaving out a level doubles the gap, and tests its very middle. Predictions lie anywhere in gaps
# of half that width, which at first order leaves a third of the error; this errs a little high.
BETWEEN_LEVELS = 0.4


class Split(NamedTuple):
    """The fold in which each point is left out, or -1, and the share of that error to expect.

    ``weights`` say how much of the range each point stands for, where that differs.
    """

    folds: Array
    share: float = 1.0
    weights: Array | None = None


class Design:
    """The distinct rows of ``Z`` in sorted order, without its constant columns.

    ``points`` and ``codes`` (averaged over repeats) have one row each, and ``rows`` says where in
    the training set they came from. ``runs`` numbers each point's run, within which the axis
    ``time`` varies. ``lattice`` is the grid that they form, or None.
    """

    def __init__(self, Z: Array, codes: Array, rows: Array, groups: Array | None = None) -> None:
        ranks = np.column_stack([exact_ranks(column) for column in Z.T])
        self.columns = _varying(Z, ranks)
        self.point_of_row = labels_of(ranks[:, self.columns])
        first = np.unique(self.point_of_row, return_index=True)[1]
        self.rows = rows[first]
        self.points = self._averaged(Z[:, self.columns], first)
        self.codes = self._averaged(codes, first)
        self.ranks, self.lattice = find_levels(self.points, ranks[first][:, self.columns])
        if groups is None or len(np.unique(groups)) == 1:
            self.time, self.runs = find_runs(self.points, self.ranks)
        else:
            self.runs = np.unique(groups[first], return_inverse=True)[1]
            self.time = time_of(self.ranks, self.runs)
            if self.lattice and self._splits_runs():
                self.lattice = None

    @property
    def n_axes(self) -> int:
        return len(self.columns)

    @property
    def n_runs(self) -> int:
        return int(self.runs.max()) + 1

    @cached_property
    def splits(self) -> list[Split]:
        """The ways to validate: a grid's planes, or else whole runs, and whole shared times."""
        if self.lattice:
            return list(filter(None, [*map(self.planes, range(self.n_axes)), self.holes]))
        found = [Split(self.runs)] if self.n_runs > 1 else []
        times = self.ranks[:, self.time]
        if self.n_runs < len(times) and 1 < times.max() < len(times) / 3:
            found.append(Split(inner_folds(times, times.max()), BETWEEN_LEVELS))
        return found

    @cached_property
    def holes(self) -> Split | None:
        """Some runs of a grid with holes, to leave out one by one as further holes."""
        if self.lattice is None or (nodes := self.lattice.nodes).min() >= 0:
            return None
        runs = np.unique(self.runs[nodes[nodes >= 0]])
        folds, points = np.full(len(self.runs), -1), nodes[nodes >= 0]
        points = points[np.isin(self.runs[points], runs[sample(len(runs), 12)])]
        folds[points] = self.runs[points]
        return Split(folds, min(2 * float(np.mean(nodes < 0)), 1.0)) if len(runs) > 1 else None

    def planes(self, axis: int) -> Split | None:
        """Return the split into a grid's inner planes across an axis, if it has any."""
        assert self.lattice
        nodes, folds = self.lattice.nodes, np.full(len(self.points), -1)
        last = nodes.shape[axis] - 1
        points, levels = nodes[nodes >= 0], np.nonzero(nodes >= 0)[axis]
        weights = np.ones(len(folds))
        folds[points] = inner_folds(levels, last)
        weights[points] = np.gradient(self.lattice.axes[axis])[levels]
        return Split(folds, BETWEEN_LEVELS, weights) if last > 1 else None

    def run_folds(self) -> Split:
        """Return a few folds of whole runs. Points beyond the range of the others count less."""
        folds = np.random.default_rng(0).permutation(self.n_runs)[self.runs] % N_FOLDS
        weights = np.ones(len(folds))
        for fold in np.unique(folds):
            held, kept = self.ranks[folds == fold], self.ranks[folds != fold]
            beyond = (held < kept.min(axis=0)) | (held > kept.max(axis=0))
            # Users are warned before they extrapolate, so this is not the error to expect.
            weights[folds == fold] = np.where(beyond.any(axis=1), 1 / N_FOLDS, 1)
        return Split(folds, 1.0, weights)

    def can_log(self, axis: int) -> bool:
        return bool(self._shifts[axis] >= 0)

    def scaling(self, logs: Array | list[bool] | bool) -> "Scaling":
        """Return the map to the unit cube, by logarithms where ``logs`` says and data allow."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        return Scaling(self.columns, (self._shifts >= 0) & logs, self._shifts.clip(0), low, high)

    @cached_property
    def _shifts(self) -> Array:
        """What to add before a logarithm: an axis's first step if it starts at 0; -1 for none."""
        shifts = np.full(self.n_axes, -1.0)
        for j, (values, ranks) in enumerate(zip(self.points.T, self.ranks.T, strict=True)):
            if ranks.max() > 1:
                low, step = values.min(), values[ranks == 1].min()
                zero = abs(low) < 1e-6 * step
                shifts[j] = step if zero else 0.0 if low > 0 else -1.0
        return shifts

    def _averaged(self, values: Array, first: Array) -> Array:
        excess = np.zeros((len(first), values.shape[1]))
        np.add.at(excess, self.point_of_row, values - values[first][self.point_of_row])
        return values[first] + excess / np.bincount(self.point_of_row)[:, None]

    def _splits_runs(self) -> bool:
        """Tell whether the user's runs reach across several axes, so that planes would cut them."""
        spans = [len(np.unique(self.runs * len(self.runs) + column)) for column in self.ranks.T]
        return sum(span > self.n_runs for span in spans) > 1


def inner_folds(levels: Array, last: int) -> Array:
    """Return the fold of each level, or -1 for the first and the last, which always stay."""
    return np.where((levels > 0) & (levels < last), (levels - 1) % N_FOLDS, -1)


def _varying(Z: Array, ranks: Array) -> Array:
    """Return the columns that vary by more than the rounding of one value."""
    columns = np.flatnonzero(ranks.max(axis=0))
    close = (np.ptp(Z, axis=0) <= 2e-4 * np.abs(Z).max(axis=0)) & (ranks.max(axis=0) < 3)
    rest = columns[~close[columns]]
    if len(rest) < len(columns) and labels_of(ranks[:, rest]).max() == labels_of(ranks).max():
        columns = rest
    return columns if len(columns) else np.array([0])


@dataclass(frozen=True, eq=False)
class Scaling:
    """Maps the varying ``columns`` from [``low``, ``high``] to [0, 1]."""

    columns: Array
    logs: Array
    shift: Array
    low: Array
    high: Array

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        columns = stored_array(state, "columns", None, dtype=np.intp)
        for column in columns:
            check_integer("columns", column, 0, n_parameters - 1)
        logs = stored_array(state, "logs", len(columns), dtype=np.bool_)
        limits = (stored_array(state, key, len(columns)) for key in ("shift", "low", "high"))
        return cls(columns, logs, *limits)

    def __call__(self, points: Array, axis: int | slice = slice(None)) -> Array:
        """Scale rows of the varying columns, or values of one of them, up to the margin."""
        return np.minimum(np.maximum(self.unbounded(points, axis), -MARGIN), 1 + MARGIN)

    def unbounded(self, points: Array, axis: int | slice = slice(None)) -> Array:
        origin, span = self._frame
        return (self._warped(points, axis) - origin[axis]) / span[axis]

    @cached_property
    def _frame(self) -> tuple[Array, Array]:
        low, high = self._warped(self.low), self._warped(self.high)
        return low, np.where(high > low, high - low, np.inf)

    def _warped(self, points: Array, axis: int | slice = slice(None)) -> Array:
        logs = np.log(np.maximum(points + self.shift[axis], sys.float_info.min))
        return np.where(self.logs[axis], logs, points)


def sample(n: int, size: int) -> Array:
    """Return at most ``size`` of ``range(n)``, sorted, the same every time."""
    return np.sort(np.random.default_rng(0).permutation(n)[:size])
