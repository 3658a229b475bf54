"""The local best fits, from many starts."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from .._utils.compiling import Array
from ._likelihood import Likelihood, covariance

_MAX_STARTS = 16
_MAX_EVALUATIONS = 100


class Solution(NamedTuple):
    """A local best fit, with the Gaussian that approximates the posterior around it."""

    point: Array
    chi_square: float
    covariance: Array

    @property
    def log_mass(self) -> float:
        return float(np.linalg.slogdet(self.covariance)[1] - self.chi_square) / 2

    def holds(self, point: Array) -> bool:
        """Tell whether a point is within one standard deviation."""
        offset = point - self.point
        return bool(offset @ np.linalg.lstsq(self.covariance, offset, rcond=0)[0] < 1)


def find_solutions(likelihood: Likelihood, candidates: Array) -> list[Solution]:
    """Return distinct solutions, the best first."""
    fits = [_descend(likelihood, start) for start in _starts(likelihood, candidates)]
    solutions: list[Solution] = []
    for fit in sorted(fits, key=lambda fit: fit.chi_square):
        if not any(solution.holds(fit.point) for solution in solutions):
            solutions.append(fit)
    return solutions


def _starts(likelihood: Likelihood, candidates: Array) -> Array:
    """Return the best of those that beat their neighbours, so that one valley takes not all."""
    costs = likelihood.chi_square(candidates)
    neighbours = KDTree(candidates).query(candidates, 2 * candidates.shape[1] + 3)[1]
    lowest = np.flatnonzero(costs <= costs[neighbours].min(axis=1))
    return candidates[lowest[np.argsort(costs[lowest])][:_MAX_STARTS]]


def _descend(likelihood: Likelihood, start: Array) -> Solution:
    fit = least_squares(
        lambda point: likelihood.residuals(point[None])[0],
        start,
        likelihood.jacobian,
        bounds=(0, 1),
        ftol=1e-6,
        max_nfev=_MAX_EVALUATIONS,
    )
    return Solution(fit.x, 2 * fit.cost, covariance(fit.jac))
