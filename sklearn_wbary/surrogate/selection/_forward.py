"""Forward selection of the axes on which a Gaussian process depends."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ..interpolants._gaussian_process import KERNELS
from ._likelihood import Estimate, Likelihood, projector_of

_TRIES = 2  # single axes at each step, and then one pair
_RUNS_PER_AXIS = 4
_NEW_LENGTH = 2.0  # in half-octaves


def select_axes(likelihood: Likelihood) -> tuple[list[int], Estimate]:
    """Add axes while they lower the deviance more than the best of as many useless ones would."""
    n_runs, n_axes = likelihood.linear.shape
    needed, terms = 2 * np.log(n_axes), _polynomials(likelihood.linear)
    # Each axis starts on the scale on which its values lie more symmetrically.
    linear_skew = np.abs(likelihood.linear.mean(axis=0) - 0.5)
    is_log = np.abs(likelihood.logs.mean(axis=0) - 0.5) < linear_skew
    chosen: list[int] = []
    spread = n_runs * likelihood.outputs.var(axis=0).sum()
    of_constant = (n_runs - 1) * np.log(spread) + np.log(n_runs)
    best = Estimate(np.empty(0), np.empty(0), nugget=-1.0, deviance=of_constant)
    while len(chosen) < min(n_axes, n_runs / _RUNS_PER_AXIS):
        for new in _promising(likelihood.along(chosen), best, terms, chosen):
            lengths = np.append(best.lengths, [_NEW_LENGTH] * len(new))
            start = Estimate(lengths, np.append(best.blends, is_log[new]), best.nugget)
            found = likelihood.along(chosen + new).improved(start)
            if found.deviance < best.deviance - needed * len(new):
                chosen, best = chosen + new, found
                break
        else:
            break
    return chosen, best


def _polynomials(points: Array) -> Array:
    """Return a line and a parabola in each axis's ranks, standardised: (2, n_runs, n_axes)."""
    from scipy.stats import rankdata

    lines = rankdata(points, axis=0) - (len(points) + 1) / 2
    terms = np.array([lines, lines**2 - np.mean(lines**2, axis=0)])
    sizes = terms.std(axis=1, keepdims=True)
    return np.asarray(terms / np.where(sizes > 1e-9, sizes, np.inf))


def _promising(
    likelihood: Likelihood, estimate: Estimate, terms: Array, chosen: list[int]
) -> Iterator[list[int]]:
    """Yield the axes that best explain what the process misses, by score tests, without a fit."""
    points = likelihood.points(estimate.lengths, estimate.blends)
    covariances = KERNELS[likelihood.kernel](cdist(points, points))
    projector = projector_of(covariances, 10**estimate.nugget)[0]
    weights = projector @ likelihood.outputs
    # An axis's effect may change along the chosen ones, hence the products with the covariances.
    explained, expected = (
        np.sum(terms * (matrix * covariances @ terms), axis=1)
        for matrix in (weights @ weights.T, projector)
    )
    scores = np.divide(explained, expected, out=np.zeros(expected.shape), where=expected > 0).max(0)
    others = [axis for axis in np.argsort(-scores, kind="stable").tolist() if axis not in chosen]
    yield from ([axis] for axis in others[:_TRIES])
    if len(others) > 1:  # two that act only together
        lines = terms[0][:, others]
        of_pairs = np.triu(sum((lines.T * column @ lines) ** 2 for column in weights.T), 1)
        yield [others[place] for place in np.unravel_index(of_pairs.argmax(), of_pairs.shape)]
