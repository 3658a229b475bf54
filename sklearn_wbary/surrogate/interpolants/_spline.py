"""B-splines on tensor grids, with a scheme of their own along each axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.checks import check_integer
from ..._utils.compiling import Array, In1, In2, Index1, Out1, Out2, inline, kernel
from ..._utils.products import multiply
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
        values = self._within(inside)
        outside = (inside != points).any(axis=1)
        if outside.any():  # a cubic runs away beyond its ends, its mirror image does not
            mirrored = self._within((2 * inside[outside] - points[outside]).clip(low, high))
            values[outside] = 2 * values[outside] - mirrored
        return values

    def _within(self, points: Array) -> Array:
        values = np.empty((len(points), self.coefficients.shape[-1]))
        _evaluate(np.ascontiguousarray(points), *self._layout, values)
        return values

    def _knots_by_axis(self) -> list[Array]:
        return np.split(self.knots, np.cumsum(self.coefficients.shape[:-1] + self.degrees + 1)[:-1])

    @cached_property
    def _box(self) -> Array:
        return np.array([knots[[0, -1]] for knots in self._knots_by_axis()]).T

    @cached_property
    def _layout(self) -> tuple[Array, Array, Array, Array]:
        sizes = np.array(self.coefficients.shape[:-1], np.int64)
        return self.knots, sizes, self.degrees.astype(np.int64), self.coefficients.ravel()


@inline
def _basis(knots: In1, size: int, degree: int, x: float, values: Out1) -> int:
    """Write the B-splines that are not zero at ``x`` (de Boor); return the number of the first."""
    low, n = degree, size - degree
    while n > 1:
        low += n // 2 if knots[low + n // 2] <= x else 0
        n -= n // 2
    values[0] = 1.0
    for k in range(1, degree + 1):
        carried = 0.0
        for i in range(k):
            before, after = knots[low + i + 1 - k], knots[low + i + 1]
            share = values[i] / (after - before)
            values[i], carried = carried + share * (after - x), share * (x - before)
        values[k] = carried
    return low - degree


@inline
def _terms(
    point: In1,
    knots: In1,
    sizes: Index1,
    degrees: Index1,
    weights: Out1,
    places: Index1,
    basis: Out1,
) -> int:
    """Write the weights and places of the lines of coefficients along the last axis; count them.

    That axis's own B-splines are left in ``basis``.
    """
    n, weights[0], places[0], start = 1, 1.0, 0, 0
    for axis in range(len(sizes)):
        size, degree, inner = sizes[axis], degrees[axis], axis < len(sizes) - 1
        first = _basis(knots[start:], size, degree, point[axis], basis)
        start, count = start + size + degree + 1, degree + 1 if inner else 1
        for i in range(n - 1, -1, -1):
            weight, place = weights[i], places[i] * size + first
            for k in range(count):
                at = np.uint64(i * count + k)
                weights[at], places[at] = weight * basis[k] if inner else weight, place + k
        n *= count
    return n


@inline
def _sum_lines(coefficients: In1, weights: Out1, places: Index1, step: int, line: Out1) -> None:
    for j in range(len(line)):
        line[j] = 0.0
    last = len(weights) - 1
    for i in range(0, last + 1, 2):  # two at once halves the stores
        u, v = weights[i], weights[i + 1] if i < last else 0.0
        a, b = coefficients[places[i] * step :], coefficients[places[min(i + 1, last)] * step :]
        for j in range(len(line)):
            line[j] += u * a[j] + v * b[j]


@kernel
def _evaluate(
    points: In2, knots: In1, sizes: Index1, degrees: Index1, coefficients: In1, out: Out2
) -> None:
    n_features, most = out.shape[1], 1
    for degree in degrees:
        most *= degree + 1
    weights, places = np.empty(most), np.empty(most, np.int64)
    basis, line = np.empty(4), np.empty((degrees[-1] + 1, n_features))
    flat = line.reshape(-1)
    for r in range(len(points)):
        n = _terms(points[r], knots, sizes, degrees, weights, places, basis)
        _sum_lines(coefficients, weights[:n], places, n_features, flat)
        multiply(basis[: len(line)], line, out[r])
