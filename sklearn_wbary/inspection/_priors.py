"""The prior of each unknown: uniform, as in the runs, or a distribution of the user's."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from .._utils.checks import SINGLE_ROUND_OFF
from .._utils.compiling import Array
from ..surrogate._contract import Columns
from ._factors import NODES, Choice, Continuous, Factor
from ._ties import Ties

RUNS = "runs"


def make_factor(
    table: Columns, columns: list[int], bounds: dict[int, Array], priors: dict[int, Any]
) -> Factor:
    """Return the unknown of some tied columns. A prior is None, `RUNS` or a distribution."""
    given = [j for j in columns if priors.get(j, RUNS) is not RUNS]
    if table.is_discrete[columns[0]] and all(priors[j].is_discrete for j in given):
        levels, counts = np.unique(table.of_runs[:, columns], axis=0, return_counts=True)
        ends = np.array([bounds.get(j, (-np.inf, np.inf)) for j in columns]).T
        inside = np.all((ends[0] <= levels) & (levels <= ends[1]), axis=1)
        if inside.any():  # bounds between its two values say that a column is a number after all
            chances = inside * (counts if priors.get(columns[0]) is RUNS else 1.0)
            for j in given:
                own = levels[:, columns.index(j)]
                slack = SINGLE_ROUND_OFF * np.ptp(own)
                chances = chances * priors[j].between(own - slack, own + slack)
            return _choice(table, columns, levels, chances, columns[0] in priors or bool(given))
    return _number(table, columns, bounds, priors, given)


def _number(
    table: Columns,
    columns: list[int],
    bounds: dict[int, Array],
    priors: dict[int, Any],
    given: list[int],
) -> Factor:
    if len(given) > 1:
        raise ValueError(
            f"prior names both {table.names[given[0]]} and {table.names[given[1]]}, which "
            "determine each other. Give it for one of them."
        )
    # The prior is that of the column which the user named, or else of one that is evenly spread.
    first = min(columns, key=lambda j: (j not in given, j not in bounds, table.is_log[j]))
    columns = [first, *(j for j in columns if j != first)]
    low, high = bounds.get(first, table.range[:, first])
    for j in set(columns[1:]) & bounds.keys():
        other = np.sort(Ties(table.values[:, [j, first]])(bounds[j])[:, 1])
        low, high = max(low, other[0]), min(high, other[1])
    prior: Any = priors.get(first)
    ties = Ties(table.values[:, columns])
    if first in given and prior.is_discrete:
        levels, chances = prior.levels(low, high)
        return _choice(table, columns, ties(levels), chances, True)
    if first in given:
        low, high = max(low, prior.support[0]), min(high, prior.support[1])
    is_log = bool(table.is_log[first] and low > 0)
    if prior is RUNS:
        rows = table.values if table.moves_in_time[first] else table.of_runs
        quantiles = _like_runs(rows[:, first], low, high, is_log)
    elif prior is None:
        quantiles = low + ndtr(NODES) * (high - low)
    else:
        quantiles = _truncated(prior, low, high)
    if not (low < high and quantiles[0] < quantiles[-1]):
        raise _no_chance(table, first)
    quantiles = quantiles.clip(low, high)
    gaps = _gaps(prior, quantiles) if first in given else np.empty((0, 2))
    has_prior = prior is not None
    return Continuous(np.array(columns), low, high, is_log, quantiles, ties, has_prior, gaps)


def _gaps(prior: Any, quantiles: Array) -> Array:
    """Return neighbouring quantiles with nothing halfway, as across a histogram's empty bins."""
    pairs = np.column_stack([quantiles[:-1], quantiles[1:]])
    middle, width = pairs.mean(axis=1), np.diff(quantiles)
    is_wide = width > SINGLE_ROUND_OFF * np.ptp(quantiles)
    return pairs[is_wide & (prior.between(middle - width / 100, middle + width / 100) <= 0)]


def _like_runs(values: Array, low: float, high: float, is_log: bool) -> Array:
    """Return the runs' quantiles, smoothed by joining only a few of them, most near the ends."""
    values = values[(low <= values) & (values <= high)]
    if len(np.unique(values)) < 2:
        return np.zeros(1)
    shares = (1 - np.cos(np.linspace(0, np.pi, 2 + int(np.sqrt(2 * len(values)))))) / 2
    knots = np.quantile(np.log(values) if is_log else values, shares)
    quantiles = np.interp(ndtr(NODES), shares, knots)
    return np.exp(quantiles) if is_log else quantiles


def _truncated(distribution: Any, low: float, high: float) -> Array:
    """Work from the nearer tail, in which probabilities keep their digits."""
    if low > distribution.ppf(0.5):
        share, inverse = distribution.sf, distribution.isf
    else:
        share, inverse = distribution.cdf, distribution.ppf
    return np.asarray(inverse(share(low) + ndtr(NODES) * (share(high) - share(low))))


def _choice(
    table: Columns, columns: list[int], levels: Array, chances: Array, has_prior: bool
) -> Choice:
    if not (possible := chances > 0).any():
        raise _no_chance(table, columns[0])
    return Choice(np.array(columns), levels[possible], chances[possible] / chances.sum(), has_prior)


def _no_chance(table: Columns, column: int) -> ValueError:
    low, high = table.range[:, column]
    return ValueError(
        f"prior and bounds leave no value for {table.names[column]}, which was trained from "
        f"{low:g} to {high:g}. Check their units, and the bounds of any column that is tied to it."
    )
