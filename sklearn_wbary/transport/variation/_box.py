"""The variation on a box of two or three axes, by triangular transport: one axis at a time.

Along the first axis, nodes lie at even quantiles of the variation's marginal. The field is
resampled there, and each of those slices is then warped along the next axis in the same way.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter, spline_filter1d

from ..._utils.compiling import Array
from ...grid._axis import Axis
from .._isotonic import to_valid_points
from ..mass._decoding import HUGE
from ._averaging import FLAT
from ._base import VariationEmbedding
from ._warping import GHOSTS, write_blends, write_centres, write_nodes, write_splines

_POWER, _SHARE = 0.5, 0.1  # other values gain too little on a box to pay for a search
SHARPENING = 1 / 12
_BLUR = 2.0  # cells, so that the nodes move smoothly as a front crosses them
_INSIDE = slice(GHOSTS, -GHOSTS)


@dataclass(frozen=True, eq=False)
class VariationBox(VariationEmbedding):
    """A point is the nodes along each axis and then the values at them, all times ``scale``.

    With (p, q, r) levels these have the shapes (p,), (p, q), (p, q, r) and (p, q, r). The axes are
    taken from ``first_axis`` on, and round.
    """

    first_axis: int = 0
    sharpening: float = SHARPENING

    _n_tried = 24

    @property
    def dimension(self) -> int:
        return sum(self._lengths)

    @property
    def levels(self) -> Array:
        counts = zip([*self._counts, self._counts[-1]], self._lengths, strict=True)
        return np.concatenate([np.tile(np.linspace(0, 1, n), size // n) for n, size in counts])

    @cached_property
    def scale(self) -> Array:
        return np.repeat(self._lengths, self._lengths) ** -0.5

    @cached_property
    def shifts(self) -> Array:
        parts = np.eye(len(self._order), len(self._lengths))[np.argsort(self._order)]
        return self.scale * np.repeat(parts, self._lengths, axis=1)

    def variants(self) -> list[Self]:
        with_defaults = replace(self, power=self.power or _POWER, share=self.share or _SHARE)
        return [replace(with_defaults, first_axis=axis) for axis in range(len(self._order))]

    def make_valid(self, points: Array) -> Array:
        for point in points:
            point /= self.scale
            for nodes, count in zip(self._parts(point), self._counts, strict=False):
                to_valid_points(nodes.reshape(-1, count), np.ones(count), np.ones(count))
            point *= self.scale
        return points

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        for field, weight, point in zip(self._fields(values), weights, points, strict=True):
            padded = np.pad(np.ascontiguousarray(field), GHOSTS, "reflect", reflect_type="odd")
            masses, splines = self._masses(padded, weight)[None], padded
            for j in range(padded.ndim):
                splines = spline_filter1d(splines, axis=j)
            splines, (*all_nodes, at_nodes) = splines[None], self._parts(point)
            for axis, count, nodes in zip(self._axes, self._counts, all_nodes, strict=True):
                inside = masses[:, *[_INSIDE] * (masses.ndim - 1)]
                places = np.empty((len(masses), count))
                marginals = inside.sum(axis=tuple(range(2, masses.ndim)))
                write_nodes(marginals, axis.edges, places, nodes.reshape(places.shape))
                splines = _resampled(splines, places)
                masses = _resampled(masses, places) if masses.ndim > 2 else masses
            values_at_nodes = self._sharpened(splines.reshape(self._counts)).ravel()
            np.clip(values_at_nodes, field.min(), field.max(), out=at_nodes)  # splines overshoot
            point *= self.scale

    def _sharpened(self, values: Array) -> Array:
        """Make up for the decoder, whose straight lines lie h^2 u'' / 12 off a curve on average."""
        for axis in range(values.ndim):
            along = values.swapaxes(0, axis)
            along[1:-1] -= self.sharpening * np.diff(along, 2, axis=0)
        return values

    def _masses(self, padded: Array, weight: float) -> Array:
        """Return each cell's part of the variation and of the uniform share, with the ghosts."""
        assert self.power and self.share
        widths = np.ix_(*(np.pad(axis.shares, GHOSTS, "edge") for axis in self._axes))
        slopes = (steps / width for steps, width in zip(np.gradient(padded), widths, strict=True))
        density = np.sqrt(sum(each**2 for each in slopes)) ** self.power
        density = gaussian_filter(density, _BLUR, truncate=2)
        density *= weight / (self._mean(density[(_INSIDE,) * padded.ndim]) or 1)
        return np.asarray((density + self.share) * reduce(np.multiply, widths))

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        for point, size, field in zip(points, sizes, self._fields(out), strict=True):
            nodes, *rest = self._parts(point)
            with np.errstate(over="ignore", invalid="ignore"):
                first, *factors = np.sqrt(self._lengths)
                own_size = factors[-1] * rest[-1].std()
                nodes = np.where(np.abs(first * nodes) < HUGE, first * nodes, 0.0)
            for axis, count in zip(self._axes, self._counts, strict=True):
                places = np.empty((nodes.size // count, axis.size))
                write_centres(nodes.reshape(-1, count), axis.centres, places)
                pairs = zip(rest, factors, strict=False)
                nodes, *rest = (_blended(part, by, places, count) for part, by in pairs)
                factors = [1.0] * len(rest)
            values = nodes.reshape(field.shape)  # all that is left after the last axis
            gain = size / own_size if own_size > FLAT and not np.isnan(size) else self.span
            field[:] = self.centre + (self.span - gain) * self._mean(values) + gain * values

    def _mean(self, field: Array) -> float:
        return float(reduce(np.matmul, (axis.shares for axis in self._axes[::-1]), field))

    @cached_property
    def _order(self) -> list[int]:
        return np.roll(range(len(self.cells.shape)), -self.first_axis).tolist()

    @cached_property
    def _axes(self) -> tuple[Axis, ...]:
        return tuple(Axis(self.cells.axes[j].unit_edges) for j in self._order)

    @cached_property
    def _counts(self) -> list[int]:
        return [self.n_quantiles[j] for j in self._order]

    @cached_property
    def _lengths(self) -> list[int]:
        return [*np.cumprod(self._counts).tolist(), math.prod(self._counts)]

    @property
    def _values(self) -> slice:
        return slice(-self._lengths[-1], None)

    def _parts(self, point: Array) -> list[Array]:
        """Return flat views of the nodes along each axis, and of the values."""
        return np.split(point, np.cumsum(self._lengths[:-1]))

    def _fields(self, rows: Array) -> Array:
        """Return a view of rows as fields along `_axes`."""
        directions = (axis.order for axis in self.cells.axes)
        fields = rows.reshape(len(rows), *self.cells.shape)[:, *directions]
        return fields.transpose(0, *(j + 1 for j in self._order))


def _resampled(slices: Array, places: Array) -> Array:
    """Return a slice of the later axes for each place along the first of them."""
    out = np.empty((*places.shape, math.prod(slices.shape[2:])))
    write_splines(slices.reshape(*slices.shape[:2], -1), places, out)
    return out.reshape(places.size, *slices.shape[2:])


def _blended(part: Array, factor: float, places: Array, count: int) -> Array:
    """Return a flat part of a point at places among the ``count`` nodes of an axis."""
    values = part.reshape(len(places), count, -1)
    out = np.empty((*places.shape, values.shape[2]))
    write_blends(values, factor, places, out)
    return out.ravel()
