"""Piecewise-linear interpolation between scattered points."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from .._representation import Target
from .._validation import Validator
from ._base import Candidate, Interpolant
from ._radial import RadialBasis

_MAX_TRIANGULATED = 4  # the number of simplices explodes with the dimension


@dataclass(eq=False)
class Triangulation(Interpolant):
    """Linear on Delaunay simplices; where there are none, a radial basis of power 1."""

    kind = "triangulation"
    points: Array
    values: Array
    outside: RadialBasis
    _inside: LinearNDInterpolator | None = field(init=False, default=None, repr=False)

    def __post_init__(self) -> None:
        if 2 <= self.points.shape[1] <= _MAX_TRIANGULATED:
            with suppress(QhullError):  # too few points, or all on one plane
                self._inside = LinearNDInterpolator(self.points, self.values)
                self._inside(self.points[:1])  # builds its tables now, not in racing threads

    @classmethod
    def through(cls, points: Array, values: Array) -> "Triangulation":
        outside = RadialBasis.through(points, values, np.ones(points.shape[1]), 1, 1e-12, 1000)
        return cls(points, values, outside)

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        points = stored_array(state, "points", None, n_axes)
        values = stored_array(state, "values", len(points), n_features)
        return cls(points, values, RadialBasis.restore(state["outside"], n_axes, n_features))

    def __call__(self, points: Array) -> Array:
        if self._inside is None:
            return self.outside(points)
        values = self._inside(points)
        missed = np.isnan(values[:, 0])
        if missed.any():
            values[missed] = self.outside(points[missed])
        return values


def fit_triangulation(validator: Validator) -> Candidate:
    """Return the piecewise-linear interpolant of the codes."""
    design = validator.design
    scaling = design.scaling(False)
    points = scaling(design.points)
    held_out = validator.without_runs(
        lambda kept, held: Triangulation.through(points[kept], design.codes[kept])(points[held])
    )
    interpolant = Triangulation.through(points, design.codes)
    target = Target(validator.codes, design.codes)
    return Candidate(scaling, ["linear"] * points.shape[1], target, interpolant, held_out)
