"""Whether to correct at all, and by which parameters: whatever does best on runs left out."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF
from .._utils.compiling import Array
from .._utils.jobs import run_jobs
from .._utils.reporting import warn
from ..design._folds import Fold, folds_of_runs
from ..grid._norms import error_ratio, row_norms
from ..inputs._limits import Limits
from ._corrector import Corrector, Examples, Pairs
from ._features import Surroundings

N_FOLDS = 4
_WORTHWHILE = 0.02  # a smaller share of the error is within the luck of training


class Choice(NamedTuple):
    """The corrector, and the mean relative errors with it and of the cheap runs alone."""

    corrector: Corrector
    error: float
    baseline_error: float


def choose(
    surroundings: Surroundings,
    limits: Limits,
    pairs: Pairs,
    runs: Array,
    seed: int,
    n_jobs: int | None,
) -> Choice:
    cells, rows = surroundings.costly, np.arange(len(runs))
    norms = row_norms(pairs.costly, cells)
    plain = _plain(surroundings, limits, pairs)
    rivals = [plain, replace(plain, linear=True)][: 1 + surroundings.resamples]
    errors = [float(error_ratio(each.errors(pairs, rows), norms).mean()) for each in rivals]
    plain, baseline = rivals[int(np.argmin(errors))], min(errors)
    examples = plain.examples(pairs, seed)
    # A setting that tells a few runs apart lets the network memorise them; a time does not.
    first = np.unique(runs, return_index=True)[1]
    times = np.flatnonzero((pairs.Z[first][runs] != pairs.Z).any(axis=0))
    options = list(dict.fromkeys([tuple(times.tolist()), tuple(range(pairs.Z.shape[1]))]))
    if len(first) == 1:
        warn("cv_error_ is NaN: one run cannot test the correction. Pass three or more.")
        return Choice(plain.trained(examples, rows, options[0], seed), np.nan, baseline)
    folds = folds_of_runs(runs, N_FOLDS, seed)
    jobs = [(plain, pairs, examples, fold, columns, seed) for columns in options for fold in folds]
    found = np.reshape(list(run_jobs(_held_out, jobs, n_jobs)), (len(options), len(folds), -1))
    errors = [baseline, *(float(error_ratio(each, norms).mean()) for each in found.sum(axis=1))]
    best = int(np.argmax(np.array(errors) <= (1 + _WORTHWHILE) * min(errors)))  # the plainest
    corrector = plain.trained(examples, rows, options[best - 1], seed) if best else plain
    return Choice(corrector, errors[best], baseline)


def _plain(surroundings: Surroundings, limits: Limits, pairs: Pairs) -> Corrector:
    cells, background = surroundings.costly, surroundings.background
    departures = (cells.pack(row) - background for row in pairs.costly)
    above, below = np.max([(each.max(), -each.min()) for each in departures], axis=0)
    peak = float(max(above, below)) or 1.0
    round_off = SINGLE_ROUND_OFF * (peak + np.abs(background).max())
    return Corrector(
        surroundings, limits, peak, int(above > round_off) - int(below > round_off), False
    )


def _held_out(
    plain: Corrector,
    pairs: Pairs,
    examples: Examples,
    fold: Fold,
    columns: tuple[int, ...],
    seed: int,
) -> Array:
    """Return the L1 errors of the rows that are held out, and 0 for the others."""
    corrector = plain.trained(examples, np.flatnonzero(fold.kept), columns, seed)
    errors = np.zeros(len(fold.held))
    errors[fold.held] = corrector.errors(pairs, np.flatnonzero(fold.held))
    return errors
