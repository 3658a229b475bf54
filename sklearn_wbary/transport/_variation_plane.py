"""The variation of fields, by triangular transport: along one axis, then along the other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter, spline_filter1d

from .._utils.compiling import Array
from .._utils.state import Tree
from ..grid._axis import Axis
from ._averaging import FLAT
from ._isotonic import to_valid_points
from ._surfaces import GHOSTS, Surface, write_field, write_surface
from ._variation import VariationEmbedding

_POWER, _SHARE = 0.5, 0.1  # other values gain too little on a plane to pay for a search
_BLUR = 2.0  # cells, so that the nodes move smoothly as a front crosses them


@dataclass(frozen=True, eq=False)
class VariationPlane(VariationEmbedding):
    """A point is x along ``first_axis``, y and u, as in `_surfaces`, all times ``scale``."""

    first_axis: int = 0

    _n_tried = 24

    @property
    def dimension(self) -> int:
        return sum(self._lengths)

    @property
    def levels(self) -> Array:
        n_p, n_q = self._counts
        return np.append(np.linspace(0, 1, n_p), np.tile(np.linspace(0, 1, n_q), 2 * n_p))

    @cached_property
    def scale(self) -> Array:
        return np.repeat(self._lengths, self._lengths) ** -0.5

    @cached_property
    def shifts(self) -> Array:
        return self.scale * np.repeat(np.eye(2, 3), self._lengths, axis=1)[self._axis_order]

    def variants(self) -> list[Self]:
        with_defaults = replace(self, power=self.power or _POWER, share=self.share or _SHARE)
        return [replace(with_defaults, first_axis=axis) for axis in (0, 1)]

    def state(self) -> Tree:
        return super().state() | {"n_quantiles": list(self.n_quantiles)}

    def make_valid(self, points: Array) -> Array:
        for point in points:
            point /= self.scale
            x, y, _ = self._surface(point)
            for rows in (x[None], y):
                even = np.ones(rows.shape[1])
                to_valid_points(rows, even, even)
            point *= self.scale
        return points

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        ghosts = (0, 0), (GHOSTS, GHOSTS), (GHOSTS, GHOSTS)
        fields = np.ascontiguousarray(self._fields(values))
        fields = np.pad(fields, ghosts, "reflect", reflect_type="odd")
        splines = spline_filter1d(spline_filter1d(fields, axis=1), axis=2)
        masses, edges = self._masses(fields, weights), [axis.edges for axis in self._axes]
        for r, point in enumerate(points):
            surface = self._surface(point)
            write_surface(masses[r], splines[r], edges[0], edges[1], surface)
            np.clip(surface.u, values[r].min(), values[r].max(), out=surface.u)  # splines overshoot
            point *= self.scale

    def _masses(self, fields: Array, weights: Array) -> Array:
        """Return each cell's part of the variation and of the uniform share, with the ghosts."""
        assert self.power and self.share
        dx, dy = (np.pad(axis.shares, GHOSTS, "edge") for axis in self._axes)
        along_x, along_y = np.gradient(fields, axis=(1, 2))
        density = np.sqrt((along_x / dx[:, None]) ** 2 + (along_y / dy) ** 2) ** self.power
        density = gaussian_filter(density, _BLUR, truncate=2, axes=(1, 2))
        totals = self._means(density[:, GHOSTS:-GHOSTS, GHOSTS:-GHOSTS])
        density *= (weights / np.where(totals > 0, totals, 1))[:, None, None]
        return (density + self.share) * np.outer(dx, dy)

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        x, y = (axis.centres for axis in self._axes)
        values = np.empty((len(x), len(y)))
        for point, size, field in zip(points, sizes, self._fields(out), strict=True):
            own_size = write_field(self._surface(point), x, y, values)
            gain = size / own_size if own_size > FLAT and not np.isnan(size) else self.span
            field[:] = self.centre + (self.span - gain) * self._means(values) + gain * values

    def _means(self, fields: Array) -> Array:
        return fields @ self._axes[1].shares @ self._axes[0].shares

    @property
    def _axis_order(self) -> slice:
        return slice(None, None, -1 if self.first_axis else 1)

    @cached_property
    def _axes(self) -> tuple[Axis, ...]:
        return tuple(Axis(axis.unit_edges) for axis in self.cells.axes[self._axis_order])

    @property
    def _counts(self) -> tuple[int, ...]:
        return tuple(self.n_quantiles[self._axis_order])

    @property
    def _lengths(self) -> list[int]:
        n_p, n_q = self._counts
        return [n_p, n_p * n_q, n_p * n_q]

    @property
    def _values(self) -> slice:
        return slice(-self._lengths[2], None)

    def _surface(self, point: Array) -> Surface:
        """Return views of a point's parts."""
        n_p, n_q = self._counts
        y, u = point[n_p:].reshape(2, n_p, n_q)
        return Surface(point[:n_p], y, u)

    def _fields(self, rows: Array) -> Array:
        """Return a view of rows as fields along `_axes`."""
        first, second = self.cells.axes
        fields = rows.reshape(len(rows), *self.cells.shape)[:, first.order, second.order]
        return fields.transpose(0, 2, 1) if self.first_axis else fields
