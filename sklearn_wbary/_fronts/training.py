"""Fit codes, level sets and amplitudes together, by Adam on a smoothed relative L1 error."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from .._dictionary.modes import principal_modes
from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from .kernels import QUANTUM, TILE, descend
from .model import Encoder, Front, untiled, with_constant

_BATCH = 48
_TILE_STEPS, _CODE_STEPS = 1000, 600
_LEVEL_RATE, _AMPLITUDE_RATE, _CODE_RATE = 0.15, 0.03, 0.02
_SMOOTHING = 0.03, 0.005  # at the start and at the end
_JITTER = 0.004  # noise on a code, per place in it: codes between the known ones must decode well
_DECAY = 4.0  # of the amplitudes over a whole fit, which keeps them from cancelling the gate
_SAMPLE_TILES = 16  # cells are shuffled, so the first tiles are a fair sample
_SAMPLE_ROWS = 1000
_LARGE = 512  # tiles: beyond it, the work grows only with the square root of the cells


def train(
    data: Array,
    weights: Array,
    size: int,
    *,
    effort: float = 1.0,
    n_jobs: int | None = 1,
    report: Callable[[float], object] = lambda share: None,
) -> Front:
    """Return the model of ``data`` (n_tiles, n_rows, TILE), with the rows' codes as its starts.

    ``data`` counts in `QUANTUM`, and ``weights`` (n_tiles, TILE) are those of the cells.
    """
    n_tiles, n_rows, _ = data.shape
    effort *= max(min(1, math.sqrt(_LARGE / n_tiles)), 0.25)
    n_passes = min(_TILE_STEPS / math.ceil(n_rows / _BATCH), _CODE_STEPS)
    n_passes = math.ceil(effort * max(n_passes, _CODE_STEPS / min(n_tiles, 16)))
    n_groups = min(math.ceil(effort * _CODE_STEPS / n_passes), n_tiles)
    ends = np.linspace(0, n_tiles, n_groups + 1).astype(int)
    descent = _Descent(data, weights, size, n_jobs)
    for number in range(n_passes):
        done = number / n_passes
        pace = min(1, 20 * (number + 1) / n_passes) * (1 + math.cos(math.pi * done)) / 2
        smoothing = _SMOOTHING[0] ** (1 - done) * _SMOOTHING[1] ** done
        for first, last in pairwise(ends):
            descent.step(slice(first, last), pace, smoothing)
        descent.model[:, :-1, TILE:] *= 1 - pace * min(_DECAY / n_passes, 0.1)
        report(1 / n_passes)
    return Front(descent.model, descent.codes, n_tiles * TILE)


def has_front(data: Array, weights: Array, size: int) -> bool:
    """Tell whether a brief fit beats POD of the same size on rows that neither has seen."""
    rows = np.random.default_rng(0).permutation(data.shape[1])[:_SAMPLE_ROWS]
    tiles, n_rows = slice(_SAMPLE_TILES // 2), len(rows)
    data, weights = data[tiles, rows], weights[tiles]
    if n_rows < 3:
        return False
    shares = weights.ravel().astype(np.float64)
    order, root = np.arange(n_rows), np.sqrt(shares)
    sample = untiled(data, len(shares)) * QUANTUM
    importance, totals = _importance(np.abs(sample) @ shares), np.zeros(2)
    for fold in range(min(5, n_rows, math.ceil(150 / n_rows))):
        held, kept = order[fold::5][:100], np.delete(order, slice(fold, None, 5))
        truth = sample[held]
        modes = principal_modes(sample[kept], size, scale=root)[1]
        linear = (truth * root) @ modes.T @ modes / np.where(root > 0, root, 1)
        if np.abs(linear - truth).sum() < 10 * QUANTUM * np.abs(truth).sum():
            return False  # as exact as single precision and a finite search could get
        front = train(np.ascontiguousarray(data[:, kept]), weights, size, effort=0.2)
        gated = front.departures(Encoder(front, shares)(truth))
        totals += [importance[held] @ np.abs(each - truth) @ shares for each in (gated, linear)]
    return bool(totals[0] < 0.95 * totals[1])


def _importance(norms: Array) -> Array:
    """Weight rows so that errors are relative, without letting a nearly empty one rule."""
    typical = norms.mean() or 1.0
    return typical / np.maximum(norms, 0.3 * typical)


class _Descent:
    """The unknowns and their moments. A step moves some tiles through all rows, then the codes."""

    def __init__(self, data: Array, weights: Array, size: int, n_jobs: int | None) -> None:
        self.data, self.weights, self.n_jobs = data, weights, n_jobs
        self.random, self.n_steps = np.random.default_rng(0), 0
        self.codes = _principal_components(data[:_SAMPLE_TILES], size)
        self.code_mean, self.code_spread = np.zeros((2, *self.codes.shape))
        self.model = np.empty((len(data), size + 1, 2 * TILE), np.float32)
        self.mean, self.spread = np.zeros((2, *self.model.shape), np.float32)
        # The codes are orthonormal and centred, so this is their least-squares inverse.
        inverse, norms = with_constant(self.codes).T / np.float64(len(self.codes)), 0.0
        for tile, values, shares in zip(self.model, data, weights, strict=True):
            departure = values * QUANTUM
            tile[:, :TILE] = inverse @ np.where(np.abs(departure) > 0.07, 8.0, -8.0)
            tile[:, TILE:] = inverse @ departure
            norms = norms + np.abs(departure) @ shares
        # Later components of a moving front are ripples. Left to grow as needed, they stay
        # smoother functions of the parameters.
        start = np.minimum(1, 3 / np.arange(1, size + 1)) ** 4
        self.codes *= start
        self.model[:, :-1] *= start[:, None]
        self.importance = _importance(np.asarray(norms)).astype(np.float32)

    def step(self, tiles: slice, pace: float, smoothing: float) -> None:
        order = self.random.permutation(len(self.codes))
        places = np.arange(1, self.codes.shape[1] + 1).clip(max=16)
        jitter = _JITTER * places * self.random.standard_normal(self.codes.shape)
        rows = order, with_constant(self.codes[order] + jitter), self.importance[order]
        parts = [a[tiles] for a in (self.data, self.weights, self.model, self.mean, self.spread)]
        settings = _BATCH, pace * _LEVEL_RATE, pace * _AMPLITUDE_RATE, smoothing
        pulls = {}

        def work(block: slice) -> None:
            pulls[block.start] = pull = np.zeros(rows[1].shape, np.float32)
            arguments: list[Any] = [*(part[block] for part in parts), *rows, pull, *settings]
            descend(*arguments)

        for_blocks(work, len(parts[0]), len(order) * TILE, self.n_jobs)
        gradient = np.empty_like(self.codes)
        gradient[order] = np.asarray(sum(pulls[start] for start in sorted(pulls)))[:, :-1]
        self.n_steps += 1
        self.code_mean += 0.1 * (gradient - self.code_mean)
        self.code_spread += 0.01 * (gradient**2 - self.code_spread)
        spread = np.sqrt(self.code_spread / (1 - 0.99**self.n_steps)) + 1e-9
        self.codes -= pace * _CODE_RATE * self.code_mean / spread


def _principal_components(data: Array, size: int) -> Array:
    """Return the rows' leading components at unit variance, and zeros beyond the rank."""
    sample = untiled(data, len(data) * TILE) * QUANTUM
    sample -= sample.mean(axis=0)
    codes, (values, modes) = np.zeros((len(sample), size)), principal_modes(sample, size)
    if values[0] > QUANTUM:
        codes[:, : len(modes)] = sample @ modes.T / values * math.sqrt(len(sample))
    return codes.round(5)  # so that no BLAS passes its own round-off on
