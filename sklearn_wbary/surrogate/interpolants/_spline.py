"""B-splines on tensor grids, with a scheme of their own along each axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import NdBSpline

from ..._utils.checks import check_integer
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ._base import Interpolant
from ._lines import line_spline


@dataclass(eq=False)
class TensorSpline(Interpolant):
    """A B-spline within the unit cube. ``knots`` holds those of all axes, one after another."""

    kind = "spline"
    knots: Array
    degrees: Array
    coefficients: Array

    @classmethod
    def through(cls, axes: list[Array], schemes: list[str], values: Array) -> "TensorSpline":
        knots, degrees = [], []
        for axis, (x, scheme) in enumerate(zip(axes, schemes, strict=True)):
            t, coefficients, degree = line_spline(scheme, x, np.moveaxis(values, axis, 0))
            values = np.moveaxis(coefficients, 0, axis)
            knots.append(t)
            degrees.append(degree)
        return cls(np.concatenate(knots), np.array(degrees), np.ascontiguousarray(values))

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int) -> Self:
        degrees = stored_array(state, "degrees", n_axes, dtype=np.intp)
        for degree in degrees:
            check_integer("degrees", degree, 1, 3)
        coefficients = stored_array(state, "coefficients", *[None] * n_axes, n_features)
        n_knots = sum(coefficients.shape[:-1]) + int(degrees.sum()) + n_axes
        spline = cls(stored_array(state, "knots", n_knots), degrees, coefficients)
        for knots, k in zip(spline._knots_by_axis(), degrees, strict=True):
            gaps = np.diff(knots)
            if len(gaps) <= 2 * k or gaps.min() < 0 or not (gaps[k] and gaps[-k - 1]):
                raise ValueError(f"knots must increase, and span a spline of degree {k}")
        return spline

    def __call__(self, points: Array) -> Array:
        low, high = self._box
        inside = np.minimum(np.maximum(points, low), high)
        values = self._scipy_spline(inside)
        outside = (inside != points).any(axis=1)
        if outside.any():  # a cubic runs away beyond its ends, its mirror image does not
            mirrored = self._scipy_spline((2 * inside[outside] - points[outside]).clip(low, high))
            values[outside] = 2 * values[outside] - mirrored
        return values

    def _knots_by_axis(self) -> list[Array]:
        return np.split(self.knots, np.cumsum(self.coefficients.shape[:-1] + self.degrees + 1)[:-1])

    @cached_property
    def _box(self) -> Array:
        return np.array([knots[[0, -1]] for knots in self._knots_by_axis()]).T

    @cached_property
    def _scipy_spline(self) -> NdBSpline:
        return NdBSpline(tuple(self._knots_by_axis()), self.coefficients, self.degrees.tolist())
