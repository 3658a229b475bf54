"""Profiles as quantile functions, whose Euclidean distance is W2."""

from functools import cached_property

import numpy as np

from .._utils.compiling import Array
from ._base import Embedding
from ._inversion import restrict_to_domain, to_cells, to_points, to_valid_quantiles


class LineEmbedding(Embedding):
    """A point is a quantile function on [0, 1] times the root of its quadrature weights."""

    @cached_property
    def levels(self) -> Array:
        """Probabilities, dense at both ends, where fronts and tails are."""
        return (1 - np.cos(np.linspace(0, np.pi, self.n_quantiles))) / 2

    @cached_property
    def scale(self) -> Array:
        return np.sqrt(np.convolve(np.diff(self.levels), [0.5, 0.5]))

    @property
    def dimension(self) -> int:
        return self.n_quantiles

    @property
    def shifts(self) -> Array:
        return self.scale[None]

    @property
    def anchors(self) -> dict[str, tuple[float, ...]]:
        return {"the low end": (0.0,), "the high end": (1.0,)}

    def to_points(self, departure: Array, out: Array | None = None) -> tuple[Array, Array]:
        points = np.empty((len(departure), self.n_quantiles)) if out is None else out
        mass = np.empty(len(departure))
        rows = np.ascontiguousarray(self.denoise(departure)[:, self.cells.order])
        to_points(rows, self.cells.unit_edges, self.levels, self.scale, points, mass)
        return points, mass * self.cells.length

    def to_departure(self, points: Array, mass: Array, out: Array | None = None) -> Array:
        out = np.empty((len(points), self.cells.size)) if out is None else out
        mean = np.maximum(mass, 0.0) / self.cells.length
        ceiling = self.capacity or np.inf
        mean = np.minimum(mean, ceiling)
        restrict_to_domain(points, self.levels, self.scale)
        # A cap on the density is a floor on the slope of the quantile function.
        to_valid_quantiles(points, mean / ceiling, self.levels, self.scale)
        to_cells(points, mean, self.cells.unit_edges, self.levels, ceiling, out)
        if self.cells.order.step < 0:
            out[:] = out[:, ::-1]
        return out

    def make_valid(self, points: Array) -> Array:
        to_valid_quantiles(points, np.zeros(len(points)), self.levels, self.scale)
        points *= self.scale
        return points
