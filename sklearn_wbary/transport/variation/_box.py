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

from ..._utils.blocks import for_blocks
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
        points /= self.scale
        for nodes, count in zip(self._parts(points), self._counts, strict=False):
            for row in nodes:
                to_valid_points(row.reshape(-1, count), np.ones(count), np.ones(count))
        points *= self.scale
        return points

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        self.write_points(values, weights, np.zeros((len(values), len(self._axes))), points)

    def write_points(self, values: Array, weights: Array, starts: Array, points: Array) -> None:
        """Like `_to_points`, with nodes from ``starts`` (n_rows, n_axes) on the periodic axes."""
        ghosts = [(0, 0), *((0, 0) if each else (GHOSTS, GHOSTS) for each in self._periodic)]
        splines = np.ascontiguousarray(self._fields(values))
        splines = np.pad(splines, ghosts, "reflect", reflect_type="odd")
        masses, (*all_nodes, at_nodes) = self._masses(splines, weights), self._parts(points)
        for j, is_periodic in enumerate(self._periodic, 1):
            splines = spline_filter1d(
                splines, axis=j, mode="grid-wrap" if is_periodic else "mirror"
            )
        splines, starts = self._wrapped(splines), starts[:, self._order].T
        for axis, count, part, start in zip(
            self._axes, self._counts, all_nodes, starts, strict=True
        ):
            marginals = _inside(masses).sum(axis=tuple(range(2, masses.ndim)))
            places, nodes = np.empty((2, len(masses), count))
            firsts = np.interp(start, axis.edges, np.arange(axis.size + 1.0))
            write_nodes(
                marginals, axis.edges, firsts.repeat(len(masses) // len(start)), places, nodes
            )
            part[:], splines = nodes.reshape(part.shape), _resampled(splines, places)
            masses = _resampled(masses, places) if masses.ndim > 2 else masses
        sharp = self._sharpened(splines.reshape(-1, *self._counts)).reshape(at_nodes.shape)
        ends = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        np.clip(sharp, *ends, out=at_nodes)  # splines overshoot
        points *= self.scale

    def _sharpened(self, values: Array) -> Array:
        """Make up for the decoder, whose straight lines lie h^2 u'' / 12 off a curve on average."""
        for axis in range(1, values.ndim):
            along = values.swapaxes(0, axis)
            along[1:-1] -= self.sharpening * np.diff(along, 2, axis=0)
        return values

    def _masses(self, padded: Array, weights: Array) -> Array:
        """Return each cell's part of the variation and of the uniform share, with all ghosts."""
        assert self.power and self.share
        axes = tuple(range(1, padded.ndim))
        pairs = zip(self._axes, self._periodic, strict=True)
        widths = np.ix_(*(np.pad(a.shares, GHOSTS, "wrap" if p else "edge") for a, p in pairs))
        steps = zip(np.gradient(self._wrapped(padded), axis=axes), widths, strict=True)
        density = np.sqrt(sum((step / width) ** 2 for step, width in steps)) ** self.power
        once = (slice(GHOSTS, -GHOSTS) if each else slice(None) for each in self._periodic)
        modes = ["wrap" if each else "reflect" for each in self._periodic]
        density = gaussian_filter(density[:, *once], _BLUR, mode=modes, truncate=2, axes=axes)
        density = self._wrapped(density)
        totals = self._means(_inside(density))
        density *= np.expand_dims(weights / np.where(totals > 0, totals, 1), axes)
        return np.asarray((density + self.share) * reduce(np.multiply, widths))

    def _wrapped(self, fields: Array) -> Array:
        """Add the ghosts of the periodic axes."""
        ghosts = [(0, 0), *((GHOSTS, GHOSTS) if each else (0, 0) for each in self._periodic)]
        return np.pad(fields, ghosts, "wrap") if any(self._periodic) else fields

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        def work(at: slice) -> None:
            fields = self._fields(out[at])
            values, own = self._unwarped(points[at]), self._deviations(points[at])
            is_scaled = (own > FLAT) & ~np.isnan(sizes[at])
            gains = np.where(is_scaled, sizes[at] / np.where(is_scaled, own, 1), self.span)
            offsets = self.centre + (self.span - gains) * self._means(values.reshape(fields.shape))
            fields[:] = (values * gains[:, None] + offsets[:, None]).reshape(fields.shape)

        for_blocks(work, len(points), 2 * self.dimension)

    def _unwarped(self, points: Array) -> Array:
        """Return the values at the cells' centres, flat along `_axes`."""
        (nodes, *rest), (first, *factors) = self._parts(points), np.sqrt(self._lengths)
        nodes = first * np.where(np.abs(nodes) < HUGE / first, nodes, 0.0)
        for axis, count, is_periodic in zip(self._axes, self._counts, self._periodic, strict=True):
            places = np.empty((nodes.size // count, axis.size))
            write_centres(nodes.reshape(-1, count), axis.centres, is_periodic, places)
            pairs = zip(rest, factors, strict=True)
            nodes, *rest = (_blended(part, factor, places, count) for part, factor in pairs)
            factors = [1.0] * len(rest)
        return nodes.reshape(len(points), -1)

    def _means(self, fields: Array) -> Array:
        return reduce(np.matmul, (axis.shares for axis in self._axes[::-1]), fields)

    @cached_property
    def _order(self) -> list[int]:
        return np.roll(range(len(self.cells.shape)), -self.first_axis).tolist()

    @cached_property
    def _axes(self) -> tuple[Axis, ...]:
        return tuple(Axis(self.cells.axes[j].unit_edges) for j in self._order)

    @cached_property
    def _periodic(self) -> list[bool]:
        return [self.cells.periodic[j] for j in self._order]

    @cached_property
    def _counts(self) -> list[int]:
        return [self.n_quantiles[j] for j in self._order]

    @cached_property
    def _lengths(self) -> list[int]:
        return [*np.cumprod(self._counts).tolist(), math.prod(self._counts)]

    @property
    def _values(self) -> slice:
        return slice(-self._lengths[-1], None)

    def _parts(self, points: Array) -> list[Array]:
        """Return views of the points' nodes along each axis, and of their values."""
        return np.hsplit(points, np.cumsum(self._lengths[:-1]))

    def _fields(self, rows: Array) -> Array:
        """Return a view of rows as fields along `_axes`."""
        directions = (axis.order for axis in self.cells.axes)
        fields = rows.reshape(len(rows), *self.cells.shape)[:, *directions]
        return fields.transpose(0, *(j + 1 for j in self._order))


def _inside(slices: Array) -> Array:
    return slices[:, *[slice(GHOSTS, -GHOSTS)] * (slices.ndim - 1)]


def _resampled(slices: Array, places: Array) -> Array:
    """Return a slice of the later axes for each place along the first of them."""
    out = np.empty((*places.shape, math.prod(slices.shape[2:])))
    write_splines(slices.reshape(*slices.shape[:2], -1), places, out)
    return out.reshape(places.size, *slices.shape[2:])


def _blended(part: Array, factor: float, places: Array, count: int) -> Array:
    """Return a flat part of a point at places among the ``count`` nodes of an axis."""
    values = np.ascontiguousarray(part).reshape(len(places), count, -1)
    out = np.empty((*places.shape, values.shape[2]))
    write_blends(values, factor, places, out)
    return out.ravel()
