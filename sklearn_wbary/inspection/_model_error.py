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
from ._likelihood import Likelihood, covariance
from ._observations import Observations
from ._unknowns import Unknowns

_MAX_RUNS = 64  # more would tell little more about a spread
_STEP = 1e-4  # of a range on its own scale, for finite differences


class _Trial(NamedTuple):
    """A held-out run as if it had been observed: its errors, and slopes by the factors' places."""

    errors: Array
    slopes: Array


class ModelError:
    """The trials of left-out runs and, for observations off the reports, of left-out times."""

    def __init__(self, unknowns: Unknowns, observations: list[Observations], point: Array) -> None:
        Z = unknowns.parameters(point[None])[0]
        responses = [each.response for each in observations]
        gather = partial(_trials, unknowns, observations, Z)
        ones = [np.ones(len(Z))] * len(responses)
        shares = [response.share_of_time_error(Z) for response in responses]
        kinds = [gather([response.run_residuals for response in responses], ones)]
        if np.any(shares):
            kinds.append(gather([response.time_residuals for response in responses], shares))
        shares = [response.share_of_forecast_error(Z) for response in responses]
        if np.any(shares):
            kinds.append(gather([response.forecast_residuals for response in responses], shares))
        self.kinds = [trials for trials in kinds if trials]

    @property
    def variance(self) -> Array | float:
        """That of each observed value."""
        return sum(_squares(trials).mean(axis=0) for trials in self.kinds)

    def worst_misfits(self, likelihood: Likelihood) -> tuple[float, float]:
        """Return the largest mean square, and the largest error, of a run that is explained.

        Both count in the deviations that the other runs would have given.
        """
        mean_square, largest = 1.0, 0.0
        for squares in map(_squares, self.kinds):
            mean = squares.mean(axis=0)
            of_others = (len(squares) * mean - squares).clip(0) / max(len(squares) - 1, 1)
            rest = likelihood.noise**2 + np.clip(self.variance - mean, 0, None)
            mean_square = max(mean_square, np.mean((rest + squares) / (rest + of_others), 1).max())
            largest = max(largest, np.sqrt(squares / (rest + of_others)).max())
        return mean_square, largest

    def shift(self, likelihood: Likelihood, Z: Array, random: np.random.Generator) -> None:
        """Move each row of parameters by a trial's error, times a standard normal number."""
        factors = likelihood.unknowns.continuous
        variances = np.array([factor.prior_variance for factor in factors])
        shifts = np.zeros((len(Z), len(factors)))
        for trials in self.kinds if factors else ():
            misled = np.array(
                [_parameter_error(each, likelihood.deviations, variances) for each in trials]
            )
            shifts += random.choice(misled, len(Z)) * random.standard_normal((len(Z), 1))
        for factor, steps in zip(factors, shifts.T, strict=True):
            places = factor.place(Z[:, factor.columns[0]]) + steps
            # Reflecting at the bounds keeps a uniform distribution uniform.
            values = factor.at(1 - np.abs(1 - places % 2))
            Z[:, factor.columns] = factor.ties(factor.allowed(values))


def _squares(trials: list[_Trial]) -> Array:
    return np.array([trial.errors**2 for trial in trials])


def _parameter_error(trial: _Trial, deviations: Array, prior_variances: Array) -> Array:
    """Return the Gauss-Newton step by which a fit to this run would leave its true parameters."""
    jacobian = trial.slopes / deviations[:, None]
    return np.asarray(
        covariance(jacobian, prior_variances) @ (jacobian.T @ (trial.errors / deviations))
    )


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
    low, high = unknowns.table.range
    errors = np.zeros(len(seen.values))
    if kept:
        own = np.flatnonzero(kept.runs == run)
        gaps = (Z[:, None] - kept.Z[own]) / np.where(high > low, high - low, np.inf)
        nearest = own[np.linalg.norm(gaps, axis=2).argmin(axis=1)]
        errors, Z = seen.of_residuals(kept, nearest) * share[seen.rows], kept.Z[nearest]
    # The slopes are taken at the run's own parameters, since its errors lie at its own front.
    moved, steps = np.tile(Z, (1 + len(unknowns.continuous), 1, 1)), []
    for rows, factor in zip(moved[1:], unknowns.continuous, strict=True):
        column = factor.columns[0]
        steps.append(_STEP if Z[0, column] < (low[column] + high[column]) / 2 else -_STEP)
        nudged = factor.at(factor.place(Z[:, column]) + steps[-1])
        rows[:, factor.columns] += factor.ties(nudged) - factor.ties(Z[:, column])
    values = seen.predicted(moved)
    return _Trial(errors, (values[1:] - values[0]).T / steps)
