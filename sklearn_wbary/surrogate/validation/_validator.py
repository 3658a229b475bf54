"""Predictions of what was left out, and their errors as users see them."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold, folds_of_points, run_folds, time_folds
from ...grid._norms import denominators, l1_norm, row_means, row_norms
from ...reducers._contract import Codec
from .._training import Training
from ..interpolants._integral import with_means
from ..interpolants._representation import Codes, Representation
from ._validation_set import ValidationSet

ROUND_OFF = 1e-9  # in a relative error
_LEAST_NORM = 0.01  # of the mean norm, so that no nearly empty row dominates a mean
_NEARLY_EMPTY = 0.1  # of the mean norm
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
    """What a fit spends on ranking settings, on the errors that it reports, and on radial bases.

    It tunes no radial basis while its score is above ``hopeless``.
    """

    tuning: Budget
    reporting: Budget
    centres: int
    hopeless: float = np.inf


THOROUGH = Effort(Budget(300_000, 48, 300), Budget(4_000_000, 150, 2000), 1000)
# For a fit that only ranks its reducer among others, and is then thrown away.
BRIEF = Effort(Budget(75_000, 48, 100), Budget(150_000, 48, 200), 400)


class HeldOut(NamedTuple):
    """The ``features`` that were predicted for some held-out rows, and their errors.

    If the predictions keep their integrals, ``means`` are those that were predicted.
    """

    test_set: ValidationSet
    features: Array
    errors: Array
    means: Array | None = None

    @property
    def mean(self) -> float:
        return mean_of(self.errors)


class Validator:
    """Measures relative L1 errors on the training rows, given a reducer's ``codes`` of all of them.

    ``runs`` and ``times`` are the held-out rows whose errors are reported. Settings are tuned on
    the default folds, whatever ``cv`` is, since tuning relies on whole runs and on a grid's levels.
    """

    def __init__(
        self, data: Training, design: Design, codec: Codec, codes: Array, effort: Effort
    ) -> None:
        self.design, self.effort, self.codes, self.plain = design, effort, codes, Codes(codec)
        self.X, self.cells, self.limits, self.seed = data.X, data.cells, data.limits, data.seed
        self.point_codes = design.averaged(codes[design.rows])
        self._n_tuned = effort.tuning.rows(data.cells.size)
        self._n_reported = effort.reporting.rows(data.cells.size)
        self._of_runs = self._validation_set(run_folds(design, data.seed))
        self._of_times = self._validation_set(time_folds(design))
        given = data.folds and self._validation_set(folds_of_points(data.folds, design))
        self.runs = (given or self._of_runs).only(slice(self._n_reported))
        self.times = self._of_times.only(slice(self._n_reported))

    @property
    def n_folds(self) -> int:
        """The number of folds that hold out runs."""
        return len(np.unique(self.runs.numbers))

    def along(self, axes: Array) -> "Validator":
        """Return the validator of the same held-out rows, for a design with some of the axes."""
        part = copy.copy(self)
        part.design = self.design.along(axes)
        return part

    def shuffled(self, n: int) -> Array:
        return np.random.default_rng(self.seed).permutation(n)

    def tuning_set(self, points: Array, across: int | None = None) -> ValidationSet:
        """Return enough rows to rank settings by, at some points, or only ``across`` an axis."""
        of_times = across is not None and across == self.design.time
        test_set = self._of_times if of_times else self._of_runs
        folds = [n for n, fold in enumerate(test_set.folds) if across in (None, fold.axis)]
        wanted = np.isin(test_set.points, points) & np.isin(test_set.numbers, folds)
        return test_set.only(wanted).only(slice(self._n_tuned))

    def held_out(
        self,
        test_set: ValidationSet,
        representation: Representation,
        predict: Callable[[Fold, Array], Array],
    ) -> HeldOut:
        """Return the errors of ``predict(fold, points)``."""
        features = test_set.predicted(predict)
        return HeldOut(test_set, features, self.errors(test_set.rows, representation, features))

    def with_means(
        self, held_out: HeldOut, representation: Representation, means: Array
    ) -> HeldOut:
        """Return the same predictions once they have these means."""
        errors = self.errors(held_out.test_set.rows, representation, held_out.features, means)
        return held_out._replace(errors=errors, means=means)

    def snapshots(
        self, representation: Representation, features: Array, means: Array | None, at: Any
    ) -> Array:
        """Return some of the predictions as users get them."""
        rows = self.limits.clip(representation.snapshots(features[at]))
        return rows if means is None else with_means(rows, means[at], self.cells, self.limits)

    def means(self, representation: Representation, features: Array) -> Array:
        """Return the means that predictions have by themselves."""
        means = np.empty(len(features))

        def work(at: slice) -> None:
            means[at] = row_means(self.snapshots(representation, features, None, at), self.cells)

        for_blocks(work, len(means), self.cells.size // 4)
        return means

    def errors(
        self,
        rows: Array,
        representation: Representation,
        features: Array,
        means: Array | None = None,
        reduced: bool = False,
    ) -> Array:
        """Return each error against the true snapshot, or against its ``reduced`` form."""
        if not np.isfinite(features).all():
            return np.full(len(rows), np.inf)
        errors = np.empty(len(rows))

        def work(at: slice) -> None:
            if reduced:
                truth = self.snapshots(self.plain, self.codes, None, rows[at])
            else:
                truth = self.X[rows[at]]
            predicted = self.snapshots(representation, features, means, at)
            errors[at] = l1_norm(self.cells.pack(predicted - truth), self.cells)

        with np.errstate(invalid="ignore", over="ignore"):
            for_blocks(work, len(errors), self.cells.size // 4)
        errors[~np.isfinite(errors)] = np.inf
        return relative(errors, self.norms[rows], self._sizes)

    @cached_property
    def norms(self) -> Array:
        """What each training row's error is relative to."""
        return floored(self._sizes)

    @property
    def least_norm(self) -> float:
        return _least_norm(self._sizes)

    @cached_property
    def reduction_error(self) -> float:
        """The error that exact interpolation of the codes would leave."""
        rows = self.design.rows[np.argsort(self.design.point_of_row, kind="stable")]
        rows = rows[self.shuffled(len(rows))[: self._n_reported]]
        return mean_of(self.errors(rows, self.plain, self.codes[rows]))

    def effects(self, representation: Representation, features: Array) -> Array:
        """Return how much relative error a unit of each feature causes, on a few snapshots."""
        points = self.shuffled(len(features))[:_PROBED_ROWS]
        steps, effects = _PROBE * features.std(axis=0), np.zeros(features.shape[1])
        base, norms = representation.snapshots(features[points]), self.norms[self.design.first_rows]
        for j in np.flatnonzero(steps > ROUND_OFF * steps.max())[:_PROBED_FEATURES]:
            moved = features[points]
            moved[:, j] += steps[j]
            change = self.cells.pack(representation.snapshots(moved) - base)
            effects[j] = np.mean(l1_norm(change, self.cells) / norms[points]) / steps[j]
        return effects

    @cached_property
    def _sizes(self) -> Array:
        return row_norms(self.X, self.cells)

    def _validation_set(self, folds: list[Fold]) -> ValidationSet:
        return ValidationSet.of(self.design, folds, self.seed)


def relative(misses: Array, norms: Array, all_norms: Array) -> Array:
    """Divide by norms. A nearly empty row would dominate, so beyond 100% it takes the mean norm."""
    mean = all_norms.mean() or 1
    most = np.where(norms < _NEARLY_EMPTY * mean, np.maximum(misses / mean, 1), np.inf)
    return np.minimum(misses / norms, most)


def floored(norms: Array) -> Array:
    """Return what the errors of rows with these norms are relative to."""
    return np.maximum(denominators(norms), _least_norm(norms))


def _least_norm(norms: Array) -> float:
    return _LEAST_NORM * float(norms.mean()) or 1.0


def mean_of(errors: Array) -> float:
    return float(errors.mean()) if errors.size else np.nan
