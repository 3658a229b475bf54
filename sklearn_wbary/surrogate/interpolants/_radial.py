"""Polyharmonic radial basis functions, for scattered points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.blocks import for_blocks
from ..._utils.checks import check_integer
from ..._utils.compiling import Array, kernel
from ..._utils.state import Tree, stored_array
from ._base import Interpolant, restore_interpolant

MAX_CENTRES = 4000  # their matrix takes 128 MB and a second to solve
_MAX_SEARCHED = 1000  # points; each kernel that is tried inverts a matrix of this size


@kernel
def _write_powers(points: Array, columns: Array, power: int, terms: Array) -> None:
    """Start each row with the signed power of a point's distances to centres in ``columns``."""
    n_axes, n_centres = columns.shape
    for r in range(len(points)):
        for c in range(n_centres):
            terms[r, c] = 0.0
        for d in range(n_axes):
            place = points[r, d]
            for c in range(n_centres):
                terms[r, c] += (place - columns[d, c]) ** 2.0
        for c in range(n_centres):
            square = terms[r, c]
            factor = square if power == 3 else -1.0 if power == 1 else -square * square
            terms[r, c] = np.sqrt(square) * factor


def _n_terms(n_centres: int, n_axes: int, power: int) -> int:
    return n_centres + 1 + n_axes + (power == 5) * n_axes * (n_axes + 1) // 2


def _terms(points: Array, columns: Array, middle: Array, power: int) -> Array:
    """Return the polyharmonic kernel's values for centres in ``columns``, then its polynomials."""
    terms = np.empty((len(points), _n_terms(columns.shape[1], len(columns), power)))
    _write_powers(np.ascontiguousarray(points), columns, power, terms)
    (n_axes, n_centres), offsets = columns.shape, points - middle
    terms[:, n_centres] = 1
    terms[:, n_centres + 1 : n_centres + 1 + n_axes] = offsets
    if power == 5:
        first, second = np.triu_indices(n_axes)
        terms[:, n_centres + 1 + n_axes :] = offsets[:, first] * offsets[:, second]
    return terms


def kernel_system(centres: Array, power: int, smoothing: float) -> Array:
    """Return the matrix of the interpolation problem, the data's rows first.

    SciPy's RBFInterpolator hides it, and leaving out runs in closed form needs its inverse.
    """
    top, n = _terms(centres, centres.T.copy(), centres.mean(axis=0), power), len(centres)
    # A weak prior on the tail keeps designs that cannot determine it solvable.
    system = np.vstack([top, np.hstack([top[:, n:].T, -1e-9 * np.eye(top.shape[1] - n)])])
    system[np.arange(n), np.arange(n)] += smoothing
    return system


def spread_out(points: Array, size: int = _MAX_SEARCHED) -> Array:
    """Return the rows of at most ``size`` points, each as far as can be from the earlier ones."""
    if len(points) <= size:
        return np.arange(len(points))
    points = points + 1e-7 * np.random.default_rng(0).random(points.shape)  # a grid is all ties
    rows, nearest = [0], np.full(len(points), np.inf)
    while len(rows) < size:
        np.minimum(nearest, cdist(points[rows[-1:]], points, "sqeuclidean")[0], out=nearest)
        rows.append(int(np.argmax(nearest)))
    return np.sort(rows)


@dataclass(frozen=True, eq=False)
class RadialBasis(Interpolant):
    """A sum of odd powers of the distance to ``centres``, after stretching each axis."""

    kind = "radial"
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

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        centres = stored_array(state, "centres", None, n_axes)
        power = check_integer("power", state["power"], 1, 5)
        n_terms = _n_terms(len(centres), n_axes, power)
        coefficients = stored_array(state, "coefficients", n_terms, n_features)
        return cls(stored_array(state, "stretch", n_axes), centres, coefficients, power)

    def __call__(self, points: Array) -> Array:
        values = np.empty((len(points), self.coefficients.shape[1]))

        def work(at: slice) -> None:
            terms = _terms(points[at] * self.stretch, *self._layout, self.power)
            values[at] = terms @ self.coefficients

        for_blocks(work, len(points), 2 * len(self.centres))
        return values

    @cached_property
    def _layout(self) -> tuple[Array, Array]:
        return self.centres.T.copy(), self.centres.mean(axis=0)


class LeaveOut:
    """What a radial basis predicts for a fold that it has not seen, by Rippa's formula."""

    def __init__(
        self, points: Array, power: int, smoothing: float, rows: Array | None = None
    ) -> None:
        self.rows = spread_out(points) if rows is None else rows
        n = len(self.rows)
        self.inverse = np.linalg.inv(kernel_system(points[self.rows], power, smoothing))[:n, :n]

    def __call__(self, values: Array, folds: Array) -> tuple[Array, Array]:
        """Return the points that are in a fold, and the values predicted there."""
        values, folds = values[self.rows], folds[self.rows]
        coefficients, missed = self.inverse @ values, np.zeros(values.shape)
        alone = np.bincount(folds + 1)[folds + 1] == 1
        missed[alone] = coefficients[alone] / np.diag(self.inverse)[alone, None]
        for fold in np.unique(folds[~alone & (folds >= 0)]):
            at = np.flatnonzero(folds == fold)
            missed[at] = np.linalg.solve(self.inverse[np.ix_(at, at)], coefficients[at])
        return self.rows[folds >= 0], (values - missed)[folds >= 0]


@dataclass(frozen=True, eq=False)
class Corrected(Interpolant):
    """Any interpolant, plus a radial basis through what it misses."""

    kind = "corrected"
    base: Interpolant
    correction: RadialBasis

    @classmethod
    def through(cls, base: Interpolant, points: Array, values: Array) -> Self:
        missed = values - base(points)
        return cls(base, RadialBasis.through(points, missed, np.ones(points.shape[1]), 1, 1e-9))

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        base = restore_interpolant(state["base"], n_axes, n_features)
        return cls(base, RadialBasis.restore(state["correction"], n_axes, n_features))

    def __call__(self, points: Array) -> Array:
        return self.base(points) + self.correction(points)
