"""Dictionary learning: move the atoms off the snapshots, to where they serve all of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array
from .growing_hull import EXACT
from .hull import Hull

_ROUNDS = 10  # a fixed effort; the best dictionary on the way is kept
_PLAIN_ROUNDS = 2  # before any row is emphasised
_FLOOR = 0.5  # of a weight's scale, added to each, so that no row drops out or takes over
_SOLVE_COST = 16  # a row's solve takes about as long as reading this many values for each atom
_TINY = 1e-12  # keeps a divisor from zero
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
    ``widths`` are the points' own scales of distance.
    """

    def __init__(
        self,
        points: Array,
        widths: Array,
        make_valid: Callable[[Array], Array],
        measure: Callable[[Array, Array], Array],
        solver: str,
        n_jobs: int | None,
    ) -> None:
        self.points, self.widths, self.solver, self.n_jobs = points, widths, solver, n_jobs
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
        emphasis = np.ones(len(weights))
        previous, n_steps = atoms, 0
        for number in range(_ROUNDS):
            if loss(best) < tol or found.distances.max() < EXACT:
                break
            if bounded is not None and number >= _PLAIN_ROUNDS:
                # Lawson's algorithm: the worst rows gain weight.
                emphasis *= _FLOOR + bounded(found) / bounded(found).max()
                emphasis /= emphasis.mean()
            importance = self._importance(found) * emphasis
            for _ in range(_STEPS):
                ahead = atoms + n_steps / (n_steps + 3) * (atoms - previous)  # Nesterov's momentum
                weights = self._weights(ahead, weights)
                previous, atoms = atoms, self._atoms(ahead, weights, importance)
                n_steps += 1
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
        best = self.improve(atoms[:size], bounded, tol)
        while bounded(best).max() >= tol:
            if size == len(atoms):
                return best
            failed, size = size, min(2 * size, len(atoms))
            best = self.improve(atoms[:size], bounded, tol)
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
        relative = found.distances / self.widths
        distances = (relative + _FLOOR * relative.mean()) * self.widths
        return (found.errors + _FLOOR * found.errors.mean() + _TINY) / distances**2

    def _weights(self, atoms: Array, start: Array | None) -> Array:
        hull, weights = Hull(atoms), np.empty((len(self.points), len(atoms)))

        def work(rows: slice) -> None:
            warm = None if start is None else start[rows]
            weights[rows] = hull.weights(self.points[rows], self.solver, warm)

        for_blocks(work, len(weights), _SOLVE_COST * len(atoms), self.n_jobs)
        return weights

    def _atoms(self, atoms: Array, weights: Array, importance: Array) -> Array:
        """Minimise over each atom in turn, which is a projection on the valid points."""
        weighted = weights.T * importance
        gram, right = weighted @ weights, weighted @ self.points
        atoms = atoms.copy()
        damping = np.diag(gram) + _TINY * np.trace(gram)  # an unused atom stays where it is
        for k in range(len(atoms)):
            moved = atoms[k] + (right[k] - gram[k] @ atoms) / damping[k]
            atoms[k] = self.make_valid(moved[None])[0]
        return atoms

    def _assess(self, atoms: Array, weights: Array) -> Dictionary:
        distances = np.empty(len(weights))

        def work(rows: slice) -> None:
            gap = weights[rows] @ atoms - self.points[rows]
            distances[rows] = np.sqrt(np.einsum("ij,ij->i", gap, gap))

        for_blocks(work, len(weights), atoms.shape[1], self.n_jobs)
        return Dictionary(atoms, distances, self.measure(atoms, weights))
