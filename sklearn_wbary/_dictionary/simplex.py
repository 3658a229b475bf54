"""Weights on the simplex: the choice of solver, and the Euclidean projection."""

from typing import Any

import numpy as np
from scipy import sparse

from .._utils.compiling import Array
from .active_set import nearest_weights

ACTIVE_SET = "active-set"


def check_solver(solver: Any) -> None:
    """Refuse a solver that is not installed."""
    if isinstance(solver, str) and solver == ACTIVE_SET:
        return
    import qpsolvers  # loads quadprog, which is GPL, so only on request

    if not isinstance(solver, str) or solver not in qpsolvers.available_solvers:
        raise ValueError(
            f"solver must be {ACTIVE_SET!r} or an installed qpsolvers back end, one of "
            f"{qpsolvers.available_solvers}; got {solver!r}."
        )


def solve_weights(
    atoms: Array, targets: Array, weights: Array, solver: str = ACTIVE_SET, grown: bool = False
) -> Array:
    """Write the weights of the nearest points of the atoms' hull; return squared distances.

    ``weights`` is the warm start, and ``grown`` is as in `nearest_weights`.
    """
    if solver != ACTIVE_SET:
        return _solve_with_back_end(atoms, targets[:, : atoms.shape[1]], weights, solver)
    misfit = np.empty(len(targets))
    if failures := nearest_weights(atoms, targets, weights, misfit, grown):
        raise RuntimeError(
            f"The {ACTIVE_SET} solver did not converge for {failures} profiles with "
            f"{len(atoms)} atoms. Use fewer atoms, or solver='quadprog'."
        )
    return misfit


def _solve_with_back_end(atoms: Array, targets: Array, weights: Array, solver: str) -> Array:
    import qpsolvers

    n = len(atoms)
    centre = atoms.mean(axis=0)
    size = np.linalg.norm(atoms - centre) or 1.0
    scaled = (atoms - centre) / size
    # The constant changes nothing on the simplex; with the ridge it makes the matrix definite.
    matrices = scaled @ scaled.T + 1 / n + 1e-14 * np.eye(n), -np.eye(n), np.ones((1, n))
    dense = solver in qpsolvers.dense_solvers
    P, G, A = matrices if dense else map(sparse.csc_matrix, matrices)
    for row, linear in zip(weights, (centre - targets) / size @ scaled.T, strict=True):
        found = qpsolvers.solve_qp(P, linear, G, np.zeros(n), A, np.ones(1), solver=solver)
        if found is None or not (found.min() > -1e-3 and abs(found.sum() - 1) < 1e-3):
            raise RuntimeError(
                f"solver={solver!r} failed to find weights for {n} atoms. "
                f"Use fewer atoms, or solver={ACTIVE_SET!r}."
            )
        row[:n] = np.maximum(found, 0) / np.maximum(found, 0).sum()
    return np.sum((weights[:, :n] @ atoms - targets) ** 2, axis=1)


def project_on_simplex(weights: Array) -> Array:
    """Return the nearest rows that are non-negative and sum to 1 (Wang, arXiv 1309.1541)."""
    shifted = weights - weights.max(axis=1, keepdims=True)  # huge weights would swallow the 1
    excess = np.cumsum(-np.sort(-shifted, axis=1), axis=1) - 1
    threshold = np.max(excess / np.arange(1, weights.shape[1] + 1), axis=1, keepdims=True)
    return np.maximum(shifted - threshold, 0)
