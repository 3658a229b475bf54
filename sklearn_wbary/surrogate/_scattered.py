"""Interpolation between scattered points of the unit cube."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError
from scipy.spatial.distance import cdist

from .._compile import Array

MAX_CENTRES = 4000  # their matrix takes 128 MB and a second to solve
_MAX_TRIANGULATED = 4  # the number of simplices explodes with the dimension


def _terms(points: Array, centres: Array, power: int) -> Array:
    """Return the polyharmonic kernel's values, then those of its polynomial tail."""
    kernel = cdist(points, centres)
    squared = -kernel * kernel
    for _ in range(power // 2):
        kernel *= squared
    linear = points - centres.mean(axis=0)
    i, j = np.triu_indices(points.shape[1] if power == 5 else 0)
    return np.column_stack([-kernel, np.ones(len(points)), linear, linear[:, i] * linear[:, j]])


def kernel_system(centres: Array, power: int, smoothing: float) -> Array:
    """Return the matrix of the interpolation problem, the data's rows first.

    SciPy's RBFInterpolator hides it, and leaving out runs in closed form needs its inverse.
    """
    top, n = _terms(centres, centres, power), len(centres)
    # A weak prior on the tail keeps designs that cannot determine it solvable.
    system = np.vstack([top, np.hstack([top[:, n:].T, -1e-9 * np.eye(top.shape[1] - n)])])
    system[np.arange(n), np.arange(n)] += smoothing
    return system


def spread_out(points: Array, size: int) -> Array:
    """Return the rows of at most ``size`` points, each as far as can be from the earlier ones."""
    if len(points) <= size:
        return np.arange(len(points))
    rows, nearest = [0], np.full(len(points), np.inf)
    while len(rows) < size:
        np.minimum(nearest, cdist(points[rows[-1:]], points, "sqeuclidean")[0], out=nearest)
        rows.append(int(np.argmax(nearest)))
    return np.sort(rows)


@dataclass(frozen=True, eq=False)
class RadialBasis:
    """A sum of odd powers of the distance to ``centres``, after stretching each axis."""

    stretch: Array
    centres: Array
    coefficients: Array
    power: int

    @classmethod
    def through(
        cls,
        points: Array,
        values: Array,
        stretch: Array,
        power: int,
        smoothing: float,
        size: int = MAX_CENTRES,
    ) -> "RadialBasis":
        rows = spread_out(points * stretch, size)
        centres = points[rows] * stretch
        system = kernel_system(centres, power, smoothing)
        right = np.zeros((len(system), values.shape[1]))
        right[: len(rows)] = values[rows]
        return cls(stretch, centres, np.linalg.solve(system, right), power)

    def __call__(self, points: Array) -> Array:
        return _terms(points * self.stretch, self.centres, self.power) @ self.coefficients


@dataclass(eq=False)
class Triangulation:
    """Linear on Delaunay simplices; where there are none, a radial basis of power 1."""

    points: Array
    values: Array
    outside: RadialBasis
    _inside: LinearNDInterpolator | None = field(init=False, default=None, repr=False)

    def __post_init__(self) -> None:
        if 2 <= self.points.shape[1] <= _MAX_TRIANGULATED:
            with suppress(QhullError):  # too few points, or all on one plane
                self._inside = LinearNDInterpolator(self.points, self.values)
                self._inside(self.points[:1])  # builds its tables now, not in racing threads

    @classmethod
    def through(cls, points: Array, values: Array) -> "Triangulation":
        outside = RadialBasis.through(points, values, np.ones(points.shape[1]), 1, 1e-12, 1000)
        return cls(points, values, outside)

    def __call__(self, points: Array) -> Array:
        if self._inside is None:
            return self.outside(points)
        values = self._inside(points)
        missed = np.isnan(values[:, 0])
        if missed.any():
            values[missed] = self.outside(points[missed])
        return values
