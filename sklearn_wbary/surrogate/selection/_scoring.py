"""An interpolant as a candidate: its test on a fold, and its predictions of the held-out rows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold
from ..interpolants._representation import Target
from ..validation._loop import FoldResult, Validation, validate
from ..validation._validator import HeldOut, Validator

Predict = Callable[[Fold, Array], Array]  # a fold and some of its points to their features


class Candidate(NamedTuple):
    """An interpolant's ``settings`` for a design and a target, and its held-out predictions."""

    settings: Any  # a Settings
    design: Design
    target: Target
    runs: HeldOut
    times: HeldOut
    validation: Validation

    @property
    def score(self) -> float:
        return self.validation.score(self.design) if len(self.runs.test_set) else np.nan


def validated(
    validator: Validator, settings: Any, target: Target, predict: Predict | None = None
) -> Candidate:
    """Fit without each fold, and predict it."""
    predict = predict or fold_predictor(validator.design, settings, target.seen_from)
    times = validator.held_out(validator.times, target.representation, predict)
    validation = new_validation(validator, target, predict, times.mean)
    return completed(
        validator, Candidate(settings, validator.design, target, times, times, validation)
    )


def completed(validator: Validator, candidate: Candidate) -> Candidate:
    """Run a candidate's remaining folds, and gather its predictions of the held-out runs."""
    (validation,) = validate([candidate.validation], [validator.n_folds], validator.design)
    test_set, results = validator.runs, validation.results
    features = test_set.gathered([each.details for each in results])
    errors = test_set.gathered([each.errors for each in results]).ravel()
    return candidate._replace(runs=HeldOut(test_set, features, errors), validation=validation)


def new_validation(
    validator: Validator, target: Target, predict: Predict, time_error: float
) -> Validation:
    """Return an interpolant's validation, before its first fold."""
    numbers = np.unique(validator.runs.numbers)

    def test(_: Any, place: int, earlier: Any) -> FoldResult:
        test_set = validator.runs.only(validator.runs.numbers == numbers[place])
        held_out = validator.held_out(test_set, target.representation, predict)
        runs = validator.design.units[test_set.points]
        return FoldResult(held_out.errors, runs, time_error, held_out.features)

    return Validation(test)


def fold_predictor(
    design: Design, settings: Any, features: Callable[[Design, Array], Array]
) -> Predict:
    """``features`` gives those of all points, as they are seen from the kept ones."""
    points = settings.scaling(design)(design.points)
    return lambda fold, at: settings.fit(design, features(design, fold.kept), fold.kept)(points[at])
