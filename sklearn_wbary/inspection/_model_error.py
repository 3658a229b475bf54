"""What the model's own error does to a calibration, as told by the runs that it was tested on.

That error is much the same in neighbouring cells and times, so it does not average out as noise
does. Part of it looks just like a change of the parameters, and no likelihood of independent
values can see that part.
"""

from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array
from ..surrogate._contract import Residuals
from ._likelihood import STEP, Likelihood, covariance
from ._observations import Observations
from ._unknowns import Unknowns

_MAX_RUNS = 64  # more would tell little more about a spread


class _Trial(NamedTuple):
    """A held-out run as if it had been observed: its errors, and their slopes by the unknowns."""

    errors: Array
    slopes: Array


class ModelError:
    """The trials of left-out runs and, if observations lie between reports, of left-out times."""

    def __init__(self, unknowns: Unknowns, observations: list[Observations], point: Array) -> None:
        Z = unknowns.parameters(point[None])[0]
        responses = [each.response for each in observations]
        gather = partial(_trials, unknowns, observations, Z)
        ones = [np.ones(len(Z))] * len(responses)
        shares = [response.share_of_time_error(Z) for response in responses]
        kinds = [gather([response.run_residuals for response in responses], ones)]
        if np.any(shares):
            kinds.append(gather([response.time_residuals for response in responses], shares))
        self.kinds = [trials for trials in kinds if trials]

    @property
    def variance(self) -> Array | float:
        """That of each observed value."""
        return sum(_squares(trials).mean(axis=0) for trials in self.kinds)

    def worst_misfit(self, likelihood: Likelihood) -> float:
        """Return the largest mean square, in deviations, that a run which is explained has had."""
        worst = 1.0
        for squares in map(_squares, self.kinds):
            mean = squares.mean(axis=0)
            of_others = (len(squares) * mean - squares).clip(0) / max(len(squares) - 1, 1)
            rest = likelihood.noise**2 + np.clip(self.variance - mean, 0, None)
            worst = max(worst, np.mean((rest + squares) / (rest + of_others), axis=1).max())
        return worst

    def shifts(self, likelihood: Likelihood, n: int, random: np.random.Generator) -> Array:
        """Draw errors of the unknowns: each is a trial's, times a standard normal number."""
        shifts = np.zeros((n, len(likelihood.unknowns.names)))
        for trials in self.kinds:
            misled = np.array([_misled_by(trial, likelihood.deviations) for trial in trials])
            shifts += random.choice(misled, n) * random.standard_normal((n, 1))
        return shifts


def _squares(trials: list[_Trial]) -> Array:
    return np.array([trial.errors**2 for trial in trials])


def _misled_by(trial: _Trial, deviations: Array) -> Array:
    """Return the Gauss-Newton step by which a fit to this run would leave its true parameters."""
    jacobian = trial.slopes / deviations[:, None]
    return np.asarray(covariance(jacobian) @ (jacobian.T @ (trial.errors / deviations)))


def _trials(
    unknowns: Unknowns,
    observations: list[Observations],
    Z: Array,
    residuals: list[Residuals | None],
    shares: list[Array],
) -> list[_Trial]:
    """Return a trial for each run that all variables have left out, joined over the variables."""
    labels = [each.runs for each in residuals if each]
    runs = np.unique(reduce(np.intersect1d, labels)) if labels else np.empty(0)
    trials = []
    for run in np.random.default_rng(0).permutation(runs)[:_MAX_RUNS]:
        parts = [
            _trial(unknowns, seen, Z, kept, run, share)
            for seen, kept, share in zip(observations, residuals, shares, strict=True)
        ]
        trials.append(_Trial(*map(np.concatenate, zip(*parts, strict=True))))
    return trials


def _trial(
    unknowns: Unknowns, seen: Observations, Z: Array, kept: Residuals | None, run: int, share: Array
) -> _Trial:
    """Stand in for each observed row with the run's nearest row, which is that of its time."""
    low, high = seen.response.range
    errors = np.zeros(len(seen.values))
    if kept:
        own = np.flatnonzero(kept.runs == run)
        gaps = (Z[:, None] - kept.Z[own]) / np.where(high > low, high - low, np.inf)
        nearest = own[np.linalg.norm(gaps, axis=2).argmin(axis=1)]
        active = seen.response.cells.active
        places = seen.cells if active is None else np.searchsorted(active, seen.cells)
        errors, Z = kept.at(nearest[seen.rows], places) * share[seen.rows], kept.Z[nearest]
    # The slopes are taken at the run's own parameters, since its errors lie at its own front.
    columns, axes = unknowns.columns, np.arange(len(unknowns.columns))
    steps = np.where(Z[0] < (low + high) / 2, STEP, -STEP)[columns]
    moved = np.tile(Z, (1 + len(axes), 1, 1))
    moved[1 + axes, :, columns] += (steps * (unknowns.high - unknowns.low))[:, None]
    values = seen.predicted(moved)
    return _Trial(errors, (values[1:] - values[0]).T / steps)
