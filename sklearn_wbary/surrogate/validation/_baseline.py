"""The error of the plainest prediction: the mean of the other runs at the same time."""

import numpy as np

from ..._utils.compiling import Array
from ...grid._norms import l1_norm
from ._validator import Validator, mean_of


def baseline_error(validator: Validator) -> float:
    """Return the mean relative L1 error of that prediction, on the held-out runs."""
    design, cells, X, test_set = validator.design, validator.cells, validator.X, validator.runs
    times = design.points[:, design.time or 0]
    if design.time is None or design.n_runs == 1:  # then the mean is that of all other snapshots
        times = np.zeros(len(times))
    errors, repeats = np.empty(len(test_set)), np.bincount(design.point_of_row)
    for number, fold in enumerate(test_set.folds):
        in_fold = test_set.numbers == number
        for time in np.unique(times[test_set.points[in_fold]]):
            of_points = _weights_at(time, times, design.runs, fold.kept) / repeats
            weights = of_points[design.point_of_row]
            used = np.flatnonzero(weights)
            mean = weights[used] @ cells.pack(X[design.rows[used]])
            at = in_fold & (times[test_set.points] == time)
            errors[at] = l1_norm(cells.pack(X[test_set.rows[at]]) - mean, cells)
    return mean_of(errors / validator.norms[test_set.rows])


def _weights_at(time: float, times: Array, runs: Array, kept: Array) -> Array:
    """Return the points' weights in the mean of the kept runs at a time, linear along each run."""
    ends = np.full((2, runs.max() + 1), np.inf)
    sides = [kept & (times <= time), kept & (times >= time)]
    gaps = np.abs(times - time)
    for nearest, side in zip(ends, sides, strict=True):
        np.minimum.at(nearest, runs[side], gaps[side])
    before, after = ends[:, runs]
    around = (sides[0] & (gaps == before)) | (sides[1] & (gaps == after))
    within = around & np.isfinite(before + after)  # of runs that neither end sooner nor start later
    points = within if within.any() else around
    weights = np.zeros(len(times))
    weights[points] = 1 - gaps[points] / np.maximum(before + after, np.finfo(float).tiny)[points]
    return weights / weights.sum()
