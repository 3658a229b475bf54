"""SciPy's distributions, old and new, behind one interface."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._utils.compiling import Array

_MAX_LEVELS = 1_000_000  # with more, quantiles of them stand for all
_TAIL = 1e-15


class Distribution(NamedTuple):
    """The functions that SciPy's frozen distributions have. ``listed`` are values and chances."""

    cdf: Callable[..., Any]
    sf: Callable[..., Any]
    ppf: Callable[..., Any]
    isf: Callable[..., Any]
    support: tuple[float, float]
    is_discrete: bool
    listed: tuple[Array, Array] | None = None

    def levels(self, low: float, high: float) -> tuple[Array, Array]:
        """Return the values of a discrete one from ``low`` to ``high``, and their chances."""
        if self.listed:
            values, chances = self.listed
            return values, chances * ((low <= values) & (values <= high))
        middle = float(self.ppf(0.5))  # the others lie whole steps from it
        first, last = max(low, self.support[0]) - middle, min(high, self.support[1]) - middle
        first, last = np.ceil(first - 1e-9), np.floor(last + 1e-9)
        if last - first > _MAX_LEVELS:
            shares = np.linspace(self.cdf(middle + first), self.cdf(middle + last), _MAX_LEVELS)
            return np.unique(self.ppf(shares.clip(_TAIL, 1 - _TAIL)), return_counts=True)
        values = middle + np.arange(first, last + 1)
        return values, self.between(values - 0.5, values + 0.5)

    def between(self, lows: Array, highs: Array) -> Array:
        """Return the chances of intervals, from the nearer tail, where they keep their digits."""
        is_upper = lows > self.ppf(0.5)
        return np.where(is_upper, self.sf(lows) - self.sf(highs), self.cdf(highs) - self.cdf(lows))


def read_distribution(name: str, given: Any) -> Distribution:
    """Return a distribution that has all its parameters, or refuse it."""
    from scipy import stats

    if hasattr(given, "icdf") and not isinstance(given, type):  # those of SciPy 1.15 and later
        is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__)
        step = np.floor if is_discrete else np.asarray  # Binomial.cdf rises between the integers
        shares = lambda x: given.cdf(step(x)), lambda x: given.ccdf(step(x))
        functions = *shares, given.icdf, given.iccdf
        low, high = map(float, given.support())
        return Distribution(*functions, (low, high), is_discrete)
    if isinstance(given, stats.rv_histogram) or hasattr(given, "xk"):
        given = given()
    if not (hasattr(given, "dist") and hasattr(given, "ppf")):
        raise ValueError(
            f"{name} must be a frozen distribution such as scipy.stats.norm(3, 0.5), got {given!r}."
        )
    low, high = map(float, given.support())
    values = getattr(given.dist, "xk", None)
    listed = None if values is None else (values + (low - values[0]), given.dist.pk)
    is_discrete = isinstance(given.dist, stats.rv_discrete)
    return Distribution(given.cdf, given.sf, given.ppf, given.isf, (low, high), is_discrete, listed)
