"""A candidate, its errors on the folds, and the one score by which all candidates are ranked."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold
from ..interpolants._representation import Target
from ..validation._trials import Trials
from ..validation._validator import ROUND_OFF, HeldOut, Validator

CLEARLY = 0.1  # errors that differ by a smaller share are not told apart by a few dozen runs
_GAP_DOUBLED = 4  # the factor by which leaving out a time overstates a smooth response's error


class MemberPredictions(NamedTuple):
    """The features that a committee predicted in some trials, and those of its members."""

    trials: Trials
    features: Array
    members: list[Array]


class Candidate(NamedTuple):
    """An interpolant's ``settings`` for a design and a target, and its held-out predictions."""

    settings: Any  # a Settings
    design: Design
    target: Target
    runs: HeldOut
    times: HeldOut
    score: float
    members: Callable[[], MemberPredictions] | None = None  # if it is a committee


def validate(
    validator: Validator,
    settings: Any,
    target: Target,
    predict: Callable[[Fold, Array], Array] | None = None,
) -> Candidate:
    """Fit without each fold, and predict it."""
    predict = predict or fold_predictor(validator.design, settings, target)
    runs, times = (
        validator.held_out(trials, target.representation, predict)
        for trials in (validator.runs, validator.times)
    )
    design = validator.design
    return Candidate(settings, design, target, runs, times, score(runs.mean, times.mean, design))


def fold_predictor(design: Design, settings: Any, target: Target) -> Callable[[Fold, Array], Array]:
    """Return the map from a fold and some of its points to their predicted features."""
    points = settings.scaling(design)(design.points)
    return lambda fold, at: settings.fit(design, target.features, fold.kept)(points[at])


def cv_error(run_error: float, time_error: float, design: Design) -> float:
    """Return the error of a new run. A guessed time may be a parameter, so its error counts too."""
    counts = design.time_is_guessed and not math.isnan(time_error)
    return math.hypot(run_error, time_error) if counts else run_error


def score(run_error: float, time_error: float, design: Design) -> float:
    """Return what candidates are ranked by.

    Users predict both at the report times and between them. The error between them may be a hundred
    times the other, so the score is their geometric mean, in which a gain in either counts alike.
    """
    if design.time_is_guessed or design.n_runs == 1 or math.isnan(time_error):
        return cv_error(run_error, time_error, design)
    return math.sqrt(run_error * math.hypot(run_error, time_error / _GAP_DOUBLED))


def first_near_best(errors: Sequence[float] | Array, margin: float = 0.01) -> int:
    """Return the first index whose error is about the least, so that round-off never decides."""
    return int(np.argmax(np.asarray(errors) <= np.min(errors) * (1 + margin) + ROUND_OFF))
