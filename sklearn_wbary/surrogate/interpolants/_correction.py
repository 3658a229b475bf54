"""Corrections that make an interpolant meet more points than one system could hold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ._base import Interpolant, restore_interpolant
from ._radial import QUICK_CENTRES, Kernel

_NEIGHBOURS = 8
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Shepard(Interpolant):
    """Shepard's method with Franke and Little's weights, which fade out at the last neighbour."""

    kind = "shepard"
    points: Array
    values: Array

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        points = stored_array(state, "points", None, n_axes)
        return cls(points, stored_array(state, "values", len(points), n_features))

    def __call__(self, points: Array) -> Array:
        n_neighbours = min(_NEIGHBOURS, len(self.points))
        distances, nearest = self._tree.query(points, np.arange(n_neighbours) + 1)
        weights = (1 / (distances + _TINY) - 1 / (distances[:, -1:] + _TINY)) ** 2 + _TINY
        weights /= weights.sum(axis=1, keepdims=True)
        return np.asarray((weights[:, None] @ self.values[nearest])[:, 0])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)


def linear_basis(points: Array, values: Array, n_centres: int = QUICK_CENTRES) -> Interpolant:
    """Return an interpolant that is stable on any design, and passes through all of its points."""
    basis = Kernel.plain(points.shape[1], "linear").through(points, values, n_centres)
    if len(points) <= n_centres:
        return basis
    return Corrected(basis, Shepard(points, values - basis(points)))


@dataclass(frozen=True, eq=False)
class Corrected(Interpolant):
    """Any interpolant, plus another through what it misses."""

    kind = "corrected"
    base: Interpolant
    correction: Interpolant

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        base = restore_interpolant(state["base"], n_axes, n_features)
        return cls(base, restore_interpolant(state["correction"], n_axes, n_features))

    def __call__(self, points: Array) -> Array:
        return self.base(points) + self.correction(points)
