"""Densities along one axis as quantile functions. Every geometry is built from this."""

from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ..._utils.compiling import Array
from ...grid._axis import Axis
from .._isotonic import to_valid_points
from ._decoding import to_columns, to_density
from ._encoding import TAIL, to_points
from ._sampling import Sampling
from ._smooth import edge_weights, write_halves

_LEAST_STEP = 6 * TAIL  # between levels, so that none sinks into the tail that is not support


class Quantiles:
    """A point is a quantile function on [0, 1] at ``levels``, times ``scale``."""

    is_smooth = False

    def __init__(self, axis: Axis, n_levels: int, is_smooth: bool = False) -> None:
        self.axis, self.is_smooth = axis, is_smooth
        self.levels, self.scale = _quadrature(n_levels)

    def to_points(self, density: Array, points: Array) -> Array:
        """Write the points of finite rows, and return their means."""
        rows = np.ascontiguousarray(density[:, self.axis.order])
        mean = np.empty(len(rows))
        to_points(rows, self._sampling, points, mean)
        return mean

    def to_density(
        self, points: Array, mean: Array, ceiling: float, out: Array, basis: Array | None = None
    ) -> None:
        """Write the rows of any finite points, or of ``points @ basis``."""
        basis = points[:0] if basis is None else basis
        to_density(points, basis, mean, ceiling, self._sampling, out)
        self._in_users_order(out)

    def to_columns(
        self, points: Array, places: Array, means: Array, ceiling: float, across: Self, out: Array
    ) -> None:
        """Write fields with columns along this axis, from conditionals at the levels ``across``."""
        to_columns(points, places, means, ceiling, 1 / across.scale, self._sampling, out)
        self._in_users_order(out)

    def halves(self, density: Array) -> Array:
        """Return the averages over both halves of each smooth cell."""
        halves = np.empty((len(density), 2 * self.axis.size))
        rows = np.ascontiguousarray(density[:, self.axis.order])
        write_halves(rows, self._sampling.edge_weights, halves)
        return halves[:, self.axis.order]

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that are distributions on the axis, in place."""
        to_valid_points(points, self.levels, self.scale)
        return points

    def _in_users_order(self, rows: Array) -> None:
        if self.axis.order.step < 0:
            rows[:] = rows[..., ::-1]

    @cached_property
    def _sampling(self) -> Sampling:
        edges = self.axis.unit_edges
        return Sampling(
            edges=edges,
            per_width=1 / np.diff(edges),
            is_even=self.axis.even,
            is_smooth=self.is_smooth,
            edge_weights=edge_weights(edges) if self.is_smooth else np.empty((4, 0)),
            levels=self.levels,
            per_step=1 / np.diff(self.levels),
            scale=self.scale,
            per_scale=1 / self.scale,
        )


@lru_cache(maxsize=16)
def _quadrature(n_levels: int) -> tuple[Array, Array]:
    """Return levels, dense at both ends where fronts and tails are, and the roots of weights."""
    levels = (1 - np.cos(np.linspace(0, np.pi, n_levels))) / 2
    least = _LEAST_STEP * np.arange(n_levels)
    levels = levels.clip(least, 1 - least[::-1])
    return levels, np.sqrt(np.convolve(np.diff(levels), [0.5, 0.5]))
