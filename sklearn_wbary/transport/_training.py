"""The snapshots that a fit learns from."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from ..grid._norms import l1_norm
from ._base import Embedding

_LEAST_VARIANCE = 1e-14  # round-off in the difference of two squares of size 1
_SAMPLE, _LITTLE = 8, 1e-3  # rows, and the relative error that their round trip may have


class TrainingSet:
    """The ``rows`` of ``X`` that are worth learning, with their ``points`` and ``sizes``."""

    def __init__(self, X: Array, embedding: Embedding, n_jobs: int | None) -> None:
        self._X, self.embedding, self.n_jobs = X, embedding, n_jobs
        points, sizes, peaks = encoded = embedding.encode(X, n_jobs)
        self.peak, self.rows = float(peaks.max()), embedding.learned_rows(encoded)
        embedding.check_peaks(peaks)
        if len(self.rows) < len(X):  # close the gaps in place: a copy would double the memory

            def close(rows: slice) -> None:
                points[rows] = points[self.rows[rows]]

            for_blocks(close, len(self.rows), points.shape[1])
        self.points, self.sizes = points[: len(self.rows)], sizes[self.rows]

    def add_copies(self) -> None:
        """Add the points that atoms need to close the gap on each periodic axis."""
        copied, points = self.embedding.copies(self.points)
        if len(copied):
            self.points = np.vstack([self.points, points])
            self.rows = np.append(self.rows, self.rows[copied])
            self.sizes = np.append(self.sizes, self.sizes[copied])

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

    def needed_levels(self) -> int:
        """Return the levels of a line, doubled until they lose little, up to one for each cell."""
        embedding, n_cells = self.embedding, self.embedding.cells.size
        sample = self._X[self.rows[spread_sample(self.sizes, _SAMPLE)]]
        while embedding.n_quantiles < n_cells:
            if TrainingSet(sample, embedding, 1).round_trip().mean() < _LITTLE:
                break
            levels = min(2 * embedding.n_quantiles, n_cells + n_cells % 2)
            embedding = replace(embedding, n_quantiles=levels)
        return int(embedding.n_quantiles)

    def _errors(self, points_of: Callable[[slice], Array]) -> Array:
        embedding, errors = self.embedding, np.empty(len(self.rows))

        def work(rows: slice) -> None:
            truth = embedding.denoise(embedding.departure(self._X[self.rows[rows]]))
            gap = embedding.to_departure(points_of(rows), self.sizes[rows])
            gap -= truth
            errors[rows] = l1_norm(gap, embedding.cells)

        for_blocks(work, len(errors), embedding.row_cost, self.n_jobs)
        return errors / self._norms

    @cached_property
    def _norms(self) -> Array:
        return self.embedding.norms(self._X, self.rows, self.sizes)


def spread_sample(keys: Array, size: int) -> Array:
    """Return up to ``size`` rows, evenly spread by their keys and not by their order."""
    ranks = np.linspace(0, len(keys) - 1, min(len(keys), size)).astype(int)
    rounded = np.round(keys / (np.abs(keys).max(initial=0) or 1), 9)  # round-off must not sort
    return np.argsort(rounded, kind="stable")[ranks]
