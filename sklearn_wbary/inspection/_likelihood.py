"""A Gaussian likelihood of independent values, over the unit cube of the unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.blocks import for_blocks, streamed
from .._utils.compiling import Array
from ._observations import Observations
from ._unknowns import Unknowns

STEP = 1e-4  # of a parameter's range, for finite differences
_PRIOR_PRECISION = 12  # of a uniform number from 0 to 1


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
        return (predicted - self.observed) / self.deviations

    def chi_square(self, points: Array) -> Array:
        sums = np.empty(len(points))

        def work(at: slice) -> None:
            sums[at] = np.square(self.residuals(points[at])).sum(axis=1)

        for_blocks(work, len(points), 4 * streamed(sum(each.cost for each in self.observations)))
        return sums

    def log_posterior(self, points: Array) -> Array:
        """Up to a constant."""
        inside = np.all((points >= 0) & (points <= 1), axis=1)
        logs = np.full(len(points), -np.inf)
        logs[inside] = -self.chi_square(points[inside]) / 2
        return logs

    def jacobian(self, point: Array) -> Array:
        """Return (n_values, n_unknown), by a step along each axis towards the middle."""
        steps = np.where(point < 0.5, STEP, -STEP)
        values = self.residuals(np.vstack([point, point + np.diag(steps)]))
        return np.asarray((values[1:] - values[0]).T / steps)


def covariance(jacobian: Array) -> Array:
    """Return that of a linear problem, with a Gaussian in place of the uniform prior."""
    eigenvalues, axes = np.linalg.eigh(jacobian.T @ jacobian)
    return np.asarray(axes / (eigenvalues.clip(0) + _PRIOR_PRECISION) @ axes.T)
