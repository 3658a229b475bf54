"""Metropolis-Hastings proposals. Each returns new points, and the log of Hastings' ratio."""

import numpy as np
from scipy.special import logsumexp, softmax

from .._utils.compiling import Array
from ._solutions import Solution

_FREEDOM = 4  # of Student's t, whose tails outlast the posterior's
_SHORTEST_STEP = 0.1  # of a draw from the Gaussian
_INFORMED = 0.5  # of the prior's standard deviation
_MAX_FREE_AXES = 20  # on which a ridge's bend depends; their products are 231 terms


class Mixture:
    """Student's t around each solution. Proposals from it carry walkers between solutions."""

    def __init__(self, solutions: list[Solution]) -> None:
        self.centres = np.array([solution.point for solution in solutions])
        self.widths, self.axes = _principal(np.array([each.covariance for each in solutions]))
        self.weights = softmax([solution.log_mass for solution in solutions])

    def draw(self, n: int, random: np.random.RandomState) -> Array:
        which = random.choice(len(self.weights), n, p=self.weights)
        normal = random.standard_normal((n, self.centres.shape[1]))
        offsets = (
            self.widths[which] * normal / np.sqrt(random.chisquare(_FREEDOM, (n, 1)) / _FREEDOM)
        )
        return np.asarray(self.centres[which] + np.einsum("nij,nj->ni", self.axes[which], offsets))

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        along = np.einsum("nki,kij->nkj", points[:, None] - self.centres, self.axes)
        squares = np.square(along / self.widths).sum(axis=2)
        logs = -(_FREEDOM + points.shape[1]) / 2 * np.log1p(squares / _FREEDOM)
        return np.asarray(logsumexp(logs - np.log(self.widths).sum(axis=1), 1, self.weights))

    def propose(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        proposed = self.draw(len(points), random)
        return proposed, self.log_density(points) - self.log_density(proposed)


class Ridge:
    """A Gaussian that is bent to follow some ``points`` of the posterior.

    Data often fix a few combinations of the unknowns and leave the rest free, so the posterior is a
    thin, curved ridge. Its height along the informed axes is fitted as a quadratic in the free
    ones. Taking that bend out keeps volumes, and leaves nearly a Gaussian.
    """

    def __init__(self, points: Array) -> None:
        self.centre = points.mean(axis=0)
        widths, axes = _principal(np.atleast_2d(np.cov(points.T)))
        self.free = axes[:, widths >= _INFORMED][:, :_MAX_FREE_AXES]
        informed = axes[:, widths < _INFORMED]
        heights = (points - self.centre) @ informed
        self.coefficients = (
            np.linalg.lstsq(self._terms(points), heights, rcond=None)[0] @ informed.T
        )
        self.widths, self.axes = _principal(np.atleast_2d(np.cov((points - self._bend(points)).T)))

    def _terms(self, points: Array) -> Array:
        linear = np.column_stack([np.ones(len(points)), (points - self.centre) @ self.free])
        first, second = np.triu_indices(linear.shape[1])
        return linear[:, first] * linear[:, second]

    def _bend(self, points: Array) -> Array:
        """It lies along the informed axes and depends on the free ones, so it is easily undone."""
        return self._terms(points) @ self.coefficients

    def propose(self, points: Array, random: np.random.RandomState) -> tuple[Array, Array]:
        """Take a Crank-Nicolson step (Cotter et al., Statistical Science 28, 2013)."""
        old = (points - self._bend(points) - self.centre) @ self.axes / self.widths
        steps = _SHORTEST_STEP ** random.random((len(points), 1))
        new = np.sqrt(1 - steps**2) * old + steps * random.standard_normal(old.shape)
        straight = self.centre + new * self.widths @ self.axes.T
        return straight + self._bend(straight), np.sum(new**2 - old**2, axis=1) / 2


def _principal(covariances: Array) -> tuple[Array, Array]:
    """Return the standard deviations along the principal axes, and those axes as columns."""
    variances, axes = np.linalg.eigh(covariances)
    least = np.finfo(float).eps * variances.max() + np.finfo(float).tiny
    return np.sqrt(variances.clip(least)), axes
