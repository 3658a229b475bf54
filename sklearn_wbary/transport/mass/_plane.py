"""Fields by triangular (Knothe-Rosenblatt) transport: along one axis, then along the other."""

import itertools
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.compiling import Array
from ..._utils.reporting import warn
from ..._utils.state import Tree
from .._base import Rebuild
from .._training import TrainingSet
from ._base import MassEmbedding
from ._encoding import TAIL, to_levels
from ._quantiles import Quantiles

MAX_PLANE_QUANTILES = 2000  # along each axis: a point then takes 32 MB
_MARGINAL_REFINEMENT = 4  # the marginal is a single function, so more levels cost little
# The shares of the levels p and q that are kept where reduction loses more than sampling does.
# Conditionals change slowly along the first axis. Smooth cells lose less, so they need more levels.
_LEAN = {"flat": (0.5, 0.8), "smooth": (0.7, 1.4)}
_SAMPLE = 24  # snapshots on which both axes are tried as the first
_NEAR_TIE = 1.1  # of losses. The first variant wins it, so that symmetric data get one answer.
_ROUND_OFF = 1e-9  # in a loss
_LOSSY = 0.01  # a round trip that loses more is as bad as a whole reduced model should be


@dataclass(frozen=True, eq=False)
class PlaneEmbedding(MassEmbedding):
    """A point is the quantile function of the marginal along ``first_axis``, then conditionals.

    A *column* is the cells at one place on that axis, or half of them if smooth. The conditionals
    are the quantile functions of the columns, taken at fixed levels of the marginal. All are on the
    unit square, and times the roots of their quadrature weights.
    """

    first_axis: int = 0
    lean: bool = False  # whether the variants take only the levels that modes need

    @cached_property
    def _marginal(self) -> Quantiles:
        n_levels = _MARGINAL_REFINEMENT * max(
            self.n_quantiles[self.first_axis], self.cells.shape[self.first_axis] - self.n_ghosts
        )
        axis = self.cells.axes[self.first_axis]
        return Quantiles(axis.halved() if self._is_smooth else axis, n_levels, self._is_smooth)

    @cached_property
    def _p(self) -> Quantiles:
        """The levels p of the marginal, at which conditionals are kept."""
        return self._quantiles(self.first_axis, self.n_quantiles[self.first_axis])

    @cached_property
    def _conditional(self) -> Quantiles:
        second = 1 - self.first_axis
        return self._quantiles(second, self.n_quantiles[second])

    @property
    def dimension(self) -> int:
        return len(self._marginal.levels) + self.n_quantiles[0] * self.n_quantiles[1]

    @property
    def levels(self) -> Array:
        repeated = np.tile(self._conditional.levels, len(self._p.levels))
        return np.append(self._marginal.levels, repeated)

    @cached_property
    def scale(self) -> Array:
        both = np.outer(self._p.scale, self._conditional.scale)
        return np.append(self._marginal.scale, both)

    @cached_property
    def shifts(self) -> Array:
        marginal = np.arange(self.dimension) < len(self._marginal.levels)
        return self.scale * np.array([marginal, ~marginal])[self._axis_order]

    @property
    def _anchors(self) -> dict[str, tuple[float, ...]]:
        corners = itertools.product((0.0, 1.0), repeat=2)
        return {f"the corner ({x:g}, {y:g})": (x, y) for x, y in corners}

    def variants(self) -> list[Self]:
        found = []
        for axis in (0, 1):
            counts = self.n_quantiles
            if self.lean:
                shares = _LEAN[self.cell_shape][:: -1 if axis else 1]
                counts = tuple(
                    min(2 * round(s * n / 2), MAX_PLANE_QUANTILES)
                    for s, n in zip(shares, counts, strict=True)
                )
            found.append(replace(self, first_axis=axis, n_quantiles=counts, lean=False))
        return found

    def fitted(self, X: Array, n_jobs: int | None, rebuild: Rebuild) -> Self:
        """Return the variant whose round trip loses least of a sample of ``X``."""
        sample, variants = self._sample(X, n_jobs, _SAMPLE), self.variants()
        if not len(sample):
            return self
        free = (replace(variant, capacity=None) for variant in variants)
        losses = np.array([TrainingSet(sample, each, 1).round_trip().mean() for each in free])
        best = int(np.argmax(losses <= _NEAR_TIE * losses.min() + _ROUND_OFF))
        if losses[best] > _LOSSY:
            warn(
                "Transport suits these fields badly: the round trip alone loses "
                f"{losses[best]:.1%} of them, as it does with fingers, rough rock or separate "
                "plumes. Try FrontReducer or PODReducer, or raise n_quantiles."
            )
        return variants[best]

    def state(self) -> Tree:
        state = super().state()
        del state["lean"]
        return state

    def make_valid(self, points: Array) -> Array:
        split, weights = len(self._marginal.levels), self._p.scale[:, None]
        points[:, :split] = self._marginal.make_valid(points[:, :split].copy())
        for point in points:
            conditionals = point[split:].reshape(len(weights), -1)
            conditionals[:] = self._conditional.make_valid(conditionals / weights) * weights
        return points

    @property
    def _axis_order(self) -> slice:
        return slice(None, None, -1 if self.first_axis else 1)

    def _by_column(self, rows: Array) -> Array:
        """Return a view (n_rows, n_columns, n_cells of a column)."""
        fields = rows.reshape(len(rows), *self.cells.shape)
        return fields.transpose(0, 2, 1) if self.first_axis else fields

    def _places(self, means: Array, least: float = 0.0) -> Array:
        """Return each column's middle among the levels p; -1 without a ``least`` share of mass."""
        axis = self._marginal.axis
        mass = (means * axis.shares)[:, axis.order]
        behind = mass.cumsum(axis=1)
        total = np.maximum(behind[:, -1:], sys.float_info.min)
        middles = (behind - mass / 2) / total
        places = np.arccos(1 - 2 * middles) * ((len(self._p.levels) - 1) / np.pi)
        return np.where(mass > least * total, places, -1.0)[:, axis.order].copy()

    def _to_points(self, density: Array, points: Array) -> Array:
        columns, split = self._by_column(density), len(self._marginal.levels)
        n_rows, _, height = columns.shape
        if self._is_smooth:
            lines = columns.transpose(0, 2, 1).reshape(n_rows * height, -1)
            columns = self._p.halves(lines).reshape(n_rows, height, -1).transpose(0, 2, 1)
        conditionals = np.empty((n_rows * columns.shape[1], len(self._conditional.levels)))
        means = self._conditional.to_points(columns.reshape(-1, height), conditionals)
        means = means.reshape(n_rows, -1)
        marginal = np.empty((n_rows, split))
        mean = self._marginal.to_points(means, marginal)
        # A column that is only round-off must not decide the outermost conditional.
        places = self._places(means, TAIL if self._is_smooth else 0.0)
        to_levels(conditionals, places, self._marginal.axis.order.step > 0, self._p.scale, points)
        points[:, :split] = marginal  # last, so that new pages are touched without the GIL
        return mean

    def _to_density(self, points: Array, mean: Array, ceiling: float, out: Array) -> None:
        columns, split = self._by_column(out), len(self._marginal.levels)
        means = np.empty((len(out), self._marginal.axis.size))
        self._marginal.to_density(points[:, :split].copy(), mean, ceiling, means)
        places = self._places(means)
        means[places < 0] = 0
        cells = np.empty(columns.shape) if self.first_axis else columns
        self._conditional.to_columns(points, places, means, ceiling, self._p, cells)
        if self.first_axis:
            columns[:] = cells
