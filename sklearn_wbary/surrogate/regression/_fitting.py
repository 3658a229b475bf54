"""Fit a reducer, then a regressor to its codes; and predict with the two."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import _safe_indexing, get_tags

from ..._utils.blocks import for_blocks, streamed
from ..._utils.compiling import Array
from ..._utils.reporting import warn
from ..._utils.threads import on_blas_threads
from ...grid._cells import Cells
from ...reducers._contract import codec_of
from ..design._design import Design
from ..design._folds import Fold
from ..design._inputs import Training
from ..interpolants._base import Candidate, Validated, validate
from ..interpolants._representation import Codes, Target, borrow_shapes
from ..validation._held_out import THOROUGH, Effort, Validator
from ._interpolator import Interpolator, Onset
from ._search import Precedent, best_candidate, linear_candidate


class Fitted(NamedTuple):
    """The parts of a model, and how the regressor validated."""

    reducer: Any
    regressor: Any
    validator: Validator
    validated: Validated


def fit_parts(
    reducer: Any,
    regressor: Any,
    data: Training,
    effort: Effort = THOROUGH,
    precedent: Precedent | None = None,
) -> Fitted:
    """Fit copies of both."""
    reducer, codes = fit_reducer(reducer, data)
    codec, onset = codec_of(reducer), None
    if codec.transport:
        empty = codec.transport.is_empty(codes)
        codes = borrow_shapes(data.Z, codes, empty)
        onset = Onset.find(data.Z, empty) if isinstance(regressor, str) else None
    rows = np.flatnonzero(data.Z[:, onset.column] > onset.start) if onset else np.arange(len(codes))
    groups = None if data.groups is None else data.groups[rows]
    design = Design(data.Z[rows], codes[rows], rows, groups, data.names)
    validator = Validator(design, data, Codes(codec), effort)
    if not isinstance(regressor, str):
        return Fitted(reducer, *_fit_foreign(regressor, data.table, codes, validator))
    if regressor == "auto":
        best, interpolant = best_candidate(validator, onset is not None, precedent)
    else:
        best, interpolant = linear_candidate(validator)
    scaling, target = best.candidate.scaling, best.candidate.target
    schemes = {
        data.names[j]: name for j, name in zip(scaling.columns, best.candidate.schemes, strict=True)
    }
    interpolator = Interpolator(
        schemes, len(data.names), scaling, onset, interpolant, target.representation
    )
    return Fitted(reducer, interpolator, validator, best)


def fit_reducer(reducer: Any, data: Training) -> tuple[Any, Array]:
    """Return a fitted copy, and the codes. A foreign one knows best which threads it needs."""
    reducer = clone(reducer)
    if hasattr(reducer, "fit_transform"):
        codes = on_blas_threads(False, reducer.fit_transform, data.snapshots)
    else:
        codes = reducer.fit(data.snapshots, None).transform(data.snapshots)
    return reducer, np.asarray(codes, dtype=np.float64)


def _fit_foreign(
    regressor: Any, table: Any, codes: Array, validator: Validator
) -> tuple[Any, Validator, Validated]:
    """Fit a scikit-learn regressor, once per column of the codes if it takes only one."""
    try:
        regressor = on_blas_threads(False, clone(regressor).fit, table, codes)
    except ValueError:  # tags alone would also split searches and other wrappers
        if get_tags(regressor).target_tags.multi_output:
            raise
        regressor = MultiOutputRegressor(regressor).fit(table, codes)
    design = validator.design

    def predict(fold: Fold, points: Array) -> Array:
        rows = np.flatnonzero(~fold.held[design.point_of_row])
        fitted = clone(regressor).fit(_safe_indexing(table, rows), codes[rows])
        found = fitted.predict(_safe_indexing(table, design.rows[points]))
        return np.reshape(found, (len(points), -1))

    candidate = Candidate(design.scaling(False), [], Target(validator.codes, design.codes), None)
    try:
        return regressor, validator, validate(validator, candidate, predict)
    except ValueError as error:
        warn(f"cv_error_ is NaN: the regressor failed on part of the runs ({error}).")
        validator.runs = validator.times = validator.runs.only(slice(0))
        return regressor, validator, validate(validator, candidate, predict)


def predict_rows(reducer: Any, regressor: Any, table: Any, Z: Array, cells: Cells) -> Array:
    """Return flat snapshots for parameters, given as a regressor takes them and as an array."""
    codec = codec_of(reducer)
    if not isinstance(regressor, Interpolator):
        return codec.decode(np.reshape(regressor.predict(table), (len(Z), -1)))
    rows = np.empty((len(Z), cells.size))
    regressor._write(Z, rows, codec.n_jobs)
    return rows


def predictor_of_cells(
    reducer: Any, regressor: Any, cells: Cells, chosen: Array
) -> Callable[[Any, Array], Array]:
    """Return `predict_rows` for some cells, as a function of ``table`` and ``Z``."""
    decode = codec_of(reducer).decoder_of(chosen)

    def predict(table: Any, Z: Array) -> Array:
        if decode:
            codes = regressor.predict(Z if isinstance(regressor, Interpolator) else table)
            return decode(np.reshape(codes, (len(Z), -1)))
        values = np.empty((len(Z), len(chosen)))

        def work(at: slice) -> None:
            part = _safe_indexing(table, at)
            values[at] = predict_rows(reducer, regressor, part, Z[at], cells)[:, chosen]

        for_blocks(work, len(Z), 4 * streamed(cells.size))
        return values

    return predict
