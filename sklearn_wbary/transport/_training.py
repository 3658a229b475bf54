"""The snapshots that a fit learns from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from ..grid._norms import l1_norm
from ._base import Embedding

_SAMPLE = 24  # snapshots on which the variants of an embedding are tried
_NEAR_TIE = 1.1  # of losses. The first variant wins it, so that symmetric data get one answer.
_ROUND_OFF = 1e-9  # in a loss
_LEAST_VARIANCE = 1e-14  # round-off in the difference of two squares of size 1


class TrainingSet:
    """The ``rows`` of ``X`` that have mass, with their ``points`` and ``mass``."""

    def __init__(self, X: Array, embedding: Embedding, n_jobs: int | None) -> None:
        self._X, self.embedding, self.n_jobs = X, embedding, n_jobs
        points, mass, peaks = embedding.encode(X, n_jobs)
        self.peak = float(peaks.max())
        # A row that is only round-off has a shape, but not one worth learning.
        self.rows = np.flatnonzero((mass > 0) & (peaks > embedding.negligible(self.peak)))
        if not len(self.rows):
            raise ValueError(
                f"X has no mass: all of its {len(X)} rows equal the background, within "
                f"noise_floor={embedding.noise_floor:g}. Pass at least one profile with a front."
            )
        check_peaks(embedding, peaks)
        if len(self.rows) < len(X):  # close the gaps in place: a copy would double the memory

            def close(rows: slice) -> None:
                points[rows] = points[self.rows[rows]]

            for_blocks(close, len(self.rows), points.shape[1])
        self.points, self.mass = points[: len(self.rows)], mass[self.rows]

    def widths(self) -> Array:
        """Return each snapshot's standard deviation, as a fraction of the domain's length."""
        second = np.einsum("ij,ij->i", self.points, self.points)
        centres = self.points @ self.embedding.shifts.T
        return np.sqrt(np.maximum(second - np.sum(centres**2, axis=1), _LEAST_VARIANCE))

    def errors(self, directions: Array, shapes: Array, origin: Array | None = None) -> Array:
        """Return the relative L1 errors of the departures at ``origin + shapes @ directions``."""
        offset = 0.0 if origin is None else origin
        return self._errors(lambda rows: shapes[rows] @ directions + offset)

    def round_trip(self) -> Array:
        """Return the errors that the quantile levels alone cause."""
        return self._errors(lambda rows: self.points[rows])

    def _errors(self, points_of: Callable[[slice], Array]) -> Array:
        embedding, errors = self.embedding, np.empty(len(self.rows))

        def work(rows: slice) -> None:
            truth = embedding.denoise(embedding.departure(self._X[self.rows[rows]]))
            gap = embedding.to_departure(points_of(rows), self.mass[rows])
            gap -= truth
            errors[rows] = l1_norm(gap, embedding.cells) * embedding.cells.volume / self.mass[rows]

        for_blocks(work, len(errors), embedding.row_cost, self.n_jobs)
        return errors


def least_lossy(X: Array, embedding: Embedding, n_jobs: int | None) -> tuple[Embedding, float]:
    """Return the variant that best rebuilds a sample of ``X``, and its mean relative L1 error."""
    variants = embedding.variants()
    if not variants:
        return embedding, 0.0
    mass = np.empty(len(X))

    def weigh(rows: slice, departure: Array) -> None:
        mass[rows] = np.einsum("ij,j->i", departure, embedding.cells.shares)

    peaks = embedding.scan(X, weigh, n_jobs)
    rows = np.flatnonzero(peaks > max(embedding.negligible(peaks.max()), 2 * embedding.noise_floor))
    if not len(rows):
        return embedding, 0.0
    # Spread over the data in a way that the order of the rows does not change.
    ranked = rows[np.argsort(mass[rows], kind="stable")]
    sample = X[ranked[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)]]
    free = (replace(variant, capacity=None) for variant in variants)
    losses = np.array([TrainingSet(sample, each, 1).round_trip().mean() for each in free])
    best = int(np.argmax(losses <= _NEAR_TIE * losses.min() + _ROUND_OFF))
    return variants[best], float(losses[best])


def check_peaks(embedding: Embedding, peaks: Array) -> None:
    """Refuse rows whose largest departures exceed the capacity."""
    capacity = embedding.capacity
    if capacity and peaks.max() > capacity + embedding.slack(capacity):
        raise ValueError(
            f"X departs from the background by {peaks.max():g} in row {np.argmax(peaks)}, more "
            f"than capacity={capacity:g}. Raise capacity, or clip the data."
        )
