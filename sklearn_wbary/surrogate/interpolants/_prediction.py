"""The way from parameters to snapshots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._utils.blocks import for_blocks, streamed
from ..._utils.checks import distance_outside
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ...inputs._limits import Limits
from ...inputs._parameters import Query
from ._integral import Integral
from ._regression import Regression, codes_of


class Predictor(NamedTuple):
    """The parts of a model. Beyond the ``parameter_range`` inferred ``limits`` widen."""

    regression: Regression
    cells: Cells
    limits: Limits
    parameter_range: Array
    integral: Integral | None = None

    def __call__(self, query: Query) -> Array:
        """Return flat snapshots (n_rows, n_cells)."""
        n_jobs, onset = self.regression.representation.codec.n_jobs, self.regression.onset
        features = self.regression.features(query, n_jobs)
        rows = self._decoded(features, onset and onset.mass_growth(query.Z), n_jobs)
        if onset:
            onset.fade(rows, query.Z)
        self.limits_at(query.Z).clip(rows)
        if self.integral:
            self.integral.keep(rows, query.Z, self.cells, self.limits, n_jobs)
        return rows

    def limits_at(self, Z: Array, chosen: Any = slice(None)) -> Limits:
        """Return the limits for each row of parameters, in some cells."""
        return self.limits.at(chosen).widened(distance_outside(Z, *self.parameter_range)[:, None])

    def of_cells(self, chosen: Array) -> Callable[[Query], Array]:
        """Return the same map for some cells. An integral needs all of them."""
        codec, onset = self.regression.representation.codec, self.regression.onset
        decode = None if self.integral else codec.decoder_of(chosen)

        def from_all_cells(query: Query) -> Array:
            values = np.empty((len(query.Z), len(chosen)))

            def work(at: slice) -> None:
                values[at] = self(query.rows(at))[:, chosen]

            for_blocks(work, len(values), 4 * streamed(self.cells.size))
            return values

        def directly(query: Query) -> Array:
            assert decode
            values = decode(codes_of(self.regression, query))
            if onset:
                onset.fade(values, query.Z, chosen)
            return self.limits_at(query.Z, chosen).clip(values)

        return directly if decode else from_all_cells

    def _decoded(self, features: Array, growth: Any, n_jobs: int | None) -> Array:
        representation = self.regression.representation
        rows = np.empty((len(features), self.cells.size))

        def work(at: slice) -> None:
            representation.snapshots(features[at], None if growth is None else growth[at], rows[at])

        for_blocks(work, len(rows), representation.row_cost, n_jobs)
        return rows
