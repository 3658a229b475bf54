"""One reducer on one fold: fit it without the held-out rows, and predict those."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from ..._utils.compiling import Array
from ..._utils.reporting import collected
from ...design._folds import Fold
from ...grid._norms import l1_errors, row_norms
from ...reducers._contract import codec_of, numbers_beyond_components
from .._training import Training
from ..interpolants._prediction import predict_rows
from ..interpolants._representation import Target, targets
from ..validation._validator import BRIEF, Validator, floored
from ._fitting import fit_foreign, fit_reducer, foreign_predictor, interpolator, validator_of
from ._interpolants import select_interpolant
from ._scoring import fold_predictor


class Tuned(NamedTuple):
    """The settings that were chosen for a representation, on some ``axes`` among these columns."""

    settings: Any
    representation: str
    columns: list[int]
    axes: Array


class FoldResult(NamedTuple):
    """The reducer's size, the errors of the held-out rows, and how they were interpolated."""

    size: int
    errors: Array
    time_error: float = np.nan
    tuned: Tuned | None = None


@collected()  # the winner's final fit repeats its own warnings
def fit_folds(
    reducer: Any, X: Array, rest: Training, folds: list[Fold], regressor: Any, tuned: Tuned | None
) -> list[FoldResult] | str:
    """Return the results on folds of rows, or why the reducer cannot take the data.

    Unless it is ``tuned`` already, the interpolant is tuned on the first fold, for all. The
    snapshots ``X`` are an argument of their own, which Dask sends to each worker only once.
    """
    data, results = rest._replace(X=X), []
    try:
        for fold in folds:
            results.append(_fit_fold(reducer, data, fold, regressor, tuned))
            tuned = results[-1].tuned
    except ValueError as error:
        return str(error)
    return results


def _fit_fold(
    reducer: Any, data: Training, fold: Fold, regressor: Any, tuned: Tuned | None
) -> FoldResult:
    """Without a regressor, the held-out rows are only rebuilt."""
    X = data.X
    reducer, codes = _encode(reducer, X, fold.kept)
    size = codes.shape[1] - numbers_beyond_components(reducer)
    if regressor is None:
        predicted, time_error = codec_of(reducer).decode(codes[fold.held]), np.nan
    else:
        predicted, time_error, tuned = _predict(reducer, codes, data, fold, regressor, tuned)

    norms = floored(row_norms(X, data.cells))

    def errors_of(rows: Array, snapshots: Array) -> Array:
        return l1_errors(X[rows], data.limits.clip(snapshots), data.cells)[0] / norms[rows]

    errors = errors_of(fold.held, predicted)
    if fold.axis is not None:
        # A missing plane overstates the interpolant's share of the error, so the reducer's share
        # counts once more. That is what it loses of the rows that are interpolated.
        kept = np.flatnonzero(fold.kept)
        rows = kept[np.linspace(0, len(kept) - 1, len(errors)).astype(int)]
        errors += errors_of(rows, codec_of(reducer).decode(codes[rows]))
    return FoldResult(size, errors, time_error, tuned)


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
        fitted = interpolator(tuned.settings, target, design, points, onset, data.names)
        predict = fold_predictor(design, tuned.settings, target)
    else:
        target = Target(validator.plain, validator.point_codes)
        fitted = fit_foreign(regressor, data, validator.codes, kept)
        predict = foreign_predictor(fitted, data, validator)
    time_error = validator.held_out(validator.times, target.representation, predict).mean
    table = _safe_indexing(data.table, held)
    return predict_rows(reducer, fitted, table, data.Z[held], data.cells), time_error, tuned


def _target_of(tuned: Tuned, validator: Validator) -> Target | None:
    """Return the target that the settings were tuned for, if this reducer has one like it."""
    if tuned.columns != validator.design.columns.tolist():
        return None
    if tuned.representation == validator.plain.name:
        return Target(validator.plain, validator.point_codes)
    options = targets(validator.plain.codec, validator.point_codes, validator.design)
    return next((t for t in options if t.representation.name == tuned.representation), None)
