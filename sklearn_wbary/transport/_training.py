"""The snapshots that a fit learns from."""

import numpy as np

from .._blocks import for_blocks
from .._compile import Array
from ._embedding import Embedding


class TrainingSet:
    """The ``rows`` of ``X`` that have mass, with their ``points`` and ``mass``."""

    def __init__(self, X: Array, embedding: Embedding, n_jobs: int | None) -> None:
        self._X, self.embedding, self.n_jobs = X, embedding, n_jobs
        points, mass, peaks = embedding.encode(X, n_jobs)
        self.peak = float(peaks.max())
        # A row of mere round-off has a shape, but not one worth learning.
        self.rows = np.flatnonzero((mass > 0) & (peaks > 1e-14 * self.peak))
        if not len(self.rows):
            raise ValueError(
                f"X has no mass: all of its {len(X)} rows are zero. "
                "Pass at least one profile with a front in it."
            )
        if len(self.rows) < len(X):  # close the gaps in place: a copy would double the memory

            def close(rows: slice) -> None:
                points[rows] = points[self.rows[rows]]

            for_blocks(close, len(self.rows), points.shape[1])
        self.points, self.mass = points[: len(self.rows)], mass[self.rows]
