"""The local modes of the posterior, from many starts, and the best fit."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial import KDTree
from scipy.special import ndtri

from .._utils.compiling import Array
from ._factors import REACH, Continuous
from ._likelihood import Likelihood, covariance
from ._unknowns import Unknowns

_CANDIDATES = 2048
_MAX_STARTS = 16
_MAX_EVALUATIONS = 100
_UNIFORM_PULL = 0.1  # of a Gaussian prior's: it only picks the middle one among equal fits


class Solution(NamedTuple):
    """A local mode and its ``cost``, with the Gaussian that approximates the posterior there."""

    point: Array
    cost: float
    covariance: Array

    @property
    def log_mass(self) -> float:
        return float(np.linalg.slogdet(self.covariance)[1] - self.cost) / 2

    def holds(self, point: Array, is_continuous: Array) -> bool:
        """Tell whether a point makes the same choices, and is within one standard deviation."""
        offset = point - self.point
        distance = offset @ np.linalg.lstsq(self.covariance, offset, rcond=0)[0]
        return bool(distance < 1 and not offset[~is_continuous].any())


def candidate_points(unknowns: Unknowns, random: np.random.Generator) -> Array:
    """Return Sobol points, half of them from the prior and half even on each factor's own scale."""
    from scipy.stats import qmc

    places = qmc.Sobol(len(unknowns.factors), seed=random).random(_CANDIDATES)
    points, from_prior = unknowns.coordinates_at(places), ndtri(places).clip(-REACH, REACH)
    is_first_half = np.arange(_CANDIDATES)[:, None] < _CANDIDATES / 2
    return np.where(is_first_half & _are_continuous(unknowns), from_prior, points)


def find_solutions(likelihood: Likelihood, candidates: Array) -> list[Solution]:
    """Return distinct solutions, the best first."""
    pulls, is_continuous = np.ones(candidates.shape[1]), _are_continuous(likelihood.unknowns)
    fits = [_descend(likelihood, start, pulls) for start in _starts(likelihood, candidates)]
    solutions: list[Solution] = []
    for fit in sorted(fits, key=lambda fit: fit.cost):
        if not any(solution.holds(fit.point, is_continuous) for solution in solutions):
            solutions.append(fit)
    return solutions


def best_fit(likelihood: Likelihood, starts: list[Array]) -> Array:
    """Return the point of the least misfit, where only a prior that is not uniform counts too."""
    factors = likelihood.unknowns.factors
    pulls = np.array([1.0 if factor.has_prior else _UNIFORM_PULL for factor in factors])
    return min((_descend(likelihood, start, pulls) for start in starts), key=lambda f: f.cost).point


def _are_continuous(unknowns: Unknowns) -> Array:
    return np.array([isinstance(factor, Continuous) for factor in unknowns.factors])


def _starts(likelihood: Likelihood, candidates: Array) -> Array:
    """Return the best of those that beat their neighbours, which lie in different valleys."""
    candidates = np.unique(candidates, axis=0)
    costs = -likelihood.log_posterior(candidates)
    n_neighbours = min(2 * candidates.shape[1] + 3, len(candidates))
    neighbours = KDTree(candidates).query(candidates, np.arange(n_neighbours) + 1)[1]
    lowest = np.flatnonzero(costs <= costs[neighbours].min(axis=1))
    return candidates[lowest[np.argsort(costs[lowest])][:_MAX_STARTS]]


def _descend(likelihood: Likelihood, start: Array, pulls: Array) -> Solution:
    """Minimise the squares of the residuals and of ``pulls`` times the point. Choices stay."""
    free = _are_continuous(likelihood.unknowns)

    def point_of(moved: Array) -> Array:
        point = start.copy()
        point[free] = moved
        return point

    def residuals(moved: Array) -> Array:
        return np.append(likelihood.residuals(point_of(moved)[None]), pulls * point_of(moved))

    def jacobian(moved: Array) -> Array:
        return np.vstack([likelihood.jacobian(point_of(moved)), np.diag(pulls)])[:, free]

    best = start[free].clip(-REACH, REACH)
    if free.any():
        options = {"bounds": (-REACH, REACH), "ftol": 1e-6, "max_nfev": _MAX_EVALUATIONS}
        best = least_squares(residuals, best, jacobian, **options).x
    point, cost = point_of(best), float(np.sum(residuals(best) ** 2))
    return Solution(point, cost, covariance(likelihood.jacobian(point) * free, np.ones(len(point))))
