"""Fit codes, level sets and amplitudes together, by Adam on a smoothed relative L1 error.

Departures are scaled to a peak of 1 and codes to unit variance, so no constant here has a unit.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._dictionary.modes import principal_modes
from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from .kernels import BATCH, QUANTUM, TILE, Rows, Tiles, descend
from .model import Front, untiled, with_constant

SAMPLE_TILES = 16  # cells are shuffled, so the first tiles are a fair sample
_TILE_STEPS, _CODE_STEPS = 1000, 600  # of Adam, in a whole fit
_LEVEL_RATE, _AMPLITUDE_RATE, _CODE_RATE = 0.15, 0.03, 0.02  # level sets span several units
_WARM_UP = 20  # the rates rise over one part in so many of a fit, while Adam's moments settle
_FIRST_SMOOTHING, _LAST_SMOOTHING = 0.03, 0.005
_JITTER = 0.004  # noise on a code, per place in it: codes between the known ones must decode well
_MAX_JITTERS = 16  # so that the end of a long code is not all noise
_DECAY = 4.0  # of the amplitudes over a whole fit, which keeps them from cancelling the gate
_MAX_DECAY = 0.1  # in one pass, so that a brief fit can make up for it
_LARGE = 512  # tiles: beyond it, the work grows only with the square root of the cells
_LEAST_EFFORT = 0.25  # where that saving ends
# At first the level set is fitted to this level where a cell departs clearly, and to minus it
# elsewhere: a gate that is as good as open or shut.
_CLEAR_DEPARTURE, _CLEAR_LEVEL = 0.07, 8.0
_FULL_COMPONENTS = 3  # that start at full size
_SMALL_ROW = 0.3  # of the mean norm: a smaller row counts as one of this size
_NEW_GRADIENT, _NEW_SQUARE = 0.1, 0.01  # the share of the newest step in Adam's moments
_LEAST_GRADIENT = 1e-9  # keeps Adam's step finite where there is none


def train(
    data: Array,
    weights: Array,
    size: int,
    *,
    effort: float = 1.0,
    seed: int = 0,
    n_jobs: int | None = 1,
    report: Callable[[float], object] = lambda share: None,
) -> Front:
    """Return the model of ``data`` (n_tiles, n_rows, TILE), with the rows' codes as its starts.

    ``data`` counts in `QUANTUM`, and ``weights`` (n_tiles, TILE) are those of the cells.
    """
    n_tiles, n_rows, _ = data.shape
    effort *= max(min(1, math.sqrt(_LARGE / n_tiles)), _LEAST_EFFORT)
    # In a pass, a tile steps once for each batch of rows, and the codes for each group of tiles.
    passes_for_tiles = min(_TILE_STEPS / math.ceil(n_rows / BATCH), _CODE_STEPS)
    passes_for_codes = _CODE_STEPS / min(n_tiles, SAMPLE_TILES)
    n_passes = math.ceil(effort * max(passes_for_tiles, passes_for_codes))
    n_groups = min(math.ceil(effort * _CODE_STEPS / n_passes), n_tiles)
    ends = np.linspace(0, n_tiles, n_groups + 1).astype(int)
    descent = _Descent(data, weights, size, seed, n_jobs)
    for number in range(n_passes):
        done = number / n_passes
        pace = min(1, _WARM_UP * (number + 1) / n_passes) * (1 + math.cos(math.pi * done)) / 2
        smoothing = _FIRST_SMOOTHING ** (1 - done) * _LAST_SMOOTHING**done
        for first, last in pairwise(ends):
            descent.step(slice(first, last), pace, smoothing)
        descent.tiles.model[:, :-1, TILE:] *= 1 - pace * min(_DECAY / n_passes, _MAX_DECAY)
        report(1 / n_passes)
    return Front(descent.tiles.model, descent.codes, n_tiles * TILE)


def row_weights(norms: Array) -> Array:
    """Weight rows so that errors are relative, without letting a nearly empty one dominate."""
    typical = norms.mean() or 1.0
    return typical / np.maximum(norms, _SMALL_ROW * typical)


class _Descent:
    """The unknowns and their moments. A step moves some tiles through all rows, then the codes."""

    def __init__(
        self, data: Array, weights: Array, size: int, seed: int, n_jobs: int | None
    ) -> None:
        self.n_jobs, self.n_steps = n_jobs, 0
        self.random = np.random.default_rng(seed)
        self.codes = _principal_components(data[:SAMPLE_TILES], size)
        self.mean_gradient, self.mean_square = np.zeros((2, *self.codes.shape))
        model = np.empty((len(data), size + 1, 2 * TILE), np.float32)
        # The codes are orthonormal and centred, so this is their least-squares inverse.
        inverse = with_constant(self.codes).T / np.float64(len(self.codes))
        norms = np.zeros(len(self.codes))
        for tile, values, shares in zip(model, data, weights, strict=True):
            departure = values * QUANTUM
            is_clear = np.abs(departure) > _CLEAR_DEPARTURE
            tile[:, :TILE] = inverse @ np.where(is_clear, _CLEAR_LEVEL, -_CLEAR_LEVEL)
            tile[:, TILE:] = inverse @ departure
            norms += np.abs(departure) @ shares
        # Later components of a moving front are ripples. Left to grow as needed, they stay
        # smoother functions of the parameters.
        shrinking = np.minimum(1, _FULL_COMPONENTS / np.arange(1, size + 1)) ** 4
        self.codes *= shrinking
        model[:, :-1] *= shrinking[:, None]
        self.tiles = Tiles(data, weights, model, np.zeros_like(model), np.zeros_like(model))
        self.row_weights = row_weights(norms).astype(np.float32)

    def step(self, group: slice, pace: float, smoothing: float) -> None:
        order = self.random.permutation(len(self.codes))
        places = np.arange(1, self.codes.shape[1] + 1).clip(max=_MAX_JITTERS)
        jitter = _JITTER * places * self.random.standard_normal(self.codes.shape)
        rows = Rows(order, with_constant(self.codes[order] + jitter), self.row_weights[order])
        rates, by_block = (pace * _LEVEL_RATE, pace * _AMPLITUDE_RATE), {}

        def work(block: slice) -> None:
            tiles = Tiles(*(part[group][block] for part in self.tiles))
            by_block[block.start] = np.zeros_like(rows.codes)
            descend(tiles, rows, *rates, smoothing, by_block[block.start])

        for_blocks(work, group.stop - group.start, len(order) * TILE, self.n_jobs)
        gradient = np.empty_like(self.codes)
        gradient[order] = np.sum([by_block[start] for start in sorted(by_block)], axis=0)[:, :-1]
        self.n_steps += 1
        self.mean_gradient += _NEW_GRADIENT * (gradient - self.mean_gradient)
        self.mean_square += _NEW_SQUARE * (gradient**2 - self.mean_square)
        typical = (
            np.sqrt(self.mean_square / (1 - (1 - _NEW_SQUARE) ** self.n_steps)) + _LEAST_GRADIENT
        )
        self.codes -= pace * _CODE_RATE * self.mean_gradient / typical


def _principal_components(data: Array, size: int) -> Array:
    """Return the rows' leading components at unit variance, and zeros beyond the rank."""
    sample = untiled(data, len(data) * TILE) * QUANTUM
    sample -= sample.mean(axis=0)
    values, modes = principal_modes(sample, size)
    codes = np.zeros((len(sample), size))
    if values[0] > QUANTUM:
        codes[:, : len(modes)] = sample @ modes.T / values * math.sqrt(len(sample))
    return codes.round(5)  # so that no BLAS passes its own round-off on
