"""Pick atoms among points, always the one that the hull so far serves worst."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._blocks import for_blocks, serial_product
from .._compile import Array
from ._farthest import farthest_pair
from ._simplex import ACTIVE_SET, solve_weights

_EXACT = 1e-11  # a smaller distance, relative to the points' size, is round-off


class Selection(NamedTuple):
    """The atoms' rows, the errors after each of them, and why no more were added."""

    indices: list[int]
    max_error: list[float]
    mean_error: list[float]
    stop_reason: str


def select_atoms(
    points: Array,
    n_max: int,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    measure: Callable[[Array, Array], Array] | None = None,
    solver: str = ACTIVE_SET,
    n_jobs: int | None = 1,
    report: Callable[[float], object] = lambda error: None,
) -> Selection:
    """Run the greedy algorithm. ``measure(atoms, weights)`` replaces distance as the error."""
    first, second = farthest_pair(points, n_jobs)
    hull = _GrowingHull(points, first, solver, n_jobs)
    worst: list[float] = []
    mean: list[float] = []
    while True:
        n = len(hull.indices)
        errors = hull.distances
        if measure is not None:
            errors = measure(points[hull.indices], hull.weights[:, :n])
        worst.append(float(errors.max()))
        mean.append(float(errors.mean()))
        report(worst[-1])
        outside = hull.distances > hull.round_off
        if tol is not None and worst[-1] < tol:
            reason = "tol"
        elif n == n_max:
            reason = "n_components"
        elif not outside.any():
            reason = "exhausted"
        elif rtol is not None and n > 2 and worst[-2] - worst[-1] < rtol * worst[-2]:
            reason = "rtol"
        else:
            errors = np.where(outside, errors, -1.0)
            # Take the first of tied rows, so that round-off does not choose between them.
            hull.add(second if n == 1 else int(np.argmax(errors >= errors.max() * (1 - 1e-9))))
            continue
        return Selection(hull.indices, worst, mean, reason)


class _GrowingHull:
    """Every point's best weights and distance, kept up to date as atoms arrive.

    A squared distance is the part inside the atoms' flat, a small problem in an orthonormal
    basis that gains one vector per atom, plus the part outside it.
    """

    def __init__(self, points: Array, first: int, solver: str, n_jobs: int | None) -> None:
        self.points, self.solver, self.n_jobs = points, solver, n_jobs
        self.indices = [first]
        self.origin = points[first]
        self.basis = np.empty((0, points.shape[1]))
        self.coordinates, self.weights = np.zeros((2, len(points), 32))
        self.weights[:, 0] = 1.0
        self.outside, self.recompute_below = np.empty((2, len(points)))
        for_blocks(self._measure_outside, len(points), points.shape[1], n_jobs)
        self.distances = np.sqrt(self.outside)
        self.round_off = _EXACT * (np.linalg.norm(self.origin) + self.distances.max())

    def add(self, index: int) -> None:
        if len(self.indices) == self.weights.shape[1]:
            self.weights = np.hstack([self.weights, np.zeros_like(self.weights)])
            self.coordinates = np.hstack([self.coordinates, np.zeros_like(self.coordinates)])
        self.indices.append(index)
        direction = self._new_direction(self.points[index] - self.origin)
        rank = len(self.basis)
        corners = serial_product(self.points[self.indices] - self.origin, self.basis.T)

        def work(rows: slice) -> None:
            if direction is not None:
                along = serial_product(self.points[rows], direction[:, None])[:, 0]
                along -= self.origin @ direction
                self.coordinates[rows, rank - 1] = along
                self.outside[rows] -= along**2
                stale = np.flatnonzero(self.outside[rows] < self.recompute_below[rows])
                if len(stale):
                    self._measure_outside(rows.start + stale)
            inside = solve_weights(
                corners, self.coordinates[rows], self.weights[rows], self.solver, grown=True
            )
            distances = np.sqrt(inside + np.maximum(self.outside[rows], 0))
            # The last hull lies inside this one, so its distance still bounds ours.
            self.distances[rows] = np.minimum(self.distances[rows], distances)

        for_blocks(work, len(self.points), 4 * len(self.indices) + 64, self.n_jobs)
        self.distances[index] = 0.0

    def _new_direction(self, offset: Array) -> Array | None:
        for _ in range(2):  # twice is enough for orthogonality to round-off
            offset = offset - (self.basis @ offset) @ self.basis
        height = np.linalg.norm(offset)
        if height <= 0.01 * self.round_off:
            return None
        self.basis = np.vstack([self.basis, offset / height])
        return self.basis[-1]

    def _measure_outside(self, rows: slice | Array) -> None:
        """Compute afresh what repeated subtraction would lose to cancellation."""
        rest = self.points[rows] - self.origin
        if len(self.basis):
            rest -= serial_product(self.coordinates[rows, : len(self.basis)], self.basis)
        self.outside[rows] = squared = np.einsum("ij,ij->i", rest, rest)
        self.recompute_below[rows] = np.where(squared > 1e-28, 1e-9 * squared, -np.inf)
