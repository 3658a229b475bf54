"""The errors that a fitted model reports."""

from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..selection._scoring import Candidate
from ..validation._baseline import baseline_error
from ..validation._loop import cv_error
from ..validation._validator import HeldOut, Validator, mean_of


class Errors(NamedTuple):
    """Mean relative L1 errors. A model has each as an attribute, with ``_error_`` added."""

    cv: float
    interpolation: float
    reduction: float
    time: float
    baseline: float


def measure_errors(validator: Validator, winner: Candidate) -> Errors:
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
