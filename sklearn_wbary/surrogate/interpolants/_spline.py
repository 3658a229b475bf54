"""B-splines along a line, and on tensor grids with a scheme of their own along each axis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, PchipInterpolator, make_interp_spline

from ..._utils.checks import check_integer
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...design._design import Design
from ...design._scaling import Scaling
from ._base import Interpolant
from ._correction import Corrected, linear_basis
from ._radial import QUICK_CENTRES, Kernel

SCHEMES = "pchip", "spline", "linear"  # the first wins a tie
_ON_NODE = 1e-6  # of an axis's range


def line_spline(scheme: str, x: Array, values: Array) -> BSpline:
    """Return the interpolant along the first axis."""
    if len(x) == 1:
        x, values = np.append(x, x + 1), np.repeat(values, 2, axis=0)
    if scheme == "linear" or len(x) == 2:
        return BSpline(np.concatenate([x[:1], x, x[-1:]]), values, 1)
    if scheme == "spline":
        return make_interp_spline(x, values, k=min(3, len(x) - 1))
    # A Hermite cubic is a B-spline with double knots, whose coefficients are Bézier points.
    with np.errstate(over="ignore"):
        slopes = PchipInterpolator(x, values)(x, 1)
    thirds = np.diff(x).reshape(-1, *[1] * (values.ndim - 1)) / 3
    coefficients = np.repeat(values, 2, axis=0)
    coefficients[1:-1:2] += thirds * slopes[:-1]
    coefficients[2:-1:2] -= thirds * slopes[1:]
    return BSpline(np.concatenate([x[:1], x[:1], np.repeat(x, 2), x[-1:], x[-1:]]), coefficients, 3)


def interpolate(scheme: str, x: Array, values: Array, new: Array) -> Array:
    """Interpolate along the first axis."""
    nearest = np.searchsorted(x, new - _ON_NODE).clip(max=len(x) - 1)
    if np.abs(new - x[nearest]).max(initial=0) <= _ON_NODE:  # as when runs share their times
        return values[nearest]
    spline = line_spline(scheme, x, values)
    return mirrored(lambda at, rows: spline(at[:, 0]), new[:, None], x[:1], x[-1:])


def mirrored(
    within: Callable[[Array, Any], Array], points: Array, low: Array, high: Array
) -> Array:
    """Continue ``within(points, their rows)`` beyond a box by mirroring, since a cubic diverges."""
    inside = np.minimum(np.maximum(points, low), high)
    values = within(inside, slice(None))
    if np.count_nonzero(moved := inside != points):
        outside = moved.any(axis=1)
        images = (2 * inside[outside] - points[outside]).clip(low, high)
        values[outside] = 2 * values[outside] - within(images, outside)
    return values


def check_knots(knots: Array, degree: Any) -> int:
    """Return the degree, if stored knots suit it."""
    k, gaps = check_integer("degree", degree, 1, 3), np.diff(knots)
    if len(gaps) <= 2 * k or gaps.min() < 0 or not (gaps[k] and gaps[-k - 1]):
        raise ValueError(f"knots must increase, and span a spline of degree {k}")
    return k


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
            spline = line_spline(scheme, x, np.moveaxis(values, axis, 0))
            values = np.moveaxis(spline.c, 0, axis)
            knots.append(spline.t)
            degrees.append(spline.k)
        return cls(np.concatenate(knots), np.array(degrees), np.ascontiguousarray(values))

    @classmethod
    def restore(cls, state: Tree, n_axes: int, n_features: int | None) -> Self:
        degrees = stored_array(state, "degrees", n_axes, dtype=np.intp)
        coefficients = stored_array(state, "coefficients", *[None] * n_axes, n_features)
        n_knots = sum(coefficients.shape[:-1]) + int(degrees.sum()) + n_axes
        spline = cls(stored_array(state, "knots", n_knots), degrees, coefficients)
        for knots, degree in zip(spline._knots_by_axis(), degrees, strict=True):
            check_knots(knots, degree)
        return spline

    def __call__(self, points: Array) -> Array:
        return mirrored(lambda at, rows: self._scipy_spline(at), points, *self._box)

    def _knots_by_axis(self) -> list[Array]:
        return np.split(self.knots, np.cumsum(self.coefficients.shape[:-1] + self.degrees + 1)[:-1])

    @cached_property
    def _box(self) -> list[Array]:
        return [np.array([knots[end] for knots in self._knots_by_axis()]) for end in (0, -1)]

    @cached_property
    def _scipy_spline(self) -> NdBSpline:
        return NdBSpline(tuple(self._knots_by_axis()), self.coefficients, self.degrees.tolist())


class GridValues(NamedTuple):
    """The ``values`` at the nodes of ``axes``, and whether those are just the kept points."""

    axes: list[Array]
    values: Array
    is_perfect: bool


class SplineSettings(NamedTuple):
    """A scale and a scheme for each axis. The spline is corrected for points off the grid."""

    logs: list[bool]
    names: list[str]

    @property
    def name(self) -> str:
        return "multilinear" if set(self.names) == {"linear"} else "spline on the grid"

    def scaling(self, design: Design) -> Scaling:
        return design.scaling(self.logs)

    def schemes(self, design: Design) -> list[str]:
        return self.names

    def fit(self, design: Design, features: Array, kept: Array) -> Interpolant:
        assert design.lattice
        points = design.scaled(self.logs)[kept]
        if not kept[design.lattice.nodes[design.lattice.nodes >= 0]].any():
            return linear_basis(points, features[kept])
        grid = on_grid(
            design, kept, features, "linear" if set(self.names) == {"linear"} else "cubic"
        )
        spline = self.through(design, grid)
        if grid.is_perfect:
            return spline
        return Corrected(spline, linear_basis(points, features[kept] - spline(points)))

    def through(self, design: Design, grid: GridValues) -> TensorSpline:
        scaling = self.scaling(design)
        axes = [scaling(x, axis) for axis, x in enumerate(grid.axes)]
        return TensorSpline.through(axes, self.names, grid.values)


def on_grid(design: Design, kept: Array, features: Array, function: str) -> GridValues:
    """Keep the levels that have points. A radial basis gives the values where none lies."""
    assert design.lattice
    known = (design.lattice.nodes >= 0) & kept[design.lattice.nodes]
    levels = [np.unique(index) for index in np.nonzero(known)]
    nodes = design.lattice.nodes[np.ix_(*levels)]
    axes = [x[index] for x, index in zip(design.lattice.axes, levels, strict=True)]
    scaling, points = design.scaling(False), design.scaled(False)
    places = scaling(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    exact = known[np.ix_(*levels)] & (np.abs(places - points[nodes]).max(axis=-1) < _ON_NODE)
    values = features[nodes]
    if not exact.all():
        basis = Kernel.plain(design.n_axes, function).through(
            points[kept], features[kept], QUICK_CENTRES
        )
        values[~exact] = basis(places[~exact])
    return GridValues(axes, values, bool(exact.all() and exact.size == kept.sum()))
