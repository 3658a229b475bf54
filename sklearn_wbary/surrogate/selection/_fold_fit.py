"""One reducer on one fold: fit it without the held-out rows, and predict those."""

from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..._utils.reporting import collected
from ...design._folds import Fold
from ...grid._norms import l1_errors, row_norms
from ...inputs._parameters import Query
from ...reducers._contract import codec_of, numbers_beyond_components
from ...reducers._lineup import stand_in
from .._training import Training
from ..interpolants._prediction import Predictor
from ..interpolants._regression import ForeignRegression, Regression
from ..interpolants._representation import Target, targets
from ..interpolants._trends import RULES
from ..validation._loop import FoldResult, Refusal
from ..validation._split_in_time import SplitInTime
from ..validation._validator import Effort, Validator, floored, relative
from ._fitting import fit_foreign, fit_reducer, foreign_predictor, interpolation, validator_of
from ._forecast import best_rule, evenly, timeline_of, untested
from ._interpolants import select_interpolant
from ._scoring import fold_predictor

_FORECASTS = 16  # rows in each fold


class Tuned(NamedTuple):
    """The settings that were chosen for a representation, on some ``axes`` among these columns."""

    settings: Any
    representation: str
    columns: list[int]
    axes: Array


class FoldFit(NamedTuple):
    """The reducer's size in a fold, how its codes were interpolated, and the next fold's one."""

    size: int
    tuned: Tuned | None
    reducer: Any


@dataclass(frozen=True, eq=False)
class ReducerTest:
    """A reducer's test for the loop. Without a regressor, the held-out rows are only rebuilt.

    Unless it is ``tuned`` already, the interpolant is tuned on the first fold, for all. ``rest`` is
    the training data without their snapshots. With a ``split``, forecasts are tested.
    """

    reducer: Any
    rest: Training
    folds: list[Fold]
    regressor: Any
    tuned: Tuned | None
    split: SplitInTime | None
    effort: Effort

    @collected()  # the winner's final fit repeats its own warnings
    def __call__(self, X: Array, number: int, earlier: Any) -> FoldResult | Refusal:
        whole, whole_fold = self.rest._replace(X=X), self.folds[number]
        data, fold = whole, whole_fold
        if self.split:  # neither the reducer nor the interpolant sees the last reports
            early = np.flatnonzero(~self.split.is_held(whole.Z[:, self._time]))
            data, fold = whole.subset(early), whole_fold.at(early)
        _, tuned, unfitted = earlier[-1].details if earlier else (0, self.tuned, self.reducer)
        time_error = np.nan
        try:
            reducer, codes = _encode(unfitted, data.X, fold.kept)
        except (ValueError, MemoryError) as error:  # which is how a reducer refuses data
            return Refusal(str(error))
        codec, sizes, held = (
            codec_of(reducer),
            row_norms(X, data.cells),
            np.flatnonzero(whole_fold.held),
        )

        def errors_of(rows: Array, snapshots: Array) -> Array:
            misses = l1_errors(X[rows], data.limits.clip(snapshots), data.cells)[0]
            return relative(misses, floored(sizes)[rows], sizes)

        if self.regressor is None:
            errors = errors_of(held, codec.decode(codes[held]))
        else:
            has_time_error = self.split is None
            predictor, time_error, tuned = _fit(
                reducer, codes, data, fold, self.regressor, tuned, has_time_error, self.effort
            )
            if self.split:
                held, errors = self._forecast_errors(predictor, whole, held, errors_of)
            else:
                errors = errors_of(held, predictor(Query(data.table, data.Z).rows(held)))
        if fold.axis is not None and not self.split:
            # A missing level overstates the interpolant's share of the error, so the reducer's
            # share counts once more. That is what it loses of the rows that are interpolated.
            kept = np.flatnonzero(fold.kept)
            rows = kept[np.linspace(0, len(kept) - 1, len(errors)).astype(int)]
            errors += errors_of(rows, codec.decode(codes[rows]))
        runs = whole.design.units[whole.design.point_of_row[held]]
        size = codes.shape[1] - numbers_beyond_components(reducer)
        return FoldResult(
            errors, runs, time_error, FoldFit(size, tuned, stand_in(unfitted, reducer))
        )

    @property
    def _time(self) -> int:
        assert self.split
        return int(self.rest.design.columns[self.split.axis])

    def _forecast_errors(
        self, predictor: Predictor, data: Training, held: Array, errors_of: Any
    ) -> tuple[Array, Array]:
        """Return some of the held-out last reports, and their errors by the best rule."""
        assert self.split
        design, regression = data.design, predictor.regression
        held = held[self.split.is_held(data.Z[held, self._time])]
        timeline = timeline_of(design, self.split.axis, data)
        shortened = untested(design, timeline, self.split, self.split.cut)
        runs = design.runs[design.point_of_row[held]] * (design.n_axes > 1)
        held = held[evenly(shortened.lead(data.Z[held]), runs, _FORECASTS)]
        query = Query(data.table, data.Z).rows(held)
        past, straight = shortened.past(regression, query), regression.representation.straight
        errors = {
            rule: errors_of(held, straight.snapshots(shortened.by(rule).continued(past, query.Z)))
            for rule in RULES
        }
        return held, errors[best_rule({rule: each.mean() for rule, each in errors.items()})]


