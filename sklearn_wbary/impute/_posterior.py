"""Samples of one row, given its observed cells, and the cells that no sample explains."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from .._utils.checks import distance_outside
from .._utils.compiling import Array
from ..inputs._limits import Limits
from ..reducers._contract import codec_of
from ._neighbors import tempered_weights
from ._smoother import N_MEMBERS, resample, smoothed_codes
from ._variable import Variable

_NOISE_REACH = 5  # standard deviations, which noise alone exceeds in one reading of two million
_BLOCK_CELLS = 2048


class Observation(NamedTuple):
    """The ``values`` of one variable in some of its active ``cells``."""

    variable: Variable
    cells: Array
    values: Array

    @classmethod
    def of(cls, variable: Variable, row: Array) -> Self:
        """Return what a flat row holds besides NaN."""
        active = variable.cells.pack(row)
        cells = np.flatnonzero(~np.isnan(active))
        return cls(variable, cells, active[cells].astype(np.float64))

    @property
    def is_complete(self) -> bool:
        return len(self.cells) == len(self.variable.noise)

    @property
    def limits(self) -> Limits:
        """Those of the variable, widened as far as the observations lie beyond its training."""
        known = self.variable.snapshots[:, self.cells]
        beyond = distance_outside(self.values, known.min(axis=0), known.max(axis=0))
        return self.variable.limits.widened(beyond)

    def misfits(self) -> Array:
        """Return each training snapshot's sum of squared standard scores."""
        differences = self.variable.snapshots[:, self.cells] - self.values
        return np.sum((differences / self.variable.tolerance[self.cells]) ** 2, axis=1)

    def unexplained(self, samples: "Samples") -> Array:
        """Return the cells that are far from all training snapshots or all samples, worst first."""
        variable, cells = self.variable, self.cells
        noise = _NOISE_REACH * np.sqrt(variable.noise_variance[cells])
        references = (
            (variable.snapshots[:, cells], variable.half_ranges),
            (samples.at(cells), variable.worst_residuals),
        )
        for rows, sizes in references:
            # The mean allows for a front that reaches a cell which no training run has reached.
            margin = sizes[cells] + sizes.mean()
            low, high = rows.min(axis=0) - margin, rows.max(axis=0) + margin
            nearest = self.limits.clip(np.clip(self.values, low, high))
            excess = np.abs(self.values - nearest) - noise
            if n_far := np.sum(excess > 0):
                return cells[np.argsort(-excess)[:n_far]]
        return cells[:0]


class Samples(NamedTuple):
    """Snapshots with some ``codes`` plus the residuals of training ``rows``; or else those rows."""

    variable: Variable
    codes: Array | None
    rows: Array

    def at(self, cells: Array, n_samples: int | None = None) -> Array:
        """Return some active cells of the first samples."""
        variable, places = self.variable, np.ix_(self.rows[:n_samples], cells)
        if self.codes is None or not len(cells):
            return variable.snapshots[places]
        return variable.decode(self.codes[:n_samples], cells) + variable.residuals[places]

    def median(self) -> Array:
        """Work in blocks of cells, if the reducer can decode those alone."""
        cells = np.arange(len(self.variable.noise))
        is_whole = self.codes is not None and not codec_of(self.variable.reducer).decoder_of(
            cells[:1]
        )
        blocks = np.array_split(cells, 1 if is_whole else math.ceil(len(cells) / _BLOCK_CELLS))
        return np.concatenate([np.median(self.at(block), axis=0) for block in blocks])


def draw(
    observations: Sequence[Observation], n_samples: int, n_neighbors: int, seed: int
) -> list[Samples]:
    """Return at least so many samples of each variable's active cells, in random order."""
    rng = np.random.default_rng(seed)
    if not any(len(each.cells) for each in observations):
        n_rows = len(observations[0].variable.snapshots)
        rows = np.resize(rng.permutation(n_rows), n_rows * math.ceil(n_samples / n_rows))
        return [Samples(each.variable, None, rows) for each in observations]
    misfits = np.sum([each.misfits() for each in observations], axis=0)
    weights, power = tempered_weights(misfits, n_neighbors)
    batches = [_members(observations, weights, power, rng) for _ in range(0, n_samples, N_MEMBERS)]
    rows = np.concatenate([batch[0].rows for batch in batches])
    by_variable = zip(observations, zip(*batches, strict=True), strict=True)
    return [
        Samples(seen.variable, np.vstack([part.codes for part in parts]), rows)
        for seen, parts in by_variable
    ]


def _members(
    observations: Sequence[Observation], weights: Array, power: float, rng: np.random.Generator
) -> list[Samples]:
    """Run the smoother once."""
    variables = [each.variable for each in observations]
    rows = resample(weights, rng)
    ends = np.cumsum([variable.codes.shape[1] for variable in variables])[:-1]
    values = np.concatenate([each.values for each in observations])
    residuals = np.hstack([each.variable.residuals[:, each.cells] for each in observations])
    noise = np.concatenate([each.variable.noise_variance[each.cells] for each in observations])

    whiten = _whitening(noise, residuals.astype(float), weights, rows)

    def misfit(codes: Array) -> Array:
        pairs = zip(observations, np.split(codes, ends, axis=1), strict=True)
        parts = [each.variable.decode(part, each.cells) for each, part in pairs if len(each.cells)]
        return whiten(np.hstack(parts) - values)

    training = np.hstack([variable.codes for variable in variables])
    codes = smoothed_codes(training, weights, power, rows, misfit)
    return [
        Samples(variable, part, rows)
        for variable, part in zip(variables, np.split(codes, ends, axis=1), strict=True)
    ]


def _whitening(
    noise: Array, residuals: Array, weights: Array, rows: Array
) -> Callable[[Array], Array]:
    """Return the map that makes noise plus a residual independent, with unit variance.

    The reducer's errors in nearby cells are correlated, so many observations do not average them
    out. Their covariance is estimated from the resampled ``rows``, minus the share that chance
    explains (Schäfer and Strimmer, 2005). Each cell's own variance is added, since a new residual
    need not be a combination of the known ones.
    """
    deviations = np.sqrt(noise + weights @ residuals**2)
    scaled = residuals[rows] / np.sqrt(len(rows)) / deviations
    diagonal = np.sum(scaled**2, axis=0)
    off_diagonal = np.sum((scaled @ scaled.T) ** 2) - diagonal @ diagonal
    by_chance = (diagonal.sum() ** 2 - diagonal @ diagonal) * max(weights @ weights, 1 / len(rows))
    shrinkage = by_chance / off_diagonal if off_diagonal > by_chance > 0 else 1.0
    _, sizes, patterns = np.linalg.svd(scaled, full_matrices=False)
    damping = 1 - 1 / np.sqrt(1 + (1 - shrinkage) * sizes**2)

    def whiten(differences: Array) -> Array:
        scores = differences / deviations
        return scores - (scores @ patterns.T * damping) @ patterns

    return whiten
