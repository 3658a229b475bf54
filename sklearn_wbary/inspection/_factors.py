"""One unknown, which may set several columns, as a function of a standard normal coordinate.

In those coordinates every prior is the same, there are no bounds, and a range of many decades is
resolved as finely at its low end as at its high one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from .._utils.compiling import Array
from ._ties import Ties

REACH = 8.0  # standard deviations, beyond which double precision holds no probability
NODES = np.linspace(-REACH, REACH, 4097)


@dataclass(frozen=True, eq=False)
class Continuous:
    """A number from ``low`` to ``high``, which is the ``quantiles`` at the coordinates `NODES`.

    It is the value of the first of the ``columns``, and the others are tied to that.
    """

    columns: Array
    low: float
    high: float
    is_log: bool
    quantiles: Array
    ties: Ties
    has_prior: bool
    gaps: Array  # (n, 2): intervals that the prior rules out

    def values(self, coordinates: Array) -> Array:
        """Return (n, n_columns)."""
        return self.ties(self.allowed(np.interp(coordinates, NODES, self.quantiles)))

    def allowed(self, values: Array) -> Array:
        """Return the nearest values that the prior allows."""
        for start, end in self.gaps:
            nearest = np.where(values < (start + end) / 2, start, end)
            values = np.where((start < values) & (values < end), nearest, values)
        return values.clip(self.low, self.high)

    def coordinates_at(self, places: Array) -> Array:
        return np.interp(self.at(places), self.quantiles, NODES)

    @property
    def ends(self) -> Array:
        return np.sort(self.ties(np.array([self.low, self.high])), axis=0)

    def place(self, values: Array) -> Array:
        """Return where values lie from 0 at ``low`` to 1 at ``high``, on their own scale."""
        if self.is_log:
            return np.asarray(np.log(values / self.low) / np.log(self.high / self.low))
        return (values - self.low) / (self.high - self.low)

    def at(self, places: Array) -> Array:
        """Undo `place`."""
        if self.is_log:
            return np.asarray(self.low * (self.high / self.low) ** places)
        return self.low + places * (self.high - self.low)

    @cached_property
    def prior_variance(self) -> float:
        """That of the place."""
        return float(np.cov(self.place(self.quantiles), aweights=np.exp(-(NODES**2) / 2), ddof=0))


@dataclass(frozen=True, eq=False)
class Choice:
    """One of some ``levels`` (n_levels, n_columns), with these ``chances``."""

    columns: Array
    levels: Array
    chances: Array
    has_prior: bool

    def values(self, coordinates: Array) -> Array:
        """Return (n, n_columns)."""
        return self.levels[np.searchsorted(np.cumsum(self.chances)[:-1], ndtr(coordinates))]

    def coordinates_at(self, places: Array) -> Array:
        """Return the middle of a level's coordinates. All levels have equally many places."""
        below = np.minimum(np.cumsum(self.chances) - self.chances / 2, 1)  # despite round-off
        middles = ndtri(below).clip(-REACH, REACH)
        return np.asarray(middles[np.minimum(places * len(middles), len(middles) - 1).astype(int)])

    @property
    def ends(self) -> Array:
        return np.array([self.levels.min(axis=0), self.levels.max(axis=0)])


Factor = Continuous | Choice
