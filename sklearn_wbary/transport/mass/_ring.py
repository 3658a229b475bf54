"""The mass of periodic profiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.compiling import Array
from ...grid._axis import Axis
from .._base import Rebuild
from .._periodic import Periodic
from ._base import MassEmbedding, spill
from ._line import LineEmbedding
from ._quantiles import Quantiles

_SAMPLE = 48  # snapshots that make the reference


@dataclass(frozen=True, eq=False)
class MassRing(Periodic, MassEmbedding):
    """The quantiles are those of two laps, on which all is zero but one turn from the cut."""

    @cached_property
    def _open(self) -> LineEmbedding:
        return LineEmbedding(self.cells, self.n_quantiles)

    @cached_property
    def _along(self) -> Quantiles:
        return Quantiles(Axis(self.cells.axes[0].two_laps), self.n_quantiles, self._is_smooth)

    @property
    def _anchors(self) -> dict[str, tuple[float, ...]]:
        return {}

    def fitted(self, X: Array, n_jobs: int | None, rebuild: Rebuild) -> Self:
        sample = self._sample(X, n_jobs, _SAMPLE)
        return self._aligned(self.denoise(self.departure(sample if len(sample) else X[:1])))

    def _transported(self, clean: Array) -> Array:
        return clean if self.cells.fill is None else clean * self.cells.fill

    def _amounts(self, fields: Array, axis: Axis) -> Array:
        return np.maximum(fields, 0) * np.diff(axis.unit_edges)

    def _to_points(self, density: Array, points: Array) -> Array:
        axis = self.cells.axes[0]
        rows = density[:, axis.order]
        is_first_lap = np.arange(axis.size) >= axis.nearest_edges(self._cuts(density))
        lines = np.empty((len(rows), self.n_quantiles))
        mean = self._along.to_points(np.hstack([rows * is_first_lap, rows * ~is_first_lap]), lines)
        points[:] = self._closed(2 * lines) * (mean > 0)[:, None]
        return 2 * mean

    def _to_density(self, points: Array, mean: Array, ceiling: float, out: Array) -> None:
        axis, lines = self.cells.axes[0], self._opened(points)
        lines = lines - np.floor(self._starts(lines)) @ self._moves
        laps = np.empty((len(out), 2 * axis.size))
        self._along.to_density(lines / 2, mean / 2, ceiling, laps)
        out[:, axis.order] = laps[:, : axis.size] + laps[:, axis.size :]
        if self.capacity:  # a shape that is longer than the ring overlaps itself
            spill(out, ceiling, axis.shares)
