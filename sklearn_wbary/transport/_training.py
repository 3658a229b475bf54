"""The snapshots that a fit learns from."""

from collections.abc import Callable

import numpy as np

from .._utils.blocks import for_blocks, serial_product
from .._utils.compiling import Array
from ..grid._norms import l1_norm
from ._base import ROUND_OFF, Embedding


class TrainingSet:
    """The ``rows`` of ``X`` that have mass, with their ``points`` and ``mass``."""

    def __init__(self, X: Array, embedding: Embedding, n_jobs: int | None) -> None:
        self._X, self.embedding, self.n_jobs = X, embedding, n_jobs
        points, mass, peaks = embedding.encode(X, n_jobs)
        self.peak = float(peaks.max())
        # A row of mere round-off has a shape, but not one worth learning.
        self.rows = np.flatnonzero((mass > 0) & (peaks > embedding.negligible(self.peak)))
        if not len(self.rows):
            raise ValueError(
                f"X has no mass: all of its {len(X)} rows equal the background, within "
                f"noise_floor={embedding.noise_floor:g}. Pass at least one profile with a front."
            )
        if embedding.capacity and self.peak > embedding.capacity * (1 + ROUND_OFF):
            raise ValueError(
                f"X departs from the background by {self.peak:g} in row {np.argmax(peaks)}, more "
                f"than capacity={embedding.capacity:g}. Raise capacity, or clip the data."
            )
        if len(self.rows) < len(X):  # close the gaps in place: a copy would double the memory

            def close(rows: slice) -> None:
                points[rows] = points[self.rows[rows]]

            for_blocks(close, len(self.rows), points.shape[1])
        self.points, self.mass = points[: len(self.rows)], mass[self.rows]

    def spread(self) -> Array:
        """Return each profile's standard deviation, as a fraction of the domain's length."""
        second = np.einsum("ij,ij->i", self.points, self.points)
        centres = self.points @ self.embedding.shifts.T
        return np.sqrt(np.maximum(second - np.sum(centres**2, axis=1), 1e-14))

    def errors(self, directions: Array, shapes: Array, origin: Array | None = None) -> Array:
        """Return the relative L1 errors of the departures at ``origin + shapes @ directions``."""
        offset = 0.0 if origin is None else origin
        return self._errors(lambda rows: serial_product(shapes[rows], directions) + offset)

    def resolution(self) -> float:
        """Return the worst error that the quantile levels alone cause."""
        return float(self._errors(lambda rows: self.points[rows].copy()).max())

    def _errors(self, points_of: Callable[[slice], Array]) -> Array:
        embedding, errors = self.embedding, np.empty(len(self.rows))

        def work(rows: slice) -> None:
            truth = embedding.denoise(embedding.departure(self._X[self.rows[rows]]))
            gap = embedding.to_departure(points_of(rows), self.mass[rows])
            gap -= truth
            errors[rows] = l1_norm(gap, embedding.cells) * embedding.cells.length / self.mass[rows]

        for_blocks(work, len(errors), embedding.row_cost, self.n_jobs)
        return errors
