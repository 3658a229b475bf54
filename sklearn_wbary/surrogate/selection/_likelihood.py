"""The settings of a Gaussian process under which the data are most likely.

The search moves a vector of each axis's length, each axis's blend from the linear to the log scale,
and the nugget. A blend lets it follow a gradient; in the end the nearer scale is taken.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ..interpolants._radial import COVARIANCES, Kernel

_SLOPES: dict[str, Callable[[Array], Array]] = {  # of each covariance, over the distance
    "Matérn 3/2": lambda r: -np.exp(-r),
    "Matérn 5/2": lambda r: -(1 + r) / 3 * np.exp(-r),
    "Gaussian": lambda r: -2 * np.exp(-r * r),
}
_LEAST_NUGGET = -10  # as a power of 10: with less, a solve keeps under six digits
_NO_NUGGET = -14  # round-off alone
_LONGEST = 14  # half-octaves: an axis of 128 times its range has no effect
_TOLERANCE = 1e-5  # of the deviance; the settings are rounded anyway
_HALF_OCTAVE = np.log(2) / 2
_BLEND_AS_LENGTH = 4  # half-octaves that change the distances about as much as the other scale does


class Estimate(NamedTuple):
    """``lengths`` count in half-octaves, and the ``nugget`` in powers of 10."""

    lengths: Array
    blends: Array
    nugget: float = -3.0
    deviance: float = np.inf

    def covariance(self, kernel: str) -> Kernel:
        logs, stretch = (self.blends > 0.5).tolist(), (2.0 ** (-self.lengths.round() / 2)).tolist()
        return Kernel(kernel, tuple(logs), tuple(stretch), 10.0 ** round(self.nugget))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """That of ``outputs`` with one variance, at points on a ``linear`` and a log scale."""

    kernel: str
    linear: Array
    logs: Array
    outputs: Array

    def along(self, axes: list[int]) -> "Likelihood":
        return replace(self, linear=self.linear[:, axes], logs=self.logs[:, axes])

    def most_likely(self, exact: bool, is_log: Array | None = None) -> Kernel:
        """Search from both scales, unless ``is_log`` is given. An ``exact`` one has no nugget."""
        ones = np.ones(self.linear.shape[1])
        usual = (np.log2(len(ones)) - 2) * ones  # distances grow with the root of the axes' number
        best = Estimate(usual, 0 * ones)
        if self.outputs.any() and is_log is not None:
            best = self.improved(Estimate(usual, is_log * ones), exact, keep_scales=True)
        elif self.outputs.any():
            fits = [self.improved(Estimate(usual, blend * ones), exact) for blend in (0, 1)]
            best = min(fits, key=lambda fit: fit.deviance)
            best = self.improved(best._replace(blends=best.blends.round()), exact, keep_scales=True)
        return (self._without_nugget(best) if exact else best).covariance(self.kernel)

    def _without_nugget(self, estimate: Estimate) -> Estimate:
        """Shorten the lengths until a solve without a nugget keeps its digits."""
        estimate = estimate._replace(lengths=estimate.lengths.round(), nugget=_NO_NUGGET)
        points = np.where(estimate.blends > 0.5, self.logs, self.linear)
        while estimate.lengths.max() > -_LONGEST:
            system = estimate.covariance(self.kernel).system(points)
            factor, failed = linalg.lapack.dpotrf(system[:-1, :-1])
            if not failed and factor.diagonal().min() ** 2 >= 10.0**_LEAST_NUGGET:
                break
            estimate = estimate._replace(lengths=estimate.lengths - 1)
        return estimate

    def improved(self, start: Estimate, exact: bool = False, keep_scales: bool = False) -> Estimate:
        bounds = [(-_LONGEST, _LONGEST)] * len(start.lengths)
        bounds += [(blend, blend) if keep_scales else (0, 1) for blend in start.blends]
        bounds += [(_LEAST_NUGGET, _LEAST_NUGGET if exact else 0)]
        vector, options = np.hstack(start[:3]), {"ftol": _TOLERANCE}
        fit = minimize(
            self.deviance, vector, method="L-BFGS-B", jac=True, bounds=bounds, options=options
        )
        lengths, blends = np.split(fit.x[:-1], 2)
        return Estimate(lengths, blends, fit.x[-1], fit.fun)

    def points(self, lengths: Array, blends: Array) -> Array:
        return np.exp(-_HALF_OCTAVE * lengths) * (self.linear + blends * (self.logs - self.linear))

    def deviance(self, vector: Array) -> tuple[float, Array]:
        """Return minus twice the restricted log-likelihood with a prior, and its gradient."""
        (lengths, blends), nugget = vector[:-1].reshape(2, -1), 10 ** vector[-1]
        points = self.points(lengths, blends)
        distances, (n, n_axes) = cdist(points, points), points.shape
        projector, log_determinant = projector_of(COVARIANCES[self.kernel](distances), nugget)
        weights = projector @ self.outputs
        misfit = np.vdot(weights, self.outputs)
        deviance = (n - 1) * np.log(misfit) + log_determinant

        by_covariance = projector - (n - 1) / misfit * weights @ weights.T
        pulls = by_covariance * _SLOPES[self.kernel](distances)
        by_point = 2 * (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
        by_length = -_HALF_OCTAVE * np.sum(by_point * points, axis=0)
        by_blend = np.exp(-_HALF_OCTAVE * lengths) * np.sum(by_point * (self.logs - self.linear), 0)
        by_nugget = np.log(10) * nugget * np.trace(by_covariance)

        # With few runs for each axis, its own settings would be fitted to noise. So a prior holds
        # them to those of the others, within as many half-octaves as there are runs to an axis.
        stiffness = (n_axes / n) ** 2 * np.array([[1], [_BLEND_AS_LENGTH**2]])
        spreads = np.array([lengths - lengths.mean(), blends - blends.mean()])
        gradient = np.array([by_length, by_blend]) + 2 * stiffness * spreads
        return float(deviance + np.sum(stiffness * spreads**2)), np.append(gradient, by_nugget)


def projector_of(covariances: Array, nugget: float) -> tuple[Array, float]:
    """Return the inverse covariance once the best constant is out, and its part of the deviance."""
    factor = linalg.cholesky(covariances + nugget * np.eye(len(covariances)), check_finite=False)
    root = linalg.lapack.dtrtri(factor)[0]
    inverse = root @ root.T
    of_ones = inverse.sum(axis=1)
    log_determinant = 2 * np.log(factor.diagonal()).sum() + np.log(of_ones.sum())
    return inverse - np.outer(of_ones, of_ones) / of_ones.sum(), log_determinant
