"""Judge held-out predictions by the error that users see."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._compile import Array
from ..reducers._base import grid_of
from ..transport._grid import relative_l1
from ._design import Design, sample
from ._representation import Codes, Representation

MAX_JUDGED = 300  # rows per trial: enough to rank candidates, and quick to decode
N_FOLDS = 5


class Trial(NamedTuple):
    """The features predicted for ``points`` of a design, by fits that had not seen them."""

    points: Array
    features: Array
    representation: Representation


class Judge:
    """Measures mean relative L1 errors on the training profiles ``X``."""

    def __init__(self, reducer: Any, X: Array, design: Design) -> None:
        self.reducer, self.X, self.design = reducer, X, design
        self.grid = grid_of(reducer, X.shape[1])

    def error(self, trial: Trial) -> float:
        """Return the error against the true profiles."""
        return self._against(self.X[self.design.rows[trial.points]], trial)

    def interpolation_error(self, trial: Trial) -> float:
        """Return the error against the reducer's reconstructions."""
        return self._against(Codes().profiles(self.reducer, self.design.codes[trial.points]), trial)

    def reduction_error(self) -> float:
        """Return the error that exact interpolation would leave."""
        points = sample(len(self.design.points), 2000)
        return self.error(Trial(points, self.design.codes[points], Codes()))

    def errors(self, trials: list[Trial]) -> tuple[float, float]:
        """Return the worst trial's errors against true and against reduced profiles."""
        if not trials:
            return np.nan, np.nan
        errors = [self.error(trial) for trial in trials]
        return max(errors), self.interpolation_error(trials[errors.index(max(errors))])

    def _against(self, reference: Array, trial: Trial) -> float:
        if not np.isfinite(trial.features).all():
            return np.inf
        profiles = trial.representation.profiles(self.reducer, trial.features)
        return float(relative_l1(reference, profiles, self.grid).mean())


def refit_without_runs(design: Design, predict: Callable[[Array, Array], Array]) -> list[Trial]:
    """Cross-validate ``predict(kept, held) -> codes``; the masks never split a run."""
    runs = design.runs()[1]
    if runs.max() == 0:
        return []
    folds = np.random.default_rng(0).permutation(runs.max() + 1)[runs] % N_FOLDS
    points, codes = [], []
    for fold in np.unique(folds):
        points.append(np.flatnonzero(folds == fold))
        codes.append(predict(folds != fold, folds == fold))
        if len(points[-1]) > 10 * MAX_JUDGED:  # one fold of a large design says enough
            break
    chosen = sample(sum(map(len, points)), 3 * MAX_JUDGED)
    return [Trial(np.concatenate(points)[chosen], np.vstack(codes)[chosen], Codes())]
