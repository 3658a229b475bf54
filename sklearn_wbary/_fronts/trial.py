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


def has_front(data: Array, weights: Array, size: int) -> bool:
    """Tell whether a brief fit beats POD of the same size on rows that neither has seen."""
    rows = np.random.default_rng(0).permutation(data.shape[1])[:_MAX_ROWS]
    if len(rows) < 3:
        return False
    tiles = slice(SAMPLE_TILES // 2)
    data, weights = data[tiles, rows], weights[tiles]
    shares = weights.ravel().astype(np.float64)
    root = np.sqrt(shares)
    sample = untiled(data, len(shares)) * QUANTUM
    importance, numbers = row_weights(np.abs(sample) @ shares), np.arange(len(rows))
    gated_error = linear_error = 0.0
    for fold in range(min(_N_FOLDS, len(rows), math.ceil(_ENOUGH_ROWS / len(rows)))):
        held, kept = numbers[fold::_N_FOLDS][:_MAX_HELD], numbers % _N_FOLDS != fold
        truth = sample[held]
        modes = principal_modes(sample[kept], size, scale=root).vectors
        linear = (truth * root) @ modes.T @ modes / np.where(root > 0, root, 1)
        if np.abs(linear - truth).sum() < _EXACT * np.abs(truth).sum():
            return False
        front = train(np.ascontiguousarray(data[:, kept]), weights, size, effort=_EFFORT)
        gated = front.departures(Encoder(front, shares)(truth))
        gated_error += importance[held] @ np.abs(gated - truth) @ shares
        linear_error += importance[held] @ np.abs(linear - truth) @ shares
    return bool(gated_error < _CLEARLY * linear_error)
