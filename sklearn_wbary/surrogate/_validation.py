"""Measure held-out predictions by the error that users see."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array
from ..grid._cells import Cells
from ..grid._norms import relative_l1
from ._design import Design, sample
from ._representation import Representation

MAX_MEASURED = 300  # rows per set of predictions: enough to rank candidates, and quick to decode
N_FOLDS = 5


class HeldOut(NamedTuple):
    """The features predicted for ``points`` of a design, by fits that had not seen them."""

    points: Array
    features: Array
    representation: Representation


class Validator:
    """Measures mean relative L1 errors on the training rows ``X``; ``codes`` decodes plainly."""

    def __init__(self, design: Design, X: Array, cells: Cells, codes: Representation) -> None:
        self.design, self.X, self.cells, self.codes = design, X, cells, codes

    def error(self, held: HeldOut) -> float:
        """Return the error against the true snapshots."""
        return self._against(self.X[self.design.rows[held.points]], held)

    def interpolation_error(self, held: HeldOut) -> float:
        """Return the error against the reducer's reconstructions."""
        return self._against(self.codes.snapshots(self.design.codes[held.points]), held)

    def reduction_error(self) -> float:
        """Return the error that exact interpolation would leave."""
        points = sample(len(self.design.points), 2000)
        return self.error(HeldOut(points, self.design.codes[points], self.codes))

    def worst(self, held_out: list[HeldOut]) -> tuple[float, float]:
        """Return the worst set's errors against true and against reduced snapshots."""
        if not held_out:
            return np.nan, np.nan
        errors = [self.error(held) for held in held_out]
        return max(errors), self.interpolation_error(held_out[errors.index(max(errors))])

    def without_runs(self, predict: Callable[[Array, Array], Array]) -> list[HeldOut]:
        """Cross-validate ``predict(kept, held) -> codes``; the masks never split a run."""
        runs = self.design.runs()[1]
        if runs.max() == 0:
            return []
        folds = np.random.default_rng(0).permutation(runs.max() + 1)[runs] % N_FOLDS
        points, codes = [], []
        for fold in np.unique(folds):
            points.append(np.flatnonzero(folds == fold))
            codes.append(predict(folds != fold, folds == fold))
            if len(points[-1]) > 10 * MAX_MEASURED:  # one fold of a large design says enough
                break
        chosen = sample(sum(map(len, points)), 3 * MAX_MEASURED)
        return [HeldOut(np.concatenate(points)[chosen], np.vstack(codes)[chosen], self.codes)]

    def _against(self, reference: Array, held: HeldOut) -> float:
        if not np.isfinite(held.features).all():
            return np.inf
        predicted = held.representation.snapshots(held.features)
        return float(relative_l1(reference, predicted, self.cells).mean())
