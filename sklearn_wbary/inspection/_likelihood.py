"""A Gaussian likelihood of independent values, over the coordinates of the unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.blocks import for_blocks, streamed
from .._utils.compiling import Array
from ._observations import Observations
from ._unknowns import Unknowns

_STEP = 3e-4  # for finite differences; about a ten-thousandth of a uniform range


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Each observed value has its noise, and a ``model_variance`` on top."""

    unknowns: Unknowns
    observations: list[Observations]
    model_variance: Array | float = 0.0

    @cached_property
    def observed(self) -> Array:
        return np.concatenate([each.values for each in self.observations])

    @cached_property
    def noise(self) -> Array:
        return np.concatenate([each.noise for each in self.observations])

    @cached_property
    def deviations(self) -> Array:
        return np.hypot(self.noise, np.sqrt(self.model_variance))

    def residuals(self, points: Array) -> Array:
        """Return (n_points, n_values), in standard deviations."""
        Z = self.unknowns.parameters(points)
        predicted = np.hstack([each.predicted(Z) for each in self.observations])
        return (self.observed - predicted) / self.deviations

    def chi_square(self, points: Array) -> Array:
        sums = np.empty(len(points))

        def work(at: slice) -> None:
            sums[at] = np.square(self.residuals(points[at])).sum(axis=1)

        for_blocks(work, len(points), 4 * streamed(sum(each.cost for each in self.observations)))
        return sums

    def log_posterior(self, points: Array) -> Array:
        """Up to a constant."""
        return -(self.chi_square(points) + np.sum(points**2, axis=1)) / 2

    def jacobian(self, point: Array) -> Array:
        """Return (n_values, n_factors), by a step along each axis towards the middle."""
        steps = np.where(point < 0, _STEP, -_STEP)
        values = self.residuals(np.vstack([point, point + np.diag(steps)]))
        return np.asarray((values[1:] - values[0]).T / steps)

    def split(self, values: Array) -> list[Array]:
        """Return the part of each variable."""
        return np.split(values, np.cumsum([len(each.values) for each in self.observations])[:-1])

    def describe(self, value: int) -> str:
        """Say where a value was observed."""
        for seen in self.observations:
            if value < len(seen.values):
                break
            value -= len(seen.values)
        return seen.describe(value)


def covariance(jacobian: Array, prior_variances: Array) -> Array:
    """Return that of the posterior of a linear problem with a Gaussian prior."""
    scales = np.sqrt(prior_variances)
    eigenvalues, axes = np.linalg.eigh((jacobian * scales).T @ (jacobian * scales))
    axes *= scales[:, None]
    return np.asarray(axes / (eigenvalues.clip(0) + 1) @ axes.T)
