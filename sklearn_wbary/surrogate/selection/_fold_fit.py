"""One reducer on one fold: fit it without the held-out rows, and predict those."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..._utils.reporting import collected
from ...design._folds import Fold
from ...grid._norms import l1_errors, row_norms
from ...inputs._parameters import Query
from ...reducers._contract import codec_of, numbers_beyond_components
from .._training import Training
from ..interpolants._prediction import Predictor
from ..interpolants._regression import ForeignRegression, Regression
from ..interpolants._representation import Target, targets
from ..validation._loop import FoldResult, Refusal
from ..validation._validator import BRIEF, Validator, floored, relative
from ._fitting import fit_foreign, fit_reducer, foreign_predictor, interpolation, validator_of
from ._interpolants import select_interpolant
from ._scoring import fold_predictor


class Tuned(NamedTuple):
    """The settings that were chosen for a representation, on some ``axes`` among these columns."""

    settings: Any
    representation: str
    columns: list[int]
    axes: Array


class FoldFit(NamedTuple):
    """The reducer's size in a fold, and how its codes were interpolated."""

    size: int
    tuned: Tuned | None


@dataclass(frozen=True, eq=False)
class ReducerTest:
    """A reducer's test for the loop. Without a regressor, the held-out rows are only rebuilt.

    Unless it is ``tuned`` already, the interpolant is tuned on the first fold, for all. ``rest`` is
    the training data without their snapshots.
    """

    reducer: Any
    rest: Training
    folds: list[Fold]
    regressor: Any
    tuned: Tuned | None

    @collected()  # the winner's final fit repeats its own warnings
    def __call__(self, X: Array, number: int, earlier: Any) -> FoldResult | Refusal:
        data, fold = self.rest._replace(X=X), self.folds[number]
        tuned, time_error = earlier[-1].details.tuned if earlier else self.tuned, np.nan
        try:
            reducer, codes = _encode(self.reducer, X, fold.kept)
        except ValueError as error:  # which is how a reducer refuses data
            return Refusal(str(error))
        codec, sizes = codec_of(reducer), row_norms(X, data.cells)
        if self.regressor is None:
            predicted = codec.decode(codes[fold.held])
        else:
            found = _predict(reducer, codes, data, fold, self.regressor, tuned)
            predicted, time_error, tuned = found

        def errors_of(rows: Array, snapshots: Array) -> Array:
            misses = l1_errors(X[rows], data.limits.clip(snapshots), data.cells)[0]
            return relative(misses, floored(sizes)[rows], sizes)

        errors = errors_of(fold.held, predicted)
        if fold.axis is not None:
            # A missing level overstates the interpolant's share of the error, so the reducer's
            # share counts once more. That is what it loses of the rows that are interpolated.
            kept = np.flatnonzero(fold.kept)
            rows = kept[np.linspace(0, len(kept) - 1, len(errors)).astype(int)]
            errors += errors_of(rows, codec.decode(codes[rows]))
        runs = data.design.units[data.design.point_of_row[fold.held]]
        size = codes.shape[1] - numbers_beyond_components(reducer)
        return FoldResult(errors, runs, time_error, FoldFit(size, tuned))


def _encode(reducer: Any, X: Array, kept: Array) -> tuple[Any, Array]:
    """Fit a copy to the kept rows, and return it with the codes of all."""
    reducer, known = fit_reducer(reducer, X[kept])
    codes = np.empty((len(X), known.shape[1]))
    codes[kept], codes[~kept] = known, reducer.transform(X[~kept])
    return reducer, codes


def _predict(
    reducer: Any, codes: Array, data: Training, fold: Fold, regressor: Any, tuned: Tuned | None
) -> tuple[Array, float, Tuned | None]:
    """Return the held-out snapshots, the error of held-out times, and the settings."""
    validator, onset = validator_of(reducer, codes, regressor, data, BRIEF)
    design, (kept, held) = validator.design, map(np.flatnonzero, fold[:2])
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
        predict = fold_predictor(design, tuned.settings, target.features)
    else:
        target = Target(validator.plain, validator.point_codes)
        fitted = fit_foreign(regressor, data, validator.codes, kept)
        regression = ForeignRegression(fitted, validator.plain)
        predict = foreign_predictor(fitted, data, validator)
    time_error = validator.held_out(validator.times, target.representation, predict).mean
    predictor = Predictor(regression, data.cells, data.limits, data.parameter_range)
    return predictor(Query(data.table, data.Z).rows(held)), time_error, tuned


def _target_of(tuned: Tuned, validator: Validator) -> Target | None:
    """Return the target that the settings were tuned for, if this reducer has one like it."""
    if tuned.columns != validator.design.columns.tolist():
        return None
    if tuned.representation == validator.plain.name:
        return Target(validator.plain, validator.point_codes)
    options = targets(validator.plain.codec, validator.point_codes, validator.design)
    return next((t for t in options if t.representation.name == tuned.representation), None)
