"""The settings of a Gaussian process under which the data are most likely."""

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ..interpolants._gaussian_process import KERNELS, SLOPES, Covariance
from ._descent import MAX_TUNED_AXES

_LEAST_NUGGET = -10  # as a power of 10: with less, a solve keeps under six digits
_NO_NUGGET = -14  # round-off alone
_LONGEST = 14  # half-octaves: an axis of 128 times its range is as good as idle
_TOLERANCE = 1e-5  # of the deviance; the settings are rounded anyway
_HALF_OCTAVE = np.log(2) / 2


def most_likely(kernel: str, linear: Array, logs: Array, outputs: Array, exact: bool) -> Covariance:
    """Return the settings under which the ``outputs`` are most likely. All share one variance.

    ``linear`` and ``logs`` are the points on either scale. The search blends the two along each
    axis, so that it can follow a gradient, and then takes the nearer one. An ``exact`` process has
    no nugget, and meets its data.
    """
    n_axes, size = linear.shape[1], np.abs(outputs).max(initial=0)
    usual = np.log2(n_axes) - 2  # distances grow with the root of the number of axes
    starts = [np.repeat([usual, blend, -3], [n_axes, n_axes, 1]) for blend in (0, 1)]
    settings = starts[0]
    if size:
        deviance = partial(
            _deviance, kernel=kernel, linear=linear, logs=logs, outputs=outputs / size
        )
        fits = [_minimum(deviance, start, [(0, 1)] * n_axes, exact) for start in starts]
        settings = min(fits, key=lambda fit: fit.fun).x
        nearer = [(blend, blend) for blend in settings[n_axes:-1].round()]
        settings = _minimum(deviance, settings, nearer, exact).x
    lengths, is_log = settings[:n_axes].round().astype(int), settings[n_axes:-1] > 0
    nugget = _NO_NUGGET if exact else round(settings[-1])
    found = Covariance(kernel, tuple(is_log.tolist()), tuple(lengths.tolist()), nugget)
    return _solvable(found, np.where(is_log, logs, linear)) if exact else found


def _minimum(deviance: Any, start: Array, blends: list[tuple[Any, Any]], exact: bool) -> Any:
    lengths, nugget = (-_LONGEST, _LONGEST), (_LEAST_NUGGET, _LEAST_NUGGET if exact else 0)
    bounds = [*[lengths] * len(blends), *blends, nugget]
    return minimize(
        deviance, start, method="L-BFGS-B", jac=True, bounds=bounds, options={"ftol": _TOLERANCE}
    )


def _deviance(
    settings: Array, kernel: str, linear: Array, logs: Array, outputs: Array
) -> tuple[float, Array]:
    """Return minus twice the restricted log-likelihood, and its gradient."""
    (lengths, blends), nugget, n = np.split(settings[:-1], 2), 10 ** settings[-1], len(outputs)
    stretch = np.exp(-_HALF_OCTAVE * lengths)
    points = stretch * (linear + blends * (logs - linear))
    distances = cdist(points, points)
    factor = linalg.cho_factor(KERNELS[kernel](distances) + nugget * np.eye(n), check_finite=False)
    inverse = linalg.cho_solve(factor, np.eye(n), check_finite=False)
    of_ones = inverse.sum(axis=1)
    projector = inverse - np.outer(of_ones, of_ones) / of_ones.sum()  # takes out the best constant
    weights = projector @ outputs
    misfit = np.vdot(weights, outputs)
    deviance = (
        (n - 1) * np.log(misfit) + 2 * np.log(factor[0].diagonal()).sum() + np.log(of_ones.sum())
    )

    by_covariance = projector - (n - 1) / misfit * weights @ weights.T
    pulls = by_covariance * SLOPES[kernel](distances)
    by_point = 2 * (pulls.sum(axis=1, keepdims=True) * points - pulls @ points)
    by_length = -_HALF_OCTAVE * np.sum(by_point * points, axis=0)
    if len(lengths) > MAX_TUNED_AXES:
        by_length[:] = by_length.mean()
    by_blend = stretch * np.sum(by_point * (logs - linear), axis=0)
    by_nugget = np.log(10) * nugget * np.trace(by_covariance)
    return float(deviance), np.concatenate([by_length, by_blend, [by_nugget]])


def _solvable(covariance: Covariance, points: Array) -> Covariance:
    """Shorten the lengths until a solve without a nugget keeps its digits."""
    while max(covariance.lengths) > -_LONGEST:
        factor, failed = linalg.lapack.dpotrf(covariance.system(points)[:-1, :-1])
        if not failed and factor.diagonal().min() ** 2 >= 10.0**_LEAST_NUGGET:
            break
        covariance = covariance._replace(lengths=tuple(n - 1 for n in covariance.lengths))
    return covariance
