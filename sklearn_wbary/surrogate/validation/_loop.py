"""The one loop that validates every candidate, reducer or interpolant, and its one score."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..._utils.jobs import run_jobs
from ...design._design import Design
from ._validator import ROUND_OFF

CLEARLY = 0.1  # errors that differ by a smaller share are not told apart by a few dozen runs
FAR_BEHIND = 1.5  # times the best score on the same folds; more folds would not make up for it
_GAP_DOUBLED = 4  # the factor by which leaving out a time overstates a smooth response's error


class FoldResult(NamedTuple):
    """The ``errors`` of the rows that a fold holds out, their ``runs``, and what predicted them.

    ``time_error`` is the mean error of held-out times, if this fold has measured it.
    """

    errors: Array
    runs: Array
    time_error: float
    details: Any


class Refusal(NamedTuple):
    """Why a candidate cannot take the data, or the ``error`` at which it was given up."""

    reason: str
    error: float = math.nan


# From the data, the number of a fold and the results of the folds before it.
Test = Callable[[Any, int, tuple[FoldResult, ...]], FoldResult | Refusal]


class Validation(NamedTuple):
    """A candidate's ``test`` of its ``data``, and the results so far."""

    test: Test
    data: Any = None
    results: tuple[FoldResult, ...] = ()
    refusal: Refusal | None = None

    def score(self, design: Design, n_folds: int | None = None) -> float:
        """Return the score on the first folds; infinite without those."""
        results = self.results[:n_folds]
        if self.refusal or not results or len(results) < (n_folds or 0):
            return math.inf
        errors, runs = (np.concatenate([each[j] for each in results]) for j in (0, 1))
        of_times = [each.time_error for each in results if not math.isnan(each.time_error)]
        return score(errors, runs, float(np.mean(of_times or np.nan)), design)


def validate(
    table: Sequence[Validation], stages: Iterable[int], design: Design, n_jobs: int | None = 1
) -> list[Validation]:
    """Test candidates on the first so many folds, stage by stage. Those far behind stop."""
    table, done = list(table), 0
    for n_folds in stages:
        scores = np.array([each.score(design, done) if done else 0.0 for each in table])
        close = np.flatnonzero(scores <= FAR_BEHIND * scores.min(initial=math.inf) + ROUND_OFF)
        if done and len(close) == 1:
            break
        due = [j for j in close if len(table[j].results) < n_folds]
        # The data are an argument of their own, which Dask sends only once for all these jobs.
        jobs = ((table[j]._replace(data=None), table[j].data, n_folds) for j in due)
        found = run_jobs(_advance, jobs, n_jobs, pre_dispatch="n_jobs")
        for j, validation in zip(due, found, strict=True):
            table[j] = validation._replace(data=table[j].data)
        done = n_folds
    return table


def _advance(validation: Validation, data: Any, n_folds: int) -> Validation:
    results = validation.results
    while len(results) < n_folds and not validation.refusal:
        found = validation.test(data, len(results), results)
        if isinstance(found, Refusal):
            return validation._replace(refusal=found)
        results += (found,)
    return validation._replace(results=results)


def score(errors: Array, runs: Array, time_error: float, design: Design) -> float:
    """Return what candidates are ranked by, given the errors of held-out rows and their runs.

    The runs' errors are averaged by their square roots, so that one or two do not decide alone.
    Users predict both at the report times and between them. The error between them may be a hundred
    times the other, so the score is their geometric mean, in which a gain in either counts alike.
    """
    counts = np.bincount(runs)
    by_run = np.bincount(runs, errors)[counts > 0] / counts[counts > 0]
    typical = float(np.mean(np.sqrt(by_run)) ** 2) if len(by_run) else math.nan
    if design.time_is_guessed or design.n_runs == 1 or math.isnan(time_error):
        return cv_error(typical, time_error, design)
    return math.sqrt(typical * error_at_any_time(typical, time_error))


def error_at_any_time(run_error: float, time_error: float) -> float:
    """Return the error of a new run between its reports, given those of held-out runs and times."""
    run_error, time_error = np.nan_to_num([run_error, time_error], posinf=math.inf)
    # An error near 100% is that of a front in the wrong place, which half the gap does not mend.
    overstated = _GAP_DOUBLED - (_GAP_DOUBLED - 1) * min(time_error, 1)
    return math.hypot(run_error, time_error / overstated)


def cv_error(run_error: float, time_error: float, design: Design) -> float:
    """Return the error of a new run. A guessed time may be a parameter, so its error counts too."""
    counts = design.time_is_guessed and not math.isnan(time_error)
    return math.hypot(run_error, time_error) if counts else run_error


def first_near_best(errors: Sequence[float] | Array, margin: float = 0.01) -> int:
    """The one rule for ties: the least error wins, and the first of those within 1% of it."""
    return int(np.argmax(np.asarray(errors) <= np.min(errors) * (1 + margin) + ROUND_OFF))
