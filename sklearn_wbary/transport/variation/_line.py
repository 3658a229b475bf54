"""Profiles as curves (x, u), at even quantiles of their variation."""

from functools import cached_property

import numpy as np

from ..._utils.compiling import Array
from .._isotonic import to_valid_points
from ._averaging import to_averages
from ._base import VariationEmbedding
from ._curves import write_curves


class VariationLine(VariationEmbedding):
    """A point is ``n_quantiles`` positions on [0, 1], then as many values, all times ``scale``."""

    @property
    def dimension(self) -> int:
        return 2 * self.n_quantiles

    @property
    def levels(self) -> Array:
        return np.tile(np.linspace(0, 1, self.n_quantiles), 2)

    @cached_property
    def scale(self) -> Array:
        return np.full(self.dimension, self.n_quantiles**-0.5)

    @cached_property
    def shifts(self) -> Array:
        return (self.scale * np.repeat([1, 0], self.n_quantiles))[None]

    @property
    def _positions(self) -> slice:
        return slice(self.n_quantiles)

    @property
    def _values(self) -> slice:
        return slice(self.n_quantiles, None)

    def make_valid(self, points: Array) -> Array:
        at = self._positions
        positions = points[:, at].copy()
        to_valid_points(positions, self.levels[at], self.scale[at])
        points[:, at] = positions
        return points

    def quantile_functions(self, points: Array) -> tuple[Array, Array]:
        return self.levels[self._positions], (points / self.scale)[:, self._positions]

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        assert self.power and self.share
        axis = self.cells.axes[0]
        rows = np.ascontiguousarray(values[:, axis.order])
        write_curves(rows, axis.unit_edges[None], weights, self.power, self.share, points)
        points *= self.scale

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        axis = self.cells.axes[0]
        unit = np.array([self.span, self.centre])
        to_averages(points, sizes, axis.unit_edges, axis.even, unit, out)
        if axis.order.step < 0:
            out[:] = out[:, ::-1]
