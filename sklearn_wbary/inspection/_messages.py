"""Warnings about the result of a calibration."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from .._utils.compiling import Array
from .._utils.reporting import listing
from ._factors import Continuous
from ._likelihood import Likelihood
from ._model_error import ModelError
from ._unknowns import Unknowns

_FALSE_ALARMS = 1e-3  # the share of data that noise alone makes look unexplained
_AT_BOUND = 1e-3  # of the range, on its own scale
_PILED_UP = 0.035  # of the 90% interval: a normal that peaks on a bound leaves 0.033 before it
_AS_PRIOR = 0.1  # Kolmogorov's distance from the prior


def unexplained(likelihood: Likelihood, error: ModelError, residuals: Array) -> Iterator[str]:
    """Yield a message if the residuals are too large as a whole, or if one is far off."""
    from scipy.stats import chi2, norm

    n, (mean_square, largest) = len(residuals), error.worst_misfits(likelihood)
    worst, parts = int(np.abs(residuals).argmax()), []
    if np.sum(residuals**2) > mean_square * chi2.isf(_FALSE_ALARMS, n):
        parts.append(
            "The best fit does not explain the data: its misfit is "
            f"{root_mean_square(residuals):.3g}, where about 1 is expected, so the intervals mean "
            "little. Check noise, known and the units, and whether the runs vary what they should."
        )
    if abs(residuals[worst]) > largest + norm.isf(_FALSE_ALARMS / (2 * n)):
        parts.append(
            f"One observation is far off: {likelihood.describe(worst)} is "
            f"{abs(residuals[worst]):.3g} standard deviations from the best fit. If it is a wrong "
            "reading, put NaN there; residuals shows the others."
        )
    if parts:
        yield " ".join(parts)


def root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def about_unknowns(unknowns: Unknowns, points: Array, sampled: Array, best: Array) -> Iterator[str]:
    """``points`` are chains of the factors in the mask ``sampled``. ``best`` has all columns."""
    uniform, is_free = np.linspace(0, 1, len(points))[:, None], np.ones(len(sampled), bool)
    is_free[sampled] = np.abs(ndtr(np.sort(points, axis=0)) - uniform).max(axis=0) < _AS_PRIOR
    free = [unknowns.name_of(unknowns.factors[j]) for j in np.flatnonzero(is_free)]
    if len(free) == 1:
        yield f"{free[0]} is not constrained by these data, taken alone. Observe more, or fix it."
    elif free:
        yield (
            f"{listing(free)} are not constrained by these data, each taken alone. Observe more, "
            "or fix them."
        )
    chains = dict(zip(np.flatnonzero(sampled), points.T, strict=True))
    for j, factor in enumerate(unknowns.factors):
        if isinstance(factor, Continuous) and not is_free[j]:
            place = factor.place(best[factor.columns[0]])
            gap, least = min(place, 1 - place), _AT_BOUND
            if factor.has_prior:  # which keeps the best fit off its end, so ask the samples
                low, high = np.quantile(factor.place(factor.values(chains[j])[:, 0]), [0.05, 0.95])
                gap, least = min(low, 1 - high), _PILED_UP * (high - low)
            if gap <= least:
                end = factor.low if place < 0.5 else factor.high
                yield (
                    f"The best fit of {unknowns.name_of(factor)} lies on its bound, {end:.4g}, and "
                    "the truth may be beyond it. Widen the bounds or the prior, with runs to "
                    "cover them."
                )
