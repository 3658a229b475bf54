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
from ...reducers._contract import Codec, background_of, codec_of
from .._training import Training
from ..interpolants._interpolator import Interpolator
from ..interpolants._onset import Onset, level_rows
from ..interpolants._representation import Target, borrow_shapes
from ..validation._validator import THOROUGH, Effort, Validator
from ._interpolants import Choice, select_interpolant
from ._scoring import Candidate, validated


class Fitted(NamedTuple):
    """The parts of a model, and how the regressor was chosen."""

    reducer: Any
    regressor: Any
    validator: Validator
    choice: Choice


def fit_parts(reducer: Any, regressor: Any, data: Training) -> Fitted:
    """Fit copies of both."""
    reducer, codes = fit_reducer(reducer, data.snapshots)
    validator, onset = validator_of(reducer, codes, regressor, data, THOROUGH)
    if isinstance(regressor, str):
        choice = select_interpolant(validator, regressor, grows=onset is not None)
        settings, design, target = choice.winner[:3]
        fitted = interpolator(
            settings, target, design, np.ones(len(design.points), bool), onset, data.names
        )
    else:
        fitted = fit_foreign(regressor, data, validator.codes)
        winner = _validate_foreign(fitted, data, validator)
        choice = Choice(winner, [winner])
    return Fitted(reducer, fitted, validator, choice)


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
        onset = Onset.find(data.Z, empty) if empty.any() else _fading_onset(codec, data)
    if onset:
        design = Design(data.Z, design.found, np.flatnonzero(data.Z[:, onset.column] > onset.start))
    return Validator(data, design, codec, codes, effort), onset


def _fading_onset(codec: Codec, data: Training) -> Onset | None:
    """Return the onset of a reducer that has no mass, if its codes would not follow it.

    Those of a gate stall at an empty snapshot, and any codes have a kink after several.
    """
    given = background_of(codec.reducer)
    background = data.cells.per_cell("background", 0.0 if given is None else given)
    is_empty = level_rows(data.X, data.cells, background)
    if not (onset := Onset.find(data.Z, is_empty)):
        return None
    is_late = data.Z[is_empty, onset.column].min() < onset.start
    if onset.column != data.design.found.time or not (is_late or codec.has_gate):
        return None
    empty = data.cells.unpack(data.cells.pack(data.X[is_empty.argmax()]).astype(np.float64), 0)
    return replace(onset, empty=empty)


def interpolator(
    settings: Any,
    target: Target,
    design: Design,
    kept: Array,
    onset: Onset | None,
    names: list[str],
) -> Interpolator:
    """Return the built-in regressor through the points in the mask ``kept``."""
    schemes = dict(zip((names[j] for j in design.columns), settings.schemes(design), strict=True))
    interpolant = settings.fit(design, target.features, kept)
    scaling = settings.scaling(design)
    return Interpolator(schemes, len(names), scaling, onset, interpolant, target.representation)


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
