"""Densities along one axis as quantile functions. Every geometry is built from this."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .._utils.compiling import Array
from ..grid._axis import Axis
from ._decoding import Sampling, to_density
from ._encoding import to_points
from ._isotonic import to_valid_points


class Quantiles:
    """A point is a quantile function on [0, 1] at ``levels``, times ``scale``."""

    def __init__(self, axis: Axis, n_levels: int) -> None:
        self.axis = axis
        self.levels, self.scale = _quadrature(n_levels)

    def to_points(self, density: Array, points: Array) -> Array:
        """Write the points of finite rows, and return their means."""
        rows = np.ascontiguousarray(density[:, self.axis.order])
        mean = np.empty(len(rows))
        to_points(rows, self.axis.unit_edges, self.levels, self.scale, points, mean)
        return mean

    def to_density(
        self, points: Array, mean: Array, ceiling: float, out: Array, basis: Array | None = None
    ) -> None:
        """Write the rows of any finite points, or of ``points @ basis``."""
        to_density(
            points, points[:0] if basis is None else basis, mean, ceiling, self._sampling, out
        )
        if self.axis.order.step < 0:
            out[:] = out[:, ::-1]

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that are distributions on the axis, in place."""
        to_valid_points(points, self.levels, self.scale)
        return points

    @cached_property
    def _sampling(self) -> Sampling:
        edges = self.axis.unit_edges
        per_width, per_scale = 1 / np.diff(edges), 1 / self.scale
        return Sampling(edges, per_width, self.axis.even, self.levels, self.scale, per_scale)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.axis, len(self.levels))  # without what is cached


@lru_cache(maxsize=16)
def _quadrature(n_levels: int) -> tuple[Array, Array]:
    """Return levels, dense at both ends where fronts and tails are, and the roots of weights."""
    levels = (1 - np.cos(np.linspace(0, np.pi, n_levels))) / 2
    return levels, np.sqrt(np.convolve(np.diff(levels), [0.5, 0.5]))
