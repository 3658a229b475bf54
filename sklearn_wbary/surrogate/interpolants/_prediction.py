"""Snapshots from a fitted reducer and a fitted regressor of any kind."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from ..._utils.blocks import for_blocks, streamed
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ...reducers._contract import codec_of
from ._interpolator import Interpolator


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
        if decode and isinstance(regressor, Interpolator):
            values = decode(regressor._codes(Z))
            return regressor._onset.fade(values, Z, chosen) if regressor._onset else values
        if decode:
            return decode(np.reshape(regressor.predict(table), (len(Z), -1)))
        values = np.empty((len(Z), len(chosen)))

        def work(at: slice) -> None:
            part = _safe_indexing(table, at)
            values[at] = predict_rows(reducer, regressor, part, Z[at], cells)[:, chosen]

        for_blocks(work, len(Z), 4 * streamed(cells.size))
        return values

    return predict
