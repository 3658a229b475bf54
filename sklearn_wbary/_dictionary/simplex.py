"""Weights on the simplex: the choice of solver, and the Euclidean projection."""

import numpy as np

from .._utils.compiling import Array
from .active_set import nearest_weights
from .back_ends import ACTIVE_SET, back_end_weights, check_optimal


def solve_weights(
    atoms: Array, targets: Array, weights: Array, solver: str = ACTIVE_SET, grown: bool = False
) -> Array:
    """Write the weights of the nearest points of the atoms' hull; return squared distances.

    ``weights`` is the warm start, and ``grown`` is as in `nearest_weights`.
    """
    if solver != ACTIVE_SET:
        inside = targets[:, : atoms.shape[1]]
        weights[:, : len(atoms)] = found = back_end_weights(atoms, inside, solver)
        # Squaring the problem costs a back end half of the digits, so finish from its answer.
        least = solve_weights(atoms, targets, weights)
        check_optimal(atoms, np.sum((found @ atoms - inside) ** 2, axis=1), least, solver)
        return least
    misfit = np.empty(len(targets))
    if failures := nearest_weights(atoms, targets, weights, misfit, grown):
        raise RuntimeError(
            f"The {ACTIVE_SET} solver did not converge for {failures} snapshots with "
            f"{len(atoms)} atoms. Use fewer atoms."
        )
    return misfit


def project_on_simplex(weights: Array) -> Array:
    """Return the nearest rows that are non-negative and sum to 1 (Wang, arXiv 1309.1541)."""
    shifted = weights - weights.max(axis=1, keepdims=True)  # huge weights would swallow the 1
    excess = np.cumsum(-np.sort(-shifted, axis=1), axis=1) - 1
    threshold = np.max(excess / np.arange(1, weights.shape[1] + 1), axis=1, keepdims=True)
    return np.maximum(shifted - threshold, 0)
