"""Every point's best weights and distance, kept up to date as atoms arrive.

A squared distance is the part inside the atoms' flat, a small problem in an orthonormal
basis that gains one vector per atom, plus the part outside it.
"""

import math

import numpy as np

from .._utils.blocks import for_blocks, streamed
from .._utils.compiling import Array, kernel
from .face import dot
from .simplex import solve_weights

EXACT = 1e-11  # a smaller distance, relative to the points' size, is round-off
_IN_FLAT = 0.01  # of that round-off: a lower point gives the basis no direction
_CANCELLED = 1e-9  # a square that subtraction has shrunk by this much has few digits left
_ZERO = 1e-28  # the square of round-off in a point, whose length is about 1
_ROOM = 32  # for atoms, at first; it doubles when it is full


class GrowingHull:
    """The hull of the ``indices`` rows of ``points``, with all ``weights`` and ``distances``."""

    def __init__(self, points: Array, first: int, solver: str, n_jobs: int | None) -> None:
        self.points, self.solver, self.n_jobs = points, solver, n_jobs
        self.indices = [first]
        self.origin = points[first]
        self.rank = 0
        self.basis = np.empty((_ROOM, points.shape[1]))
        self.coordinates = np.zeros((len(points), _ROOM))
        self.weights = np.zeros((len(points), _ROOM))
        self.weights[:, 0] = 1.0
        self.outside = np.zeros(len(points))  # squared distances from the flat
        self.floor = np.full(len(points), np.inf)  # below which they are measured afresh
        for_blocks(self._split_off, len(points), streamed(len(self.origin)), n_jobs)
        self.distances = np.sqrt(self.outside)
        self.round_off = EXACT * (np.linalg.norm(self.origin) + self.distances.max())

    def add(self, index: int) -> None:
        if len(self.indices) == len(self.basis):
            self.basis = np.vstack([self.basis, self.basis])
            self.weights = np.hstack([self.weights, np.zeros_like(self.weights)])
            self.coordinates = np.hstack([self.coordinates, np.zeros_like(self.coordinates)])
        widened = self._widen(index)
        self.indices.append(index)
        atoms = self.coordinates[self.indices]  # spare zeros and all, which loops run faster on
        inside = np.empty(len(self.points))

        def work(rows: slice) -> None:
            if widened:
                self._split_off(rows)
            inside[rows] = solve_weights(
                atoms, self.coordinates[rows], self.weights[rows], self.solver, grown=True
            )

        cost = streamed(len(self.origin)) + len(self.indices)
        for_blocks(work, len(self.points), cost, self.n_jobs)
        # The last hull lies inside this one, so its distance still bounds ours.
        self.distances = np.minimum(self.distances, np.sqrt(inside + np.maximum(self.outside, 0)))
        self.distances[index] = 0.0

    def _widen(self, index: int) -> bool:
        """Add the direction of a point to the basis, unless it lies in the flat already."""
        basis = self.basis[: self.rank]
        offset = self.points[index] - self.origin - self.coordinates[index, : self.rank] @ basis
        offset -= (basis @ offset) @ basis  # twice makes it orthogonal to round-off
        height = math.sqrt(offset @ offset)
        if height <= _IN_FLAT * self.round_off:
            return False
        self.coordinates[index, self.rank] = height
        self.basis[self.rank] = offset / height
        self.rank += 1
        return True

    def _split_off(self, rows: slice) -> None:
        parts = self.coordinates[rows], self.outside[rows], self.floor[rows]
        _split_off(self.points[rows], self.origin, self.basis[: self.rank], *parts)


@kernel
def _split_off(
    points: Array, origin: Array, basis: Array, coordinates: Array, outside: Array, floor: Array
) -> None:
    """Move each point's part along the last vector of ``basis``, if any, from outside to inside."""
    rank, rest = len(basis), np.empty(len(origin))
    for i in range(len(points)):
        if rank:
            along = 0.0
            for j in range(len(origin)):
                along += (points[i, j] - origin[j]) * basis[-1, j]
            coordinates[i, rank - 1] = along
            outside[i] -= along * along
        if outside[i] >= floor[i]:
            continue
        for j in range(len(rest)):
            rest[j] = points[i, j] - origin[j]
        for k in range(rank):
            for j in range(len(rest)):
                rest[j] -= coordinates[i, k] * basis[k, j]
        outside[i] = dot(rest, rest)
        floor[i] = _CANCELLED * outside[i] if outside[i] > _ZERO else -np.inf
