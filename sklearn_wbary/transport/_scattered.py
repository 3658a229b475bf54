"""The variation on a mesh or among inactive cells: that of a full box round them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from .._utils.compiling import Array
from .._utils.state import Tree
from ..grid._norms import l1_norm
from ._base import NOT_STORED, Sizes
from ._levels import read_levels
from ._resampling import Resampling, box_of, box_shape, resampling_of
from .variation._base import VariationEmbedding
from .variation._box import SHARPENING, VariationBox
from .variation._line import VariationLine
from .variation._periodic import PeriodicBox, PeriodicVariation, VariationRing

PER_POINT = 1.5, 3, 6, 12  # the cells of the boxes that are tried, for each point of a mesh
_LITTLE = 5e-3  # a relative error
_WORTH = 2 / 3  # of the loss: a box of twice the cells must leave less


@dataclass(frozen=True, eq=False, kw_only=True)
class Scattered(VariationEmbedding):
    """A point is that of a box of the shape ``box``. Departures hold only the active cells.

    If ``has_auto_levels``, the levels follow the box as a fit refines it.
    """

    box: tuple[int, ...]
    first_axis: int = 0
    sharpening: float = SHARPENING
    has_auto_levels: bool = field(default=False, metadata=NOT_STORED)

    _n_tried = VariationBox._n_tried

    @cached_property
    def _inner(self) -> VariationEmbedding:
        return cast(VariationEmbedding, self._on_box(VariationLine, VariationBox))

    def _on_box(self, line: type, box: type, **settings: Any) -> Any:
        cells, settings = box_of(self.cells.grid, self.box), self._settings | settings
        if len(self.box) == 1:
            return line(cells, **settings)
        return box(cells, first_axis=self.first_axis, sharpening=self.sharpening, **settings)

    @cached_property
    def _resampling(self) -> Resampling:
        return resampling_of(self.cells.grid, self.box)

    @property
    def dimension(self) -> int:
        return self._inner.dimension

    @property
    def levels(self) -> Array:
        return self._inner.levels

    @property
    def scale(self) -> Array:
        return self._inner.scale

    @property
    def shifts(self) -> Array:
        return self._inner.shifts

    @property
    def _values(self) -> slice:
        return self._inner._values

    def make_valid(self, points: Array) -> Array:
        return self._inner.make_valid(points)

    def quantile_functions(self, points: Array) -> tuple[Array, Array]:
        return self._inner.quantile_functions(points)

    def variants(self) -> list[Self]:
        return [
            replace(self, **each.choices, first_axis=getattr(each, "first_axis", 0))
            for each in self._inner.variants()
        ]

    def state(self) -> Tree:
        return super().state() | {"background": self.cells.unpack(np.asarray(self.background), 0)}

    def departure(self, snapshots: Array) -> Array:
        return super().departure(self.cells.pack(snapshots))

    def denoise(self, departure: Array) -> Array:
        if not self.noise:
            return departure
        return self._resampling.from_box(self._inner.denoise(self._resampling.to_box(departure)))

    def decode(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        rows = self.cells.unpack(super().decode(points, sizes, None, basis))
        if out is not None:
            out[:] = rows
        return rows

    def atom_departures(self, points: Array) -> Array:
        return self.cells.unpack(super().atom_departures(points))

    def _refined(self, sample: Array) -> Self:
        """Double the box while the way to it and back loses much, and that clearly helps."""
        best, size = self, l1_norm(sample - np.median(sample), self.cells).mean()
        loss = self._way_back_loses(sample) if self.cells.grid.points is not None else 0.0
        for per_point in PER_POINT[1:]:
            if loss <= _LITTLE * size:
                break
            finer = replace(best, box=box_shape(self.cells.grid, per_point))
            if (finer_loss := finer._way_back_loses(sample)) > _WORTH * loss:
                break
            best, loss = finer, finer_loss
        if not self.has_auto_levels:
            return best
        return replace(best, n_quantiles=read_levels("auto", best.box, "variation"))

    def _way_back_loses(self, sample: Array) -> float:
        back = self._resampling.from_box(self._resampling.to_box(sample))
        return float(l1_norm(back - sample, self.cells).mean())

    def _noise_of(self, sample: Array) -> float:
        return self._inner._noise_of(self._resampling.to_box(sample))

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        self._inner._to_points(self._resampling.to_box(values), weights, points)

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        fields = np.empty((len(points), self._resampling.box.size))
        self._inner._to_cells(points, sizes, fields)
        out[:] = self._resampling.from_box(fields)


@dataclass(frozen=True, eq=False, kw_only=True)
class PeriodicScattered(PeriodicVariation, Scattered):
    """The active cells of a grid with periodic axes. The full box is cut open."""

    @cached_property
    def _inner(self) -> PeriodicVariation:
        own = {"seams": self.seams, "angular": self.angular, "given_cuts": self.given_cuts}
        return cast(PeriodicVariation, self._on_box(VariationRing, PeriodicBox, **own))

    @property
    def _open(self) -> VariationEmbedding:
        return self._inner._open

    def _transported(self, clean: Array) -> Array:
        return self._resampling.to_box(clean)
