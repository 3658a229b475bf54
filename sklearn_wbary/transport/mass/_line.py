"""Profiles as quantile functions, whose Euclidean distance is W2."""

from functools import cached_property

import numpy as np

from ..._utils.compiling import Array
from ._base import MassEmbedding
from ._quantiles import Quantiles


class LineEmbedding(MassEmbedding):
    """A point is a quantile function on [0, 1] times the root of its quadrature weights."""

    @cached_property
    def _along(self) -> Quantiles:
        return self._quantiles(0, self.n_quantiles)

    @property
    def levels(self) -> Array:
        return self._along.levels

    @property
    def scale(self) -> Array:
        return self._along.scale

    @property
    def dimension(self) -> int:
        return self.n_quantiles

    @property
    def shifts(self) -> Array:
        return self.scale[None]

    @property
    def _anchors(self) -> dict[str, tuple[float, ...]]:
        return {"the low end": (0.0,), "the high end": (1.0,)}

    def make_valid(self, points: Array) -> Array:
        return self._along.make_valid(points)

    def quantile_functions(self, points: Array) -> tuple[Array, Array]:
        return self.levels, points / self.scale

    def _to_points(self, density: Array, points: Array) -> Array:
        return self._along.to_points(density, points)

    def _to_density(self, points: Array, mean: Array, ceiling: float, out: Array) -> None:
        self._along.to_density(points, mean, ceiling, out)

    def _combine(
        self, coordinates: Array, basis: Array, mean: Array, ceiling: float, out: Array
    ) -> None:
        self._along.to_density(coordinates, mean, ceiling, out, np.ascontiguousarray(basis))
