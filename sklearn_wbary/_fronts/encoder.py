"""Find the codes of departures, by Levenberg-Marquardt steps from the nearest known code."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.compiling import Array
from .kernels import linearise
from .model import MAX_CODE, Front, tiled, with_constant

_SMOOTHING = 0.02  # of the peak: misses beyond this count by their size, smaller by their square
_SAMPLE = 1024  # cells: enough to tell which start is the nearest
_MAX_STEPS = 25
_SETTLED = 1e-3  # a step that changes the loss by less than this share is the last
# Damping, over the mean curvature. It falls after a step that helps, and rises faster otherwise.
_FIRST_DAMPING, _LEAST_DAMPING, _FALL, _RISE = 1e-4, 1e-6, 4, 16
_RIDGE = 1e-12  # keeps a system solvable where every gate is shut


class _Linearised(NamedTuple):
    """Each row's loss, with its gradient and Gauss-Newton matrix with respect to the code."""

    loss: Array
    gradient: Array
    curvature: Array


class Encoder:
    """Encodes each row on its own. ``weights`` are those of the cells."""

    def __init__(self, front: Front, weights: Array) -> None:
        self.front, self.weights = front, tiled(weights / weights.mean())
        self.sample = np.random.default_rng(0).permutation(front.n_cells)[:_SAMPLE]
        self.sample_weights = weights[self.sample]
        self.known = front.at(self.sample).departures(front.starts) * self.sample_weights

    def __call__(self, departures: Array) -> Array:
        samples = departures[:, self.sample] * self.sample_weights
        codes = self.front.starts[cdist(samples, self.known, "cityblock").argmin(axis=1)]
        rows = np.zeros((len(departures), self.weights.size), np.float32)
        rows[:, : self.front.n_cells] = departures.clip(-MAX_CODE, MAX_CODE)
        size, best = codes.shape[1], self._linearised(rows, codes)
        damping, busy = np.full(len(rows), _FIRST_DAMPING), np.arange(len(rows))
        for _ in range(_MAX_STEPS):
            loss, gradient, curvature = (part[busy] for part in best)
            ridge = damping[busy] * np.trace(curvature, axis1=1, axis2=2) / size + _RIDGE
            damped = curvature + ridge[:, None, None] * np.eye(size)
            tried = codes[busy] - np.linalg.solve(damped, gradient[..., None])[..., 0]
            found = self._linearised(rows[busy], tried)
            better = found.loss < loss
            codes[busy[better]] = tried[better]
            for part, new in zip(best, found, strict=True):
                part[busy[better]] = new[better]
            lowered = np.maximum(damping[busy] / _FALL, _LEAST_DAMPING)
            damping[busy] = np.where(better, lowered, damping[busy] * _RISE)
            busy = busy[np.abs(found.loss - loss) > _SETTLED * loss]
            if not len(busy):
                break
        return codes

    def _linearised(self, rows: Array, codes: Array) -> _Linearised:
        size = codes.shape[1] + 1
        systems = np.zeros((len(rows), size, size), np.float32)
        linearise(self.front.tiles, self.weights, rows, with_constant(codes), _SMOOTHING, systems)
        systems = systems.astype(np.float64)
        return _Linearised(systems[:, -1, -1], systems[:, :-1, -1], systems[:, :-1, :-1])
