"""Weights by a back end of qpsolvers: at tight tolerances, within limits, and checked."""

from typing import Any

import numpy as np
from scipy import sparse

from .._utils.compiling import Array

ACTIVE_SET = "active-set"
# Pairs of a gain on the objective and a tolerance. The matrix is nearly singular: at their default
# tolerances back ends give visibly worse models, and at one that is too tight they give up.
_ATTEMPTS = (1e4, 1e-8), (1.0, 1e-10), (1e4, 1e-5), (1e2, 1e-9), (1.0, 1e-7), (1e6, 1e-4)
_SECONDS = 0.5  # for one attempt with the usual atoms: hundreds of times what a sound one takes
_USUAL_ATOMS = 30
_RIDGE = 1e-14  # round-off in a matrix of size 1
_ROUGH = 1e-3  # a back end's answer may be this far off, as ours finishes it
_ROUGH_DISTANCE = 1.01  # times the least one
_ROUND_OFF = 1e-12


def _options(solver: str, tol: float, n_atoms: int) -> dict[str, Any]:
    """Return a back end's own names for its tolerances and its limits."""
    seconds = _SECONDS * max(1, n_atoms / _USUAL_ATOMS) ** 2
    splitting = {"eps_abs": tol, "eps_rel": 0.0}
    known: dict[str, dict[str, Any]] = {
        "clarabel": {"tol_gap_abs": tol, "tol_gap_rel": 1e-14, "time_limit": seconds},
        "cvxopt": {"abstol": tol, "reltol": 1e-14, "maxiters": 200},
        "daqp": {"primal_tol": tol * 1e-3, "iter_limit": 10_000},
        "ecos": {"abstol": tol, "reltol": tol, "max_iters": 200},
        "highs": {
            "dual_feasibility_tolerance": tol,
            "qp_iteration_limit": 1000 * n_atoms,
            "time_limit": seconds,
        },
        "osqp": splitting | {"max_iter": 50_000, "time_limit": seconds},
        "piqp": splitting
        | {"eps_duality_gap_abs": tol, "eps_duality_gap_rel": 1e-14, "max_iter": 500},
        "proxqp": splitting | {"max_iter": 1000},
        "qpalm": {"eps_abs": tol, "eps_rel": 1e-15, "max_iter": 10_000, "time_limit": seconds},
        "scs": splitting | {"max_iters": 50_000, "time_limit_secs": seconds},
    }
    return known.get(solver, {})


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


def back_end_weights(atoms: Array, targets: Array, solver: str) -> Array:
    """Return a back end's weights for each target."""
    n, centre = len(atoms), atoms.mean(axis=0)
    size = np.linalg.norm(atoms - centre) or 1.0
    scaled = (atoms - centre) / size
    # The constant changes nothing on the simplex; with the ridge it makes the matrix definite.
    gram = scaled @ scaled.T + 1 / n + _RIDGE * np.eye(n)
    attempts, weights = list(_ATTEMPTS), np.empty((len(targets), n))
    for row, linear in zip(weights, (centre - targets) / size @ scaled.T - 1 / n, strict=True):
        for number, (gain, tol) in enumerate(attempts):
            if (found := _solve(gain * gram, gain * linear, solver, tol)) is not None:
                row[:] = found
                attempts.insert(0, attempts.pop(number))  # it will likely serve the next row too
                break
        else:
            raise _failure(solver, n, "it gave up")
    return weights


def check_optimal(atoms: Array, found: Array, least: Array, solver: str) -> None:
    """Refuse squared distances that are well above the ``least`` ones."""
    found, least = np.sqrt(found), np.sqrt(least)
    excess = found - _ROUGH_DISTANCE * least - _ROUGH * np.linalg.norm(atoms - atoms.mean(axis=0))
    row = np.argmax(excess)
    if excess[row] > _ROUND_OFF:
        raise _failure(solver, len(atoms), f"a distance is {found[row]:.2g}, not {least[row]:.2g}")


def _failure(solver: str, n_atoms: int, cause: str) -> RuntimeError:
    return RuntimeError(
        f"solver={solver!r} failed to find optimal weights for {n_atoms} atoms: {cause}. "
        f"Use fewer atoms, or solver={ACTIVE_SET!r}."
    )


def _solve(gram: Array, linear: Array, solver: str, tol: float) -> Array | None:
    import qpsolvers

    n = len(gram)
    matrices = gram, -np.eye(n), np.ones((1, n))
    P, G, A = matrices if solver in qpsolvers.dense_solvers else map(sparse.csc_matrix, matrices)
    problem = P, linear, G, np.zeros(n), A, np.ones(1)
    try:
        found = qpsolvers.solve_qp(*problem, solver=solver, **_options(solver, tol, n))
    except UserWarning:  # it warns of an attempt that fails, and the user's filters may raise that
        return None
    if found is None or not (found.min() > -_ROUGH and abs(found.sum() - 1) < _ROUGH):
        return None
    return np.asarray(np.maximum(found, 0) / np.maximum(found, 0).sum())
