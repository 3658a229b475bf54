"""The rule that continues runs, chosen on held-out last reports of held-out runs."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ...design._design import Design, places_in_groups
from ...design._folds import Fold
from ...inputs._parameters import Query
from .._training import Training
from ..interpolants._forecast import MAX_STEPS, Continuation, Past, Timeline
from ..interpolants._regression import Regression
from ..interpolants._scalar import Scalar, cubic_settings
from ..interpolants._trends import HOLD, RULES
from ..validation._loop import first_near_best
from ..validation._split_in_time import SplitInTime, forecast_folds, n_reports
from ..validation._validation_set import ValidationSet
from ..validation._validator import HeldOut, Validator

_N_LEADS = 4  # at which the growth of the error is measured
_ROWS, _ROWS_FOR_HORIZON = 16, 64  # on which the rules are ranked
_MOST_FOLDS = 5


class ForecastTest(NamedTuple):
    """A ``continuation``, and its forecasts of ``held_out`` rows at these ``leads``."""

    continuation: Continuation
    held_out: HeldOut
    leads: Array


def timeline_of(design: Design, axis: int, data: Training) -> Timeline:
    """Return the time with the columns that follow it, as functions of the settings and of it."""
    others = np.delete(np.arange(design.n_axes), [axis, *design.settings])
    if design.time is None or not len(others):
        return Timeline(int(design.columns[axis]), {})
    leading = design.along([axis, *design.settings])
    followers = {
        str(j): Scalar.through(cubic_settings(leading), leading, data.Z[:, j])
        for j in design.columns[others]
    }
    return Timeline(int(design.columns[axis]), followers)


def untested(design: Design, timeline: Timeline, split: SplitInTime, end: float) -> Continuation:
    """Return a continuation from the start of a split to ``end``, at the usual step of reports."""
    step = (split.end - split.start) / (n_reports(design, split.axis) - 1)
    n_steps = max(round((end - split.start) / step), 1)
    start = split.start if n_steps < MAX_STEPS else end - (MAX_STEPS - 1) * step
    n_times = min(n_steps + 1, MAX_STEPS)
    return Continuation(timeline, start, end, n_times, HOLD, 0.0, np.ones(1), np.zeros(1))


def evenly(leads: Array, runs: Array, size: int) -> Array:
    """Return about so many rows: some of the runs, each at a few leads up to its last."""
    runs = np.unique(runs, return_inverse=True)[1]
    counts, from_last = np.bincount(runs), places_in_groups(runs, -leads)
    per_run = max(_N_LEADS, size // len(counts))
    rows = np.flatnonzero(from_last % -(-counts[runs] // per_run) == 0)
    return rows[np.argsort(runs[rows], kind="stable")][:size]


def select_continuation(
    validator: Validator,
    data: Training,
    regression: Regression,
    without: Callable[[Fold], Regression],
    split: SplitInTime,
    is_thorough: bool,
) -> ForecastTest | None:
    """Test every rule. ``without(fold)`` is the regression that has not seen a fold's runs."""
    design, representation = validator.design, regression.representation.straight
    timeline, is_late = (
        timeline_of(design, split.axis, data),
        split.is_held(design.points[:, split.axis]),
    )
    shortened = untested(design, timeline, split, split.cut)
    folds = [each for each in forecast_folds(design, data.seed) if (each.held & is_late).any()]
    folds = folds[: _MOST_FOLDS if is_thorough else 1]
    if not folds:
        return None
    size = max((_ROWS_FOR_HORIZON if is_thorough else _ROWS) // len(folds), _N_LEADS)
    cases: list[tuple[Array, Query, Past]] = []
    for fold in folds:
        points = np.flatnonzero(fold.held & is_late)
        runs = design.runs[points] * (design.n_axes > 1)
        points = points[evenly(shortened.lead(data.Z[design.first_rows[points]]), runs, size)]
        query = Query(data.table, data.Z).rows(design.first_rows[points])
        seen = regression if fold.kept.all() else without(fold)
        cases.append((points, query, shortened.past(seen, query)))
    points = np.concatenate([each[0] for each in cases])
    numbers = np.repeat(np.arange(len(cases)), [len(each[0]) for each in cases])
    test_set = ValidationSet(folds, design.first_rows[points], points, numbers)

    def tested(rule: str) -> HeldOut:
        features = np.vstack([shortened.by(rule).continued(past, q.Z) for _, q, past in cases])
        return HeldOut(
            test_set, features, validator.errors(test_set.rows, representation, features)
        )

    results = {rule: tested(rule) for rule in RULES}
    rule = best_rule({rule: each.mean for rule, each in results.items()})
    held_out, leads = results[rule], shortened.lead(data.Z[test_set.rows])
    if not np.isfinite(held_out.mean):
        return None
    whole = untested(design, timeline, split, split.end)
    knots, errors = _growth(leads, held_out.errors)
    reach = data.horizon - split.end if is_thorough and data.horizon is not None else 0.0
    found = replace(whole, reach=reach, rule=rule, error=held_out.mean, leads=knots, errors=errors)
    return ForecastTest(found, held_out, leads)


def best_rule(errors: dict[str, float]) -> str:
    return list(errors)[first_near_best(list(errors.values()))]


def _growth(leads: Array, errors: Array) -> tuple[Array, Array]:
    """Return a few leads, and the mean errors about them. Those never fall with the lead."""
    bins = np.unique(np.ceil(_N_LEADS * leads / leads.max()), return_inverse=True)[1]
    means = (np.bincount(bins, values) / np.bincount(bins) for values in (leads, errors))
    return next(means), np.maximum.accumulate(next(means))
