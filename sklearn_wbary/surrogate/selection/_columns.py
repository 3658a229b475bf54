"""Which parameters matter: select them, and measure errors that include having selected them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.compiling import Array
from ...design._design import Design
from ...design._folds import Fold
from ..interpolants._radial import COVARIANCES
from ..interpolants._representation import Target
from ..interpolants._runs_by_times import RunsByTimesSettings, run_axes
from ..validation._validator import Validator
from ._likelihood import Estimate, Likelihood, projector_of
from ._runs_by_times import SampleOfRuns
from ._scoring import Candidate, completed, fold_predictor, new_validation

_KERNEL = "Matérn 5/2"
_LEAST_RUNS = 8
_TRIES = 2  # single axes at each step, and then one pair
_RUNS_PER_AXIS = 4
_NEW_LENGTH = 2.0  # in half-octaves


class Subset(NamedTuple):
    """Some ``axes`` of a design, and the Gaussian process on them that selected them."""

    axes: Array
    settings: RunsByTimesSettings


def can_select(design: Design) -> bool:
    """On a grid an axis without effect costs no accuracy."""
    is_grid = design.lattice is not None or design.run_lattice is not None
    return not is_grid and design.n_runs >= _LEAST_RUNS and len(run_axes(design)) > 1


class ColumnSelection:
    """Selects among the axes that tell runs apart. The time and those that follow it stay."""

    def __init__(self, validator: Validator, target: Target) -> None:
        self.validator, self.sample = validator, SampleOfRuns(validator)
        self.likelihood = self.sample.likelihoods(target)[_KERNEL]

    def select(self, kept: Array) -> Subset | None:
        """Return what the points in the mask ``kept`` select, or None if no axis has an effect."""
        design, whole, runs = self.validator.design, self.likelihood, kept[self.sample.centres]
        likelihood = replace(
            whole, linear=whole.linear[runs], logs=whole.logs[runs], outputs=whole.outputs[runs]
        )
        if not np.ptp(likelihood.outputs, axis=0).any():
            return None
        chosen, estimate = select_axes(likelihood)
        if not chosen:
            return None
        order = np.argsort(chosen)
        estimate = estimate._replace(lengths=estimate.lengths[order], blends=estimate.blends[order])
        left_out = np.delete(run_axes(design), chosen)
        axes = np.delete(np.arange(design.n_axes), left_out)
        return Subset(axes, RunsByTimesSettings(estimate.covariance(_KERNEL)))

    def cross_validated(self, candidate: Candidate, axes: Array) -> Candidate:
        """Return a candidate on these axes, with the errors of selecting anew in each fold.

        The axes were selected with the held-out runs in sight. So where a fold's own runs miss one
        of them, the process on the axes that they do select predicts in place of the candidate.
        """
        validator, held_out, target = self.validator, candidate.runs, candidate.target

        def predict(fold: Fold, points: Array) -> Array:
            own = self.select(fold.kept)
            if own is None:
                return np.tile(target.features[fold.kept].mean(axis=0), (len(points), 1))
            if set(axes) <= set(own.axes):
                number = [each is fold for each in held_out.test_set.folds].index(True)
                return held_out.features[held_out.test_set.numbers == number]
            design = validator.design.along(own.axes)
            return fold_predictor(design, own.settings, target.seen_from)(fold, points)

        validation = new_validation(validator, target, predict, candidate.times.mean)
        return completed(validator, candidate._replace(validation=validation))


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
    covariances = COVARIANCES[likelihood.kernel](cdist(points, points))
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
