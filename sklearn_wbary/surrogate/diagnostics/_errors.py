"""The errors that a fitted model reports."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...grid._norms import l1_norm
from ..selection._scoring import Candidate
from ..validation._loop import cv_error
from ..validation._validator import HeldOut, Validator, mean_of


class Errors(NamedTuple):
    """Mean relative L1 errors. A model has each as an attribute, with ``_error_`` added."""

    cv: float
    interpolation: float
    reduction: float
    time: float
    baseline: float
    forecast: float


def measure_errors(validator: Validator, winner: Candidate, forecast: float) -> Errors:
    def against_reduced(held_out: HeldOut) -> float:
        rows, representation = held_out.test_set.rows, winner.target.representation
        features, means = held_out.features, held_out.means
        return mean_of(validator.errors(rows, representation, features, means, reduced=True))

    of_runs = against_reduced(winner.runs)
    of_times = against_reduced(winner.times) if validator.design.time_is_guessed else np.nan
    return Errors(
        cv=cv_error(winner.runs.mean, winner.times.mean, validator.design),
        interpolation=cv_error(of_runs, of_times, validator.design),
        reduction=validator.reduction_error,
        time=winner.times.mean,
        baseline=baseline_error(validator),
        forecast=forecast,
    )


def errors_by_run(validator: Validator, winner: Candidate, run_of_row: Array) -> Array:
    """Return each run's own ``cv_error``, or NaN if it was never held out."""
    pairs = zip(
        _run_means(winner.runs, run_of_row), _run_means(winner.times, run_of_row), strict=True
    )
    return np.array([cv_error(of_run, of_times, validator.design) for of_run, of_times in pairs])


def _run_means(held_out: HeldOut, run_of_row: Array) -> Array:
    runs, n_runs = run_of_row[held_out.test_set.rows], run_of_row.max() + 1
    sums, counts = np.bincount(runs, held_out.errors, n_runs), np.bincount(runs, minlength=n_runs)
    return np.divide(sums, counts, out=np.full(n_runs, np.nan), where=counts > 0)


def baseline_error(validator: Validator) -> float:
    """Return the mean relative L1 error of that prediction, on the held-out runs."""
    design, cells, X, test_set = validator.design, validator.cells, validator.X, validator.runs
    times = design.points[:, design.time or 0]
    if design.time is None or design.n_runs == 1:  # then the mean is that of all other snapshots
        times = np.zeros(len(times))
    errors, repeats = np.empty(len(test_set)), np.bincount(design.point_of_row)
    for number, fold in enumerate(test_set.folds):
        in_fold = test_set.numbers == number
        for time in np.unique(times[test_set.points[in_fold]]):
            of_points = _weights_at(time, times, design.runs, fold.kept) / repeats
            weights = of_points[design.point_of_row]
            used = np.flatnonzero(weights)
            mean = weights[used] @ cells.pack(X[design.rows[used]])
            at = in_fold & (times[test_set.points] == time)
            errors[at] = l1_norm(cells.pack(X[test_set.rows[at]]) - mean, cells)
    return mean_of(errors / validator.norms[test_set.rows])


def _weights_at(time: float, times: Array, runs: Array, kept: Array) -> Array:
    """Return the points' weights in the mean of the kept runs at a time, linear along each run."""
    ends = np.full((2, runs.max() + 1), np.inf)
    sides = [kept & (times <= time), kept & (times >= time)]
    gaps = np.abs(times - time)
    for nearest, side in zip(ends, sides, strict=True):
        np.minimum.at(nearest, runs[side], gaps[side])
    before, after = ends[:, runs]
    around = (sides[0] & (gaps == before)) | (sides[1] & (gaps == after))
    within = around & np.isfinite(before + after)  # of runs that neither end sooner nor start later
    points = within if within.any() else around
    weights = np.zeros(len(times))
    weights[points] = 1 - gaps[points] / np.maximum(before + after, np.finfo(float).tiny)[points]
    return weights / weights.sum()