def _encode(reducer: Any, X: Array, kept: Array) -> tuple[Any, Array]:
    """Fit a copy to the kept rows, and return it with the codes of all."""
    reducer, known = fit_reducer(reducer, X[kept])
    codes = np.empty((len(X), known.shape[1]))
    codes[kept] = known
    if not kept.all():
        codes[~kept] = reducer.transform(X[~kept])
    return reducer, codes


def _fit(
    reducer: Any,
    codes: Array,
    data: Training,
    fold: Fold,
    regressor: Any,
    tuned: Tuned | None,
    has_time_error: bool,
    effort: Effort,
) -> tuple[Predictor, float, Tuned | None]:
    """Return the model without the fold, the error of held-out times, and the settings."""
    validator, onset = validator_of(reducer, codes, regressor, data, effort)
    design, kept = validator.design, np.flatnonzero(fold.kept)
    if isinstance(regressor, str):
        target = tuned and _target_of(tuned, validator)
        if not (tuned and target):
            best = select_interpolant(
                validator, regressor, onset is not None, thorough=False
            ).winner
            axes, target = np.flatnonzero(np.isin(design.columns, best.design.columns)), best.target
            tuned = Tuned(best.settings, target.representation.name, design.columns.tolist(), axes)
        if len(tuned.axes) < design.n_axes:
            design = design.along(tuned.axes)
        points = fold.kept[design.first_rows]
        regression: Regression = interpolation(tuned.settings, target, design, points, onset, data)
        predict = fold_predictor(design, tuned.settings, target.seen_from)
    else:
        target = Target(validator.plain, validator.point_codes)
        fitted = fit_foreign(regressor, data, validator.codes, kept)
        regression = ForeignRegression(fitted, validator.plain)
        predict = foreign_predictor(fitted, data, validator)
    time_error = np.nan
    if has_time_error:
        time_error = validator.held_out(validator.times, target.representation, predict).mean
    predictor = Predictor(regression, data.cells, data.limits, data.parameter_range)
    return predictor, time_error, tuned


def _target_of(tuned: Tuned, validator: Validator) -> Target | None:
    """Return the target that the settings were tuned for, if this reducer has one like it."""
    if tuned.columns != validator.design.columns.tolist():
        return None
    if tuned.representation == validator.plain.name:
        return Target(validator.plain, validator.point_codes)
    groups = targets(validator.plain.codec, validator.point_codes, validator.X, validator.design)
    options = chain.from_iterable(groups)
    return next((t for t in options if t.representation.name == tuned.representation), None)
