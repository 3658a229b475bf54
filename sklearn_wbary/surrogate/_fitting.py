"""Fit a reducer, then a regressor to its codes; and predict with the two."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._utils.compiling import Array
from ..grid._cells import Cells
from ..reducers._contract import codec_of
from ._design import Design
from ._inputs import Training
from ._interpolator import Interpolator
from ._regressors import fit_regressor, validate_regressor
from ._representation import Codes, Target, borrow_shapes
from ._search import as_interpolator, best_candidate, find_design, linear_candidate
from ._validation import Validator
from .interpolants._base import Candidate


class Fitted(NamedTuple):
    """The parts of a model, and how the regressor validated."""

    reducer: Any
    regressor: Any
    validator: Validator
    candidate: Candidate


def fit_parts(reducer: Any, regressor: Any, data: Training) -> Fitted:
    """Fit copies of both."""
    reducer = clone(reducer)
    if hasattr(reducer, "fit_transform"):
        codes = reducer.fit_transform(data.snapshots)
    else:
        codes = reducer.fit(data.snapshots, None).transform(data.snapshots)
    codec, codes = codec_of(reducer), np.asarray(codes, dtype=np.float64)
    if codec.transport:
        codes = borrow_shapes(data.Z, codes, codec.transport.is_empty(codes))
    if isinstance(regressor, str):
        validator, onset = find_design(data.Z, data.X, data.cells, codes, codec, data.groups)
        best = (
            best_candidate(validator, codec, onset)
            if regressor == "auto"
            else linear_candidate(validator)
        )
        interpolator = as_interpolator(best, onset, data.names)
        return Fitted(reducer, interpolator, validator, best)
    regressor = fit_regressor(regressor, data.table, codes)
    design = Design(data.Z, codes, np.arange(len(codes)), data.groups)
    validator = Validator(design, data.X, data.cells, Codes(codec))
    held_out = validate_regressor(regressor, data.table, codes, validator)
    target = Target(validator.codes, design.codes)
    candidate = Candidate(design.scaling(False), [], target, regressor, held_out)
    return Fitted(reducer, regressor, validator, candidate)


def predict_rows(reducer: Any, regressor: Any, table: Any, Z: Array, cells: Cells) -> Array:
    """Return flat snapshots for parameters, given as a regressor takes them and as an array."""
    codec = codec_of(reducer)
    if not isinstance(regressor, Interpolator):
        return codec.decode(np.reshape(regressor.predict(table), (len(Z), -1)))
    rows = np.empty((len(Z), cells.size))
    regressor._write(Z, rows, codec.n_jobs)
    return rows
