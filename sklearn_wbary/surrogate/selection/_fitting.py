"""Fit a reducer, then a regressor to its codes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from ..._utils.compiling import Array
from ..._utils.reporting import warn
from ..._utils.threads import on_blas_threads
from ...design._design import Design
from ...design._folds import Fold
from ...design._scaling import Scaling
from ...reducers._contract import codec_of
from .._training import Training
from ..interpolants._onset import Onset
from ..interpolants._prediction import Predictor
from ..interpolants._regression import ForeignRegression, Interpolation, Regression
from ..interpolants._representation import Target, borrow_shapes
from ..interpolants._scalar import cubic_settings
from ..validation._split_in_time import SplitInTime
from ..validation._validator import THOROUGH, Effort, Validator
from ._forecast import ForecastTest, select_continuation
from ._integral import is_quick, select_integral
from ._interpolants import Choice, select_interpolant
from ._onset import fading_onset
from ._scoring import Candidate, validated


class Fitted(NamedTuple):
    """The parts of a model, how the regressor was chosen, and the errors of the ``whole``."""

    reducer: Any
    predictor: Predictor
    validator: Validator
    choice: Choice
    whole: Candidate
    forecasts: list[ForecastTest | None]  # ahead and behind


def fit_parts(reducer: Any, regressor: Any, data: Training) -> Fitted:
    """Fit copies of both."""
    reducer, codes = fit_reducer(reducer, data.snapshots)
    validator, onset = validator_of(reducer, codes, regressor, data, THOROUGH)
    if isinstance(regressor, str):
        choice = select_interpolant(validator, regressor, grows=onset is not None)
        settings, design, target = choice.winner[:3]
        everywhere = np.ones(len(design.points), bool)
        regression: Regression = interpolation(settings, target, design, everywhere, onset, data)
    else:
        fitted = fit_foreign(regressor, data, validator.codes)
        regression = ForeignRegression(fitted, validator.plain)
        winner = _validate_foreign(fitted, data, validator)
        choice = Choice(winner, [winner])
    integral, whole = select_integral(validator, choice.winner, onset, data)
    forecasts = _forecasts(validator, choice.winner, regression, data)
    beyond = (each.continuation if each else None for each in forecasts)
    predictor = Predictor(
        regression, data.cells, data.limits, data.parameter_range, integral, *beyond
    )
    return Fitted(reducer, predictor, validator, choice, whole, forecasts)


def _forecasts(
    validator: Validator, winner: Candidate, regression: Regression, data: Training
) -> list[ForecastTest | None]:
    """Choose how runs go on after the last report, and before the first unless they start there."""
    design, fitted = validator.design, {}

    def without(fold: Fold) -> Regression:
        if isinstance(regression, ForeignRegression):
            rows = np.flatnonzero(fold.kept[design.point_of_row])
            return replace(
                regression, regressor=fit_foreign(regression.regressor, data, validator.codes, rows)
            )
        settings = winner.settings if is_quick(winner.settings) else cubic_settings(winner.design)
        return interpolation(settings, winner.target, winner.design, fold.kept, None, data)

    def remembered(fold: Fold) -> Regression:
        if (key := fold.kept.tobytes()) not in fitted:
            fitted[key] = without(fold)
        return fitted[key]

    ahead = SplitInTime.of(design, data.horizon)
    behind = None if regression.onset else SplitInTime.of(design, None, backwards=True)
    return [
        select_continuation(validator, data, regression, remembered, split, is_thorough)
        if split
        else None
        for split, is_thorough in ((ahead, data.horizon is not None), (behind, False))
    ]


def fit_reducer(reducer: Any, snapshots: Any) -> tuple[Any, Array]:
    """Return a fitted copy, and the codes. A foreign one knows best which threads it needs."""
    reducer = clone(reducer)
    if hasattr(reducer, "fit_transform"):
        codes = on_blas_threads(False, reducer.fit_transform, snapshots)
    else:
        codes = reducer.fit(snapshots, None).transform(snapshots)
    return reducer, np.asarray(codes, dtype=np.float64)


def validator_of(
    reducer: Any, codes: Array, regressor: Any, data: Training, effort: Effort
) -> tuple[Validator, Onset | None]:
    """Return the validator of all rows but those before any mass has entered."""
    codec, design, onset = codec_of(reducer), data.design, None
    empty = codec.transport.is_empty(codes) if codec.transport else np.zeros(len(codes), bool)
    codes = borrow_shapes(data.Z, codes, empty)
    if isinstance(regressor, str):
        onset = Onset.find(data.Z, empty) if empty.any() else fading_onset(codec, data)
    if onset:
        design = Design(data.Z, design.found, np.flatnonzero(data.Z[:, onset.column] > onset.start))
    return Validator(data, design, codec, codes, effort), onset


def interpolation(
    settings: Any,
    target: Target,
    design: Design,
    kept: Array,
    onset: Onset | None,
    data: Training,
) -> Interpolation:
    """Return the built-in regressor through the points in the mask ``kept``."""
    return Interpolation(
        varying=[data.names[j] for j in design.columns],
        schemes=settings.schemes(design),
        scaling=settings.scaling(design),
        onset=onset,
        representation=target.representation,
        interpolant=settings.fit(design, target.seen_from(design, kept), kept),
    )


def fit_foreign(regressor: Any, data: Training, codes: Array, rows: Any = slice(None)) -> Any:
    """Fit a scikit-learn regressor to rows, once per column of the codes if it takes only one."""
    table, routed = _safe_indexing(data.table, rows), {}
    if get_config()["enable_metadata_routing"] and _asks_for_groups(regressor):
        routed["groups"] = (data.design.found.labels if data.groups is None else data.groups)[rows]
    try:
        return on_blas_threads(False, clone(regressor).fit, table, codes[rows], **routed)
    except ValueError:  # tags alone would also split searches and other wrappers
        if get_tags(regressor).target_tags.multi_output:
            raise
        return MultiOutputRegressor(regressor).fit(table, codes[rows], **routed)


def _asks_for_groups(regressor: Any) -> bool:
    return bool(get_routing_for_object(regressor).consumes("fit", ["groups"]))


def foreign_predictor(
    regressor: Any, data: Training, validator: Validator
) -> Callable[[Fold, Array], Array]:
    """Return the map from a fold and some of its points to their predicted codes."""
    design = validator.design

    def predict(fold: Fold, points: Array) -> Array:
        rows = np.flatnonzero(fold.kept[design.point_of_row])
        fitted = fit_foreign(regressor, data, validator.codes, rows)
        found = fitted.predict(_safe_indexing(data.table, design.first_rows[points]))
        return np.reshape(found, (len(points), -1))

    return predict


class _ForeignSettings(NamedTuple):
    name: str

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(False)


def _validate_foreign(regressor: Any, data: Training, validator: Validator) -> Candidate:
    settings = _ForeignSettings(type(regressor).__name__)
    predict = foreign_predictor(regressor, data, validator)
    target = Target(validator.plain, validator.point_codes)
    try:
        return validated(validator, settings, target, predict)
    except ValueError as error:
        warn(
            f"cv_error_ is NaN: the regressor failed on part of the runs ({error}). Add runs, or "
            "use another regressor."
        )
        validator.runs = validator.times = validator.runs.only(slice(0))
        return validated(validator, settings, target, predict)
