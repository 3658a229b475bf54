"""The ensemble smoother with multiple data assimilation (ES-MDA; Emerick and Reynolds, 2013)."""

from collections.abc import Callable

import numpy as np

from .._utils.checks import SINGLE_ROUND_OFF
from .._utils.compiling import Array

N_MEMBERS = 200
_N_STEPS = 6


def resample(weights: Array, rng: np.random.Generator) -> Array:
    """Return a row for each member, in random order, and each row as often as its weight asks."""
    levels = (rng.permutation(N_MEMBERS) + rng.random()) / N_MEMBERS
    return np.searchsorted(np.cumsum(weights)[:-1], levels)


def smoothed_codes(
    codes: Array, weights: Array, power: float, rows: Array, misfit: Callable[[Array], Array]
) -> Array:
    """Return a code for each member, from the posterior.

    The ``weights`` of the training ``codes`` hold the likelihood to some ``power``. The members
    start from the ``rows`` that were resampled by them, and assimilate the rest of the likelihood.
    ``misfit`` maps codes to their differences from the observations, scaled so that those are
    independent with unit variance.
    """
    mean = weights @ codes
    scores, directions = _principal_components(codes - mean, weights)
    members = _standardized(scores[rows])
    misfits = misfit(mean + members @ directions)
    # A large step overshoots a front. So the first share brings the misfit down to about 1, and
    # the total then grows by a constant factor.
    first = 1 / (_N_STEPS + np.sum(misfits**2, axis=1).mean())
    shares = (1 - power) * np.diff(np.geomspace(first, 1, _N_STEPS), prepend=0)
    members = _update(members, np.sqrt(shares[0]) * misfits)
    for share in shares[1:]:
        members = _update(members, np.sqrt(share) * misfit(mean + members @ directions))
    # The prior was fitted to few snapshots. As in a regression, the error at a new point is
    # (1 + leverage) times what it would be if that point had been among them.
    centre = members.mean(axis=0)
    leverage = (1 + centre @ centre) * (weights @ weights)
    return mean + (centre + (1 + leverage) * (members - centre)) @ directions


def _principal_components(anomalies: Array, weights: Array) -> tuple[Array, Array]:
    """Return scores of unit weighted variance, and the directions that make anomalies of them."""
    weighted = np.sqrt(weights)[:, None] * anomalies
    units = np.linalg.norm(weighted, axis=0)  # the columns of a code have units of their own
    units[units == 0] = 1
    _, sizes, vectors = np.linalg.svd(weighted / units, full_matrices=False)
    spanned = sizes > SINGLE_ROUND_OFF
    sizes, vectors = sizes[spanned], vectors[spanned]
    return (anomalies / units) @ vectors.T / sizes, sizes[:, None] * vectors * units


def _standardized(members: Array) -> Array:
    """Take the error of resampling out: return the nearest members of mean 0 and covariance 1."""
    left, sizes, right = np.linalg.svd(members - members.mean(axis=0), full_matrices=False)
    spanned = sizes > SINGLE_ROUND_OFF
    return left[:, spanned] @ right[spanned] * np.sqrt(N_MEMBERS - 1)


def _update(members: Array, misfits: Array) -> Array:
    """Take one Kalman step in square-root form, which needs no random perturbations."""
    centre, mean_misfit = members.mean(axis=0), misfits.mean(axis=0)
    anomalies = misfits - mean_misfit
    signals, vectors = np.linalg.eigh(anomalies @ anomalies.T / (N_MEMBERS - 1))
    kept = 1 / (1 + np.maximum(signals, 0))  # the share of each variance that the data leave
    pulls = -(anomalies @ mean_misfit) @ vectors / (N_MEMBERS - 1)
    return centre + (pulls * kept + vectors * np.sqrt(kept)) @ (vectors.T @ (members - centre))
