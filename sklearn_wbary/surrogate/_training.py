"""The training data of a model, checked."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from .._utils.compiling import Array
from ..design._design import Design
from ..grid._cells import Cells
from ..inputs._limits import Limits

_SAMPLE = 200  # rows


class Training(NamedTuple):
    """Parameters and snapshots, each as estimators get them and as a plain matrix.

    ``folds`` are those of rows that the user asked for, or None.
    """

    table: Any
    Z: Array
    names: list[str]
    snapshots: Any
    X: Array
    cells: Cells
    groups: Array | None
    seed: int
    limits: Limits
    keep_integral: bool | str
    design: Design
    folds: list[Any] | None
    horizon: float | None

    @property
    def parameter_range(self) -> Array:
        return np.array([self.Z.min(axis=0), self.Z.max(axis=0)])

    def sample_of_rows(self) -> Array:
        """Return the active cells of a few hundred rows from all over the design."""
        rows = self.design.first_rows[:: max(len(self.design.points) // _SAMPLE, 1)]
        return self.cells.pack(self.X[rows]).astype(np.float64)

    def subset(self, rows: Array) -> "Training":
        X, Z, found = self.X[rows], self.Z[rows], self.design.found
        labels = np.unique(found.labels[rows], return_inverse=True)[1]
        return self._replace(
            table=_safe_indexing(self.table, rows),
            Z=Z,
            snapshots=X,
            X=X,
            groups=None if self.groups is None else self.groups[rows],
            design=Design(Z, found._replace(labels=labels)),
            folds=self.folds and [fold.at(rows) for fold in self.folds],
        )
