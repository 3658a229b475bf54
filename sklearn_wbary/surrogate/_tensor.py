"""Interpolation on tensor grids, with a scheme of its own along each axis."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import BSpline, NdBSpline, PchipInterpolator, make_interp_spline

from .._compile import Array


def _spline(scheme: str, x: Array, values: Array) -> tuple[Array, Array, int]:
    """Return knots, coefficients and degree of the interpolant along the first axis."""
    if scheme == "linear" or len(x) == 2:
        return np.concatenate([x[:1], x, x[-1:]]), values, 1
    if scheme == "spline":
        return make_interp_spline(x, values, k=min(3, len(x) - 1)).tck
    # A Hermite cubic is a B-spline with double knots, whose coefficients are Bézier points.
    with np.errstate(over="ignore"):
        slopes = PchipInterpolator(x, values)(x, 1)
    thirds = np.diff(x).reshape(-1, *[1] * (values.ndim - 1)) / 3
    coefficients = np.repeat(values, 2, axis=0)
    coefficients[1:-1:2] += thirds * slopes[:-1]
    coefficients[2:-1:2] -= thirds * slopes[1:]
    return np.concatenate([x[:1], x[:1], np.repeat(x, 2), x[-1:], x[-1:]]), coefficients, 3


def interpolate(scheme: str, x: Array, values: Array, new: Array) -> Array:
    """Interpolate along the first axis. Beyond the ends, mirror the trend."""
    if len(x) == 1:
        return np.repeat(values, len(new), axis=0)
    spline = BSpline(*_spline(scheme, x, values))
    inside = new.clip(x[0], x[-1])
    if np.array_equal(inside, new):
        return spline(new)
    return 2 * spline(inside) - spline((2 * inside - new).clip(x[0], x[-1]))


def line_patterns(known: Array, axis: int) -> Iterator[tuple[Array, Array]]:
    """Group the grid lines along ``axis`` by their ``known`` nodes, the largest group first.

    Yields the known positions, and the lines as flat node numbers (n_positions, n_lines).
    """
    numbers = np.moveaxis(np.arange(known.size).reshape(known.shape), axis, 0)
    lines = numbers.reshape(known.shape[axis], -1)
    groups: dict[bytes, list[int]] = {}
    for number, mask in enumerate(known.ravel()[lines.T]):
        groups.setdefault(mask.tobytes(), []).append(number)
    for mask, members in sorted(groups.items(), key=lambda item: -len(item[1]) * sum(item[0])):
        yield np.flatnonzero(np.frombuffer(mask, dtype=bool)), lines[:, members]


def fill(axes: list[Array], schemes: list[str], costs: Array, nodes: Array, data: Array) -> Array:
    """Lay rows of ``data`` on the grid, and fill missing nodes along the cheapest axes."""
    values, known = data[nodes.ravel()], nodes >= 0
    # An extrapolation along a smooth axis beats an interpolation across a kink.
    steps = sorted((cost * far, j, far > 1) for j, cost in enumerate(costs) for far in (1, 10))
    for fewest in (2, 1):
        for _, axis, beyond in steps:
            if known.all():
                break
            x = axes[axis]
            for have, lines in list(line_patterns(known, axis)):
                if len(have) < fewest:
                    continue
                wanted = np.arange(len(x)) if beyond else np.arange(have[0], have[-1])
                if len(holes := np.setdiff1d(wanted, have)):
                    found = interpolate(schemes[axis], x[have], values[lines[have]], x[holes])
                    values[lines[holes]], known.flat[lines[holes]] = found, True
    return values.reshape(*nodes.shape, -1)


@dataclass(eq=False)
class TensorSpline:
    """A B-spline on the unit cube. ``knots`` holds those of all axes, one after another."""

    knots: Array
    degrees: Array
    coefficients: Array
    _spline: NdBSpline = field(init=False, repr=False)

    def __post_init__(self) -> None:
        ends = np.cumsum(np.array(self.coefficients.shape[:-1]) + self.degrees + 1)
        knots = tuple(np.split(self.knots, ends[:-1]))
        self._spline = NdBSpline(knots, self.coefficients, tuple(self.degrees.tolist()))

    @classmethod
    def through(cls, axes: list[Array], schemes: list[str], values: Array) -> "TensorSpline":
        knots, degrees = [], []
        for axis, (x, scheme) in enumerate(zip(axes, schemes, strict=True)):
            t, coefficients, degree = _spline(scheme, x, np.moveaxis(values, axis, 0))
            values = np.moveaxis(coefficients, 0, axis)
            knots.append(t)
            degrees.append(degree)
        return cls(np.concatenate(knots), np.array(degrees), np.ascontiguousarray(values))

    def __call__(self, points: Array) -> Array:
        inside = points.clip(0, 1)
        values = self._spline(inside)
        outside = (inside != points).any(axis=1)
        if outside.any():  # a cubic runs away beyond its ends, its mirror image does not
            mirrored = self._spline(2 * inside[outside] - points[outside])
            values[outside] = 2 * values[outside] - mirrored
        return values
