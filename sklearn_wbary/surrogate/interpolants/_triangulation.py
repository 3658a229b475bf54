"""Piecewise-linear interpolation between scattered points."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...design._design import Design
from ...design._scaling import Scaling
from ._base import Interpolant, restore_interpolant
from ._correction import linear_basis
from ._radial import MOST_CENTRES, QUICK_CENTRES

_MAX_TRIANGULATED = 4  # the number of simplices explodes with the dimension


@dataclass(eq=False)
class Triangulation(Interpolant):
    """Linear on Delaunay simplices; where there are none, a radial basis of power 1."""

    kind = "triangulation"
    points: Array
    values: Array
    outside: Interpolant
    _inside: LinearNDInterpolator | None = field(init=False, default=None, repr=False)

    def __post_init__(self) -> None:
        if 2 <= self.points.shape[1] <= _MAX_TRIANGULATED:
            with suppress(QhullError):  # too few points, or all on one plane
                self._inside = LinearNDInterpolator(self.points, self.values)
                self._inside(self.points[:1])  # builds its tables now, not in racing threads

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        points = stored_array(state, "points", None, n_axes)
        values = stored_array(state, "values", len(points), n_features)
        return cls(points, values, restore_interpolant(state["outside"], n_axes, n_features))

    def __call__(self, points: Array) -> Array:
        if self._inside is None:
            return self.outside(points)
        values = self._inside(points)
        missed = np.isnan(values[:, 0])
        if missed.any():
            values[missed] = self.outside(points[missed])
        return values


class TriangulationSettings:
    """There is nothing to set."""

    name = "piecewise linear"

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(False)

    def schemes(self, design: Design) -> list[str]:
        return ["linear"] * design.n_axes

    def fit(self, design: Design, features: Array, kept: Array) -> Triangulation:
        points, values = design.scaled(False)[kept], features[kept]
        does_all = kept.all() and design.n_axes > _MAX_TRIANGULATED
        outside = linear_basis(points, values, MOST_CENTRES if does_all else QUICK_CENTRES)
        return Triangulation(points, values, outside)
