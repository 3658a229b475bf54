"""Predictions of what was left out, and their errors as users see them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ...grid._norms import denominators, l1_norm
from ..design._design import Design
from ..design._folds import Fold, run_folds, time_folds
from ..design._inputs import Training
from ..interpolants._representation import Codes, Representation

ROUND_OFF = 1e-9  # in a relative error
CLEARLY = 0.1  # errors that differ by a smaller share are not told apart by a few dozen runs
LEAST_NORM = 0.01  # of the mean norm, so that no nearly empty row rules a mean
# Values to decode, and the least and the most rows: to rank settings quickly, and to report.
_TO_TUNE, _TO_REPORT = (300_000, 48, 300), (4_000_000, 150, 2000)
_PROBE = 0.05  # of a feature's spread: a step whose effect is about linear
_PROBED_ROWS, _PROBED_FEATURES = 12, 64  # later components matter too little to steer anything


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

    def __init__(self, design: Design, data: Training, codes: Codes) -> None:
        self.design, self.codes = design, codes
        self.X, self.cells, self.limits, self.seed = data.X, data.cells, data.limits, data.seed
        self.few, self.many = (
            int(np.clip(values // data.cells.size, least, most))
            for values, least, most in (_TO_TUNE, _TO_REPORT)
        )
        self.runs = self._trials(run_folds(design, data.seed))
        self.times = self._trials(time_folds(design))

    def shuffled(self, n: int) -> Array:
        return np.random.default_rng(self.seed).permutation(n)

    def trials_among(self, points: Array) -> Trials:
        """Return enough trials of runs to rank settings by, at some points only."""
        allowed = np.isin(np.arange(len(self.design.rows)), points)
        return self._trials(self.runs.folds, allowed).only(slice(self.few))

    def _trials(self, folds: list[Fold], allowed: Array | bool = True) -> Trials:
        held = np.array([fold.held for fold in folds], bool).reshape(
            len(folds), len(self.design.rows)
        )
        numbers, points = np.nonzero(held & allowed)
        return Trials(folds, points, numbers).only(self.shuffled(len(points))[: self.many])

    @cached_property
    def norms(self) -> Array:
        """What each point's error is relative to."""
        return np.maximum(denominators(self._sizes), self.least_norm)

    @property
    def least_norm(self) -> float:
        return LEAST_NORM * float(self._sizes.mean()) or 1.0

    @cached_property
    def _sizes(self) -> Array:
        sizes = np.empty(len(self.design.rows))

        def work(at: slice) -> None:
            sizes[at] = l1_norm(self.cells.pack(self.X[self.design.rows[at]]), self.cells)

        for_blocks(work, len(sizes), self.cells.size)
        return sizes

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
            errors[at] = l1_norm(
                self.cells.pack(self.X[design.rows[points[at]]]) - mean, self.cells
            )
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
