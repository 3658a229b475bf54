"""Tell whether the gate helps, before a whole fit is spent on it."""

import math

import numpy as np

from .._dictionary.modes import principal_modes
from .._utils.compiling import Array
from .encoder import Encoder
from .kernels import QUANTUM
from .model import untiled
from .training import SAMPLE_TILES, row_weights, train

_MAX_ROWS = 1000  # these and half of the sample's tiles cost a small part of a whole fit
_EFFORT = 0.2
_N_FOLDS = 5
_ENOUGH_ROWS = 150  # with which one fold tells; with fewer, more folds are run
_MAX_HELD = 100
_EXACT = 10 * QUANTUM  # as exact as single precision and a finite search could get
_CLEARLY = 0.95  # of POD's error; a near tie goes to POD, the plainer model
_NARROWLY = 1.5


def has_front(data: Array, weights: Array, size: int) -> bool:
    """Tell whether the gate beats POD of the same size on rows that neither has seen.

    Brief fits decide. With many components they are far from done, so if they lose narrowly, one
    whole fit does.
    """
    if data.shape[1] < 3:
        return False
    n_folds = min(_N_FOLDS, data.shape[1], math.ceil(_ENOUGH_ROWS / data.shape[1]))
    ratio = _over_pod(data, weights, size, n_folds, _EFFORT)
    if _CLEARLY <= ratio < _NARROWLY:
        ratio = _over_pod(data, weights, size, n_folds=1, effort=1.0)
    return ratio < _CLEARLY


def _over_pod(data: Array, weights: Array, size: int, n_folds: int, effort: float) -> float:
    """Return the gate's error over that of POD, in some folds; infinite if POD is exact."""
    rows = np.random.default_rng(0).permutation(data.shape[1])[:_MAX_ROWS]
    tiles = slice(SAMPLE_TILES // 2)
    data, weights = data[tiles, rows], weights[tiles]
    shares = weights.ravel().astype(np.float64)
    root = np.sqrt(shares)
    sample = untiled(data, len(shares)) * QUANTUM
    importance, numbers = row_weights(np.abs(sample) @ shares), np.arange(len(rows))
    gated_error = linear_error = 0.0
    for fold in range(n_folds):
        held, kept = numbers[fold::_N_FOLDS][:_MAX_HELD], numbers % _N_FOLDS != fold
        truth = sample[held]
        modes = principal_modes(sample[kept], size, scale=root).vectors
        linear = (truth * root) @ modes.T @ modes / np.where(root > 0, root, 1)
        if np.abs(linear - truth).sum() < _EXACT * np.abs(truth).sum():
            return math.inf
        front = train(np.ascontiguousarray(data[:, kept]), weights, size, effort=effort)
        gated = front.departures(Encoder(front, shares)(truth))
        gated_error += importance[held] @ np.abs(gated - truth) @ shares
        linear_error += importance[held] @ np.abs(linear - truth) @ shares
    return float(gated_error / linear_error) if linear_error else math.inf
