"""Dictionary learning: move the atoms off the snapshots, to where they serve all of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from .._utils.products import serial_product
from .hull import Hull

_ROUNDS = 10
_STEPS = 12  # alternations per round; a round ends by measuring the real errors


class Dictionary(NamedTuple):
    """Atoms, with each point's distance from their hull and its error as users measure it."""

    atoms: Array
    distances: Array
    errors: Array


class Learner:
    """Alternates between weights and atoms.

    ``make_valid`` projects atoms on the set of allowed points. ``measure(atoms, weights)``
    gives the errors that matter; they steer the least-squares problem by weighting its rows.
    ``spread`` is each point's own scale of distance.
    """

    def __init__(
        self,
        points: Array,
        spread: Array,
        make_valid: Callable[[Array], Array],
        measure: Callable[[Array, Array], Array],
        solver: str,
        n_jobs: int | None,
    ) -> None:
        self.points, self.spread, self.solver, self.n_jobs = points, spread, solver, n_jobs
        self.make_valid, self.measure = make_valid, measure

    def improve(
        self, atoms: Array, bounded: Callable[[Dictionary], Array] | None = None, tol: float = 0.0
    ) -> Dictionary:
        """Return the best dictionary met on the way, never worse in mean error than ``atoms``.

        Best is the least mean error or, given the ``bounded`` errors, the least worst of them;
        the search then ends as soon as that is below ``tol``.
        """

        def loss(found: Dictionary) -> float:
            return float(found.errors.mean() if bounded is None else bounded(found).max())

        weights = self._weights(atoms, None)
        start = best = found = self._assess(atoms, weights)
        emphasis, previous, speed = np.ones(len(weights)), atoms, 0
        for number in range(_ROUNDS):
            if loss(best) < tol or found.distances.max() < 1e-11:
                break
            if bounded is not None and number > 1:  # Lawson: lean on the rows that are worst
                emphasis *= 0.5 + bounded(found) / bounded(found).max()
                emphasis /= emphasis.mean()
            importance = self._importance(found) * emphasis
            for _ in range(_STEPS):
                ahead = atoms + speed / (speed + 3) * (atoms - previous)  # Nesterov's momentum
                weights = self._weights(ahead, weights)
                previous, atoms = atoms, self._atoms(ahead, weights, importance)
                speed = speed + 1
            weights = self._weights(atoms, weights)
            found = self._assess(atoms, weights)
            if found.errors.mean() <= start.errors.mean() and loss(found) < loss(best):
                best = found
        return best

    def smallest(
        self, atoms: Array, bounded: Callable[[Dictionary], Array], tol: float
    ) -> Dictionary:
        """Improve the fewest leading ``atoms`` that then meet ``tol``, or else all of them."""
        failed, size = 0, 1
        while bounded(best := self.improve(atoms[:size], bounded, tol)).max() >= tol:
            if size == len(atoms):
                return best
            failed, size = size, min(2 * size, len(atoms))
        while len(best.atoms) > failed + 1:
            found = self.improve(atoms[: (failed + len(best.atoms)) // 2], bounded, tol)
            if bounded(found).max() < tol:
                best = found
            else:
                failed = len(found.atoms)
        return best

    def _importance(self, found: Dictionary) -> Array:
        """Weight squared distances so that their sum changes as the sum of errors does."""
        # The floors keep a snapshot that is an atom from pinning it down.
        relative = found.distances / self.spread
        distances = (relative + 0.5 * relative.mean()) * self.spread
        return (found.errors + 0.5 * found.errors.mean() + 1e-12) / distances**2

    def _weights(self, atoms: Array, start: Array | None) -> Array:
        hull, weights = Hull(atoms), np.empty((len(self.points), len(atoms)))

        def work(rows: slice) -> None:
            warm = None if start is None else start[rows]
            weights[rows] = hull.weights(self.points[rows], self.solver, warm)

        for_blocks(work, len(weights), 16 * len(atoms), self.n_jobs)
        return weights

    def _atoms(self, atoms: Array, weights: Array, importance: Array) -> Array:
        """Minimise over each atom in turn, which is a projection on the valid points."""
        weighted = weights.T * importance
        gram, pull = weighted @ weights, weighted @ self.points
        atoms = atoms.copy()
        damping = np.diag(gram) + 1e-12 * np.trace(gram)  # an unused atom stays where it is
        for k in range(len(atoms)):
            moved = atoms[k] + (pull[k] - gram[k] @ atoms) / damping[k]
            atoms[k] = self.make_valid(moved[None])[0]
        return atoms

    def _assess(self, atoms: Array, weights: Array) -> Dictionary:
        distances = np.empty(len(weights))

        def work(rows: slice) -> None:
            gap = serial_product(weights[rows], atoms) - self.points[rows]
            distances[rows] = np.sqrt(np.einsum("ij,ij->i", gap, gap))

        for_blocks(work, len(weights), atoms.shape[1], self.n_jobs)
        return Dictionary(atoms, distances, self.measure(atoms, weights))
