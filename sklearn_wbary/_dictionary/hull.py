"""The convex hull of atoms, in an orthonormal basis of the flat that they span."""

import numpy as np

from .._utils.compiling import Array
from .back_ends import ACTIVE_SET
from .simplex import solve_weights


class Hull:
    """Finds the weights of points among fixed ``atoms`` (n_atoms, n_dimensions)."""

    def __init__(self, atoms: Array) -> None:
        self.atoms = np.ascontiguousarray(atoms)
        basis, triangle = np.linalg.qr((self.atoms[1:] - self.atoms[0]).T)
        self._basis = np.ascontiguousarray(basis)
        self._origin = self.atoms[0] @ self._basis
        self._corners = np.zeros((len(atoms), len(triangle)))
        self._corners[1:] = triangle.T

    def compact(self) -> Array:
        """Return the atoms in few coordinates, with their lengths and the angles between them."""
        outside = np.linalg.norm(self.atoms[0] - self._basis @ self._origin)
        return np.column_stack([self._corners + self._origin, np.full(len(self.atoms), outside)])

    def weights(self, points: Array, solver: str = ACTIVE_SET, start: Array | None = None) -> Array:
        """Return the weights of the hull's nearest point to each point."""
        return self._solve(points @ self._basis - self._origin, solver, start)

    def project(self, weights: Array, solver: str) -> Array:
        """Return the weights of the hull's nearest point to each of ``weights @ atoms``."""
        excess = weights.sum(axis=1, keepdims=True) - 1
        return self._solve(weights @ self._corners + excess * self._origin, solver, None)

    def _solve(self, targets: Array, solver: str, start: Array | None) -> Array:
        weights = np.zeros((len(targets), len(self.atoms))) if start is None else start.copy()
        solve_weights(self._corners, targets, weights, solver)
        return weights
