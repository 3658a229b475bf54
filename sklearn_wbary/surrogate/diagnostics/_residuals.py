"""Cell-by-cell errors of held-out predictions, for the model's error in a calibration."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...grid._cells import Cells
from ..interpolants._representation import Representation
from ..validation._validator import HeldOut, Validator
from ._bound import Reports

_VALUES, _LEAST_ROWS = 2**20, 64  # 2 MB, or about two rows for each run of a usual design


@dataclass(frozen=True, eq=False)
class Residuals:
    """Truth minus prediction in the active cells, for the parameters ``Z`` of some ``runs``.

    The ``values`` are in half precision, and count in a ``unit``. Where times were held out, these
    were among the ``reports``.
    """

    Z: Array
    runs: Array
    values: Array
    unit: float
    reports: Reports | None

    @classmethod
    def of(
        cls,
        validator: Validator,
        Z: Array,
        held_out: HeldOut,
        representation: Representation,
        reports: Reports | None = None,
    ) -> Self | None:
        """Keep the first held-out rows, which are shuffled, if there are any."""
        cells, design = validator.cells, validator.design
        rows = held_out.test_set.rows[: max(_VALUES // len(cells.shares), _LEAST_ROWS)]
        if not len(rows):
            return None
        features, means = held_out.features, held_out.means
        errors = np.empty((len(rows), len(cells.shares)))

        def work(at: slice) -> None:
            predicted = validator.snapshots(
                representation, features, means, np.arange(len(rows))[at]
            )
            errors[at] = cells.pack(validator.X[rows[at]] - predicted)

        for_blocks(work, len(rows), cells.size // 4)
        unit = float(max(errors.max(), -errors.min())) or 1.0
        errors /= unit
        return cls(Z[rows], design.found.labels[rows], errors.astype(np.float16), unit, reports)

    @classmethod
    def restore(cls, state: Tree, n_parameters: int, cells: Cells) -> Self:
        Z = stored_array(state, "Z", None, n_parameters)
        return cls(
            Z,
            stored_array(state, "runs", len(Z), dtype=np.intp),
            stored_array(state, "values", len(Z), len(cells.shares), dtype=np.float16),
            check_number("unit", state["unit"], 0),
            state["reports"] and Reports.restore(state["reports"], n_parameters),
        )

    def at(self, rows: Array, active: Array) -> Array:
        """Return the residuals of some rows, in cells that are counted among the active ones."""
        return self.unit * self.values[rows, active].astype(np.float64)
