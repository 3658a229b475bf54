"""Every point's best weights and distance, kept up to date as atoms arrive.

A squared distance is the part inside the atoms' flat, a small problem in an orthonormal
basis that gains one vector per atom, plus the part outside it.
"""

import math

import numpy as np

from .._utils.blocks import for_blocks, streamed
from .._utils.compiling import In1, In2, Out1, Out2, kernel
from .simplex import solve_weights

_EXACT = 1e-11  # a smaller distance, relative to the points' size, is round-off


@kernel
def _split_off(
    points: In2, origin: In1, basis: In2, coordinates: Out2, outside: Out1, floor: Out1
) -> None:
    """Move each point's part along the last vector of ``basis`` from outside to inside.

    Once repeated subtraction takes ``outside`` below its ``floor``, it is computed afresh.
    """
    (n, size), rank = points.shape, len(basis)
    if rank:
        newest, quarter = basis[rank - 1], (n + 3) // 4
        for a in range(quarter):  # memory is the limit here, and serves four rows best
            b, c, d = min(a + quarter, n - 1), min(a + 2 * quarter, n - 1), n - 1 - a
            s = t = u = v = 0.0
            for j in range(size):
                s += (points[a, j] - origin[j]) * newest[j]
                t += (points[b, j] - origin[j]) * newest[j]
                u += (points[c, j] - origin[j]) * newest[j]
                v += (points[d, j] - origin[j]) * newest[j]
            coordinates[a, rank - 1], coordinates[b, rank - 1] = s, t
            coordinates[c, rank - 1], coordinates[d, rank - 1] = u, v
    rest = np.empty(size)
    for i in range(n):
        if rank:
            outside[i] -= coordinates[i, rank - 1] ** 2.0
            if outside[i] >= floor[i]:
                continue
        for j in range(size):
            rest[j] = points[i, j] - origin[j]
        for k in range(rank):
            for j in range(size):
                rest[j] -= coordinates[i, k] * basis[k, j]
        squared = 0.0
        for j in range(size):
            squared += rest[j] * rest[j]
        outside[i], floor[i] = squared, 1e-9 * squared if squared > 1e-28 else -np.inf


class GrowingHull:
    """The hull of the ``indices`` rows of ``points``, with all ``weights`` and ``distances``."""

    def __init__(self, points: In2, first: int, solver: str, n_jobs: int | None) -> None:
        self.points, self.solver, self.n_jobs = points, solver, n_jobs
        self.indices = [first]
        self.origin = points[first]
        self.room = np.empty((32, points.shape[1]))
        self.basis = self.room[:0]
        self.coordinates, self.weights = np.zeros((2, len(points), 32))
        self.weights[:, 0] = 1.0
        self.outside, self.floor = np.empty((2, len(points)))
        for_blocks(self._split_off, len(points), streamed(len(self.origin)), n_jobs)
        self.distances = np.sqrt(self.outside)
        self.round_off = _EXACT * (np.linalg.norm(self.origin) + self.distances.max())

    def add(self, index: int) -> None:
        if len(self.indices) == self.weights.shape[1]:
            self.room = np.vstack([self.room, self.room])
            self.weights = np.hstack([self.weights, np.zeros_like(self.weights)])
            self.coordinates = np.hstack([self.coordinates, np.zeros_like(self.coordinates)])
        widened = self._widen(index)
        self.indices.append(index)
        corners = self.coordinates[self.indices, : len(self.basis)]
        inside = np.empty(len(self.points))

        def work(rows: slice) -> None:
            if widened:
                self._split_off(rows)
            inside[rows] = solve_weights(
                corners, self.coordinates[rows], self.weights[rows], self.solver, grown=True
            )

        cost = streamed(len(self.origin)) + len(self.indices)
        for_blocks(work, len(self.points), cost, self.n_jobs)
        # The last hull lies inside this one, so its distance still bounds ours.
        self.distances = np.minimum(self.distances, np.sqrt(inside + np.maximum(self.outside, 0)))
        self.distances[index] = 0.0

    def _widen(self, index: int) -> bool:
        """Add the direction of a point to the basis, unless it lies in the flat already."""
        known = self.coordinates[index, : len(self.basis)]
        offset = self.points[index] - self.origin - known @ self.basis
        offset -= (self.basis @ offset) @ self.basis  # twice makes it orthogonal to round-off
        height = math.sqrt(offset @ offset)
        if height <= 0.01 * self.round_off:
            return False
        self.coordinates[index, len(self.basis)] = height
        self.room[len(self.basis)] = offset / height
        self.basis = self.room[: len(self.basis) + 1]
        return True

    def _split_off(self, rows: slice) -> None:
        state = self.coordinates[rows], self.outside[rows], self.floor[rows]
        _split_off(self.points[rows], self.origin, self.basis, *state)
