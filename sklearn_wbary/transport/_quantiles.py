"""Densities along one axis as quantile functions. Every geometry is built from this."""

import numpy as np

from .._utils.compiling import Array
from ..grid._axis import Axis
from ._inversion import restrict_to_domain, to_cells, to_points, to_valid_quantiles


class Quantiles:
    """A point is a quantile function on [0, 1] at ``levels``, times ``scale``."""

    def __init__(self, axis: Axis, n_levels: int) -> None:
        self.axis = axis
        self.levels = (1 - np.cos(np.linspace(0, np.pi, n_levels))) / 2  # dense at fronts and tails
        self.scale = np.sqrt(np.convolve(np.diff(self.levels), [0.5, 0.5]))

    def to_points(self, density: Array, points: Array) -> Array:
        """Write the points of finite rows, and return their means."""
        mean, rows = np.empty(len(density)), np.ascontiguousarray(density[:, self.axis.order])
        to_points(rows, self.axis.unit_edges, self.levels, self.scale, points, mean)
        return mean

    def to_density(self, points: Array, mean: Array, ceiling: float, out: Array) -> None:
        """Write the rows of any finite points, which it overwrites."""
        restrict_to_domain(points, self.levels, self.scale)
        # A cap on the density is a floor on the slope of the quantile function.
        to_valid_quantiles(points, mean / ceiling, self.levels, self.scale)
        to_cells(points, mean, self.axis.unit_edges, self.levels, ceiling, out)
        if self.axis.order.step < 0:
            out[:] = out[:, ::-1]

    def make_valid(self, points: Array) -> Array:
        """Return the nearest points that are distributions on the axis, in place."""
        to_valid_quantiles(points, np.zeros(len(points)), self.levels, self.scale)
        points *= self.scale
        return points
