"""Predictions of what was left out, and their errors as users see them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ...grid._norms import denominators, l1_norm, row_norms
from ..design._design import Design
from ..design._folds import Fold, run_folds, time_folds
from ..design._inputs import Training
from ..design._spacing import spread_out
from ..interpolants._representation import Codes, Representation

ROUND_OFF = 1e-9  # in a relative error
CLEARLY = 0.1  # errors that differ by a smaller share are not told apart by a few dozen runs
_LEAST_NORM = 0.01  # of the mean norm, so that no nearly empty row rules a mean
_PROBE = 0.05  # of a feature's spread: a step whose effect is about linear
_PROBED_ROWS, _PROBED_FEATURES = 12, 64  # later components matter too little to steer anything


class Budget(NamedTuple):
    """The ``values`` to decode for one mean error, but from ``least`` to ``most`` rows."""

    values: int
    least: int
    most: int

    def rows(self, n_cells: int) -> int:
        return min(max(self.values // n_cells, self.least), self.most)


class Effort(NamedTuple):
    """What a fit spends on ranking settings, on the errors that it reports, and on radial bases."""

    tuning: Budget
    reporting: Budget
    centres: int  # where a basis is tuned and validated
    final_centres: int


# A matrix of 4,000 centres takes 128 MB, and a second to solve.
THOROUGH = Effort(Budget(300_000, 48, 300), Budget(4_000_000, 150, 2000), 1000, 4000)
# For a fit that only ranks its reducer among others, and is then thrown away.
BRIEF = Effort(Budget(75_000, 48, 100), Budget(150_000, 48, 200), 400, 1000)


class Trials(NamedTuple):
    """A shuffled sample of the held-out ``points``, each with the number of its fold."""

    folds: list[Fold]
    points: Array
    numbers: Array

    def only(self, chosen: Array | slice) -> "Trials":
        return Trials(self.folds, self.points[chosen], self.numbers[chosen])

    def predicted(self, predict: Callable[[Fold, Array], Array]) -> Array:
        """Gather ``predict(fold, points)`` from all folds, in the order of the trials."""
        order = np.argsort(self.numbers, kind="stable")
        parts = [
            predict(self.folds[number], self.points[self.numbers == number])
            for number in np.unique(self.numbers)
        ]
        return np.concatenate(parts)[np.argsort(order)] if parts else np.empty((0, 0))


class Errors(NamedTuple):
    """Mean errors of runs, and of report times, that were left out; NaN if there were none."""

    of_runs: float
    of_times: float


class Validator:
    """Measures relative L1 errors on the training rows. ``codes`` decodes plainly."""

    def __init__(self, design: Design, data: Training, codes: Codes, effort: Effort) -> None:
        self.design, self.codes, self.effort = design, codes, effort
        self.X, self.cells, self.limits, self.seed = data.X, data.cells, data.limits, data.seed
        self.few = effort.tuning.rows(data.cells.size)
        self.many = effort.reporting.rows(data.cells.size)
        self.runs = self._trials(run_folds(design, data.seed))
        self.times = self._trials(time_folds(design))

    def shuffled(self, n: int) -> Array:
        return np.random.default_rng(self.seed).permutation(n)

    @cached_property
    def centres(self) -> Array:
        """The points on which radial bases are tuned and validated."""
        return spread_out(self.design.scaled(False), self.effort.centres)

    def trials_among(self, points: Array) -> Trials:
        """Return enough trials of runs to rank settings by, at some points only."""
        allowed = np.isin(np.arange(len(self.design.rows)), points)
        return self._trials(self.runs.folds, allowed).only(slice(self.few))

    def _trials(self, folds: list[Fold], allowed: Array | bool = True) -> Trials:
        shape = len(folds), len(self.design.rows)
        held = np.array([fold.held for fold in folds], bool).reshape(shape)
        numbers, points = np.nonzero(held & allowed)
        return Trials(folds, points, numbers).only(self.shuffled(len(points))[: self.many])

    @cached_property
    def norms(self) -> Array:
        """What each point's error is relative to."""
        return floored(self._sizes)

    @property
    def least_norm(self) -> float:
        return _least_norm(self._sizes)

    @cached_property
    def _sizes(self) -> Array:
        return row_norms(self.X, self.cells)[self.design.rows]

    def errors(
        self, points: Array, representation: Representation, features: Array, reduced: bool = False
    ) -> Array:
        """Return each error against the true snapshot, or against its ``reduced`` form."""
        if not np.isfinite(features).all():
            return np.full(len(points), np.inf)
        errors = np.empty(len(points))

        def work(at: slice) -> None:
            if reduced:
                truth = self.limits.clip(self.codes.snapshots(self.design.codes[points[at]]))
            else:
                truth = self.X[self.design.rows[points[at]]]
            predicted = self.limits.clip(representation.snapshots(features[at]))
            errors[at] = l1_norm(self.cells.pack(predicted - truth), self.cells)

        with np.errstate(invalid="ignore", over="ignore"):
            for_blocks(work, len(errors), self.cells.size // 4)
        return np.where(np.isfinite(errors), errors, np.inf) / self.norms[points]

    @cached_property
    def reduction_error(self) -> float:
        """The error that exact interpolation of the codes would leave."""
        points = self.shuffled(len(self.design.rows))[: self.many]
        return mean_of(self.errors(points, self.codes, self.design.codes[points]))

    @cached_property
    def baseline_error(self) -> float:
        """The held-out error of predicting the other runs' mean at the same time."""
        return mean_of(self.runs.predicted(self._baseline_errors))

    def _baseline_errors(self, fold: Fold, points: Array) -> Array:
        design, errors = self.design, np.empty(len(points))
        times = design.points[:, design.time or 0]
        if design.time is None or design.n_runs == 1:
            times = np.zeros(len(times))
        for time in np.unique(times[points]):
            rows, weights = _reports_around(time, times, design.runs, ~fold.held)
            mean = weights @ self.cells.pack(self.X[design.rows[rows]])
            at = times[points] == time
            truth = self.cells.pack(self.X[design.rows[points[at]]])
            errors[at] = l1_norm(truth - mean, self.cells)
        return errors / self.norms[points]

    def effects(self, representation: Representation, features: Array) -> Array:
        """Return how much relative error a unit of each feature causes, on a few snapshots."""
        points = self.shuffled(len(features))[:_PROBED_ROWS]
        steps, effects = _PROBE * features.std(axis=0), np.zeros(features.shape[1])
        base = representation.snapshots(features[points])
        for j in np.flatnonzero(steps > ROUND_OFF * steps.max())[:_PROBED_FEATURES]:
            moved = features[points]
            moved[:, j] += steps[j]
            change = self.cells.pack(representation.snapshots(moved) - base)
            effects[j] = np.mean(l1_norm(change, self.cells) / self.norms[points]) / steps[j]
        return effects


def _reports_around(time: float, times: Array, runs: Array, kept: Array) -> tuple[Array, Array]:
    """Return kept points and weights that give the mean of runs at a time, linear along each."""
    ends = np.full((2, runs.max() + 1), np.inf)
    sides = [kept & (times <= time), kept & (times >= time)]
    gaps = np.abs(times - time)
    for nearest, side in zip(ends, sides, strict=True):
        np.minimum.at(nearest, runs[side], gaps[side])
    before, after = ends[:, runs]
    around = (sides[0] & (gaps == before)) | (sides[1] & (gaps == after))
    within = around & np.isfinite(before + after)  # of runs that neither end sooner nor start later
    points = np.flatnonzero(within if within.any() else around)
    weights = 1 - gaps[points] / np.maximum(before + after, np.finfo(float).tiny)[points]
    return points, weights / weights.sum()


def floored(norms: Array) -> Array:
    """Return what the errors of rows with these norms are relative to."""
    return np.maximum(denominators(norms), _least_norm(norms))


def _least_norm(norms: Array) -> float:
    return _LEAST_NORM * float(norms.mean()) or 1.0


def mean_of(errors: Array) -> float:
    return float(errors.mean()) if errors.size else np.nan


def first_near_best(errors: Sequence[float] | Array, margin: float = 0.01) -> int:
    """Return the first index whose error is about the least, so that round-off never decides."""
    return int(np.argmax(np.asarray(errors) <= np.min(errors) * (1 + margin) + ROUND_OFF))


def scores(found: Sequence[Errors], design: Design) -> Array:
    """Return what rivals are ranked by: the error of a new run.

    That of a new time counts in full where the time is a guess, and otherwise among near ties.
    """
    of_runs, of_times = np.nan_to_num(np.array(found), nan=0, posinf=np.inf).T
    if design.guess:
        return np.asarray(of_runs + of_times)
    tied = of_runs <= of_runs.min() * (1 + CLEARLY) + ROUND_OFF
    return np.where(tied, of_runs + of_times, of_runs + np.max(of_times[tied]))
