"""The way from parameters to snapshots, for a fitted reducer and a fitted regressor of any kind."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from ..._utils.blocks import for_blocks, streamed
from ..._utils.checks import distance_outside
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ...inputs._limits import Limits
from ...reducers._contract import codec_of
from ._integral import Integral
from ._interpolator import Interpolator


class Predictor(NamedTuple):
    """The parts of a model. Beyond the ``parameter_range`` inferred ``limits`` widen."""

    reducer: Any
    regressor: Any
    cells: Cells
    limits: Limits
    parameter_range: Array
    integral: Integral | None = None

    def __call__(self, table: Any, Z: Array) -> Array:
        """Return flat snapshots for parameters, given as a regressor takes them and as an array."""
        codec = codec_of(self.reducer)
        if isinstance(self.regressor, Interpolator):
            rows = np.empty((len(Z), self.cells.size))
            self.regressor._write(Z, rows, codec.n_jobs)
        else:
            rows = codec.decode(np.reshape(self.regressor.predict(table), (len(Z), -1)))
        rows = self.limits_at(Z).clip(np.asarray(rows, dtype=np.float64))
        if self.integral:
            self.integral.keep(rows, Z, self.cells, self.limits, codec.n_jobs)
        return rows

    def limits_at(self, Z: Array, chosen: Any = slice(None)) -> Limits:
        """Return the limits for each row of parameters, in some cells."""
        return self.limits.at(chosen).widened(distance_outside(Z, *self.parameter_range)[:, None])

    def of_cells(self, chosen: Array) -> Callable[[Any, Array], Array]:
        """Return the same map for some cells. An integral needs all of them."""
        decode = None if self.integral else codec_of(self.reducer).decoder_of(chosen)
        regressor = self.regressor

        def from_all_cells(table: Any, Z: Array) -> Array:
            values = np.empty((len(Z), len(chosen)))

            def work(at: slice) -> None:
                values[at] = self(_safe_indexing(table, at), Z[at])[:, chosen]

            for_blocks(work, len(Z), 4 * streamed(self.cells.size))
            return values

        def directly(table: Any, Z: Array) -> Array:
            assert decode
            if not isinstance(regressor, Interpolator):
                values = decode(np.reshape(regressor.predict(table), (len(Z), -1)))
            elif regressor._onset:
                values = regressor._onset.fade(decode(regressor._codes(Z)), Z, chosen)
            else:
                values = decode(regressor._codes(Z))
            return self.limits_at(Z, chosen).clip(values)

        return directly if decode else from_all_cells
