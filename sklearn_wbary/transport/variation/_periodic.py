"""The variation on a ring, and on a box with periodic axes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._utils.compiling import Array
from ...grid._axis import Axis
from .._periodic import Periodic
from ._averaging import to_averages
from ._base import VariationEmbedding
from ._box import SHARPENING, VariationBox
from ._curves import write_curves
from ._line import VariationLine

_BELOW_ONE = np.nextafter(1, 0)  # the kernel needs inner edges to lie inside


@dataclass(frozen=True, eq=False)
class PeriodicVariation(Periodic, VariationEmbedding):
    """What is cut open is a snapshot's variation along each axis."""

    @property
    def _open(self) -> VariationEmbedding:
        raise NotImplementedError

    @property
    def _values(self) -> slice:
        return slice(*self._open._values.indices(self._open.dimension))

    def _amounts(self, fields: Array, axis: Axis) -> Array:
        steps = np.abs(fields - np.roll(fields, 1, axis=-1))
        return steps + np.roll(steps, -1, axis=-1)


@dataclass(frozen=True, eq=False)
class PeriodicBox(PeriodicVariation):
    """The box's nodes go once round each periodic axis, from the cut."""

    first_axis: int = 0
    sharpening: float = SHARPENING

    _n_tried = VariationBox._n_tried

    @cached_property
    def _open(self) -> VariationBox:
        own: Any = {"first_axis": self.first_axis, "sharpening": self.sharpening}
        return VariationBox(self.cells, **own, **self._settings)

    def variants(self) -> list[Self]:
        ways = self._open.variants()
        return [replace(self, **each.choices, first_axis=each.first_axis) for each in ways]

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        starts = np.zeros((len(values), len(self.cells.shape)))
        starts[:, [seam.axis for seam in self.seams]] = self._cuts(values * (weights > 0)[:, None])
        opened = np.empty((len(values), self._open.dimension))
        self._open.write_points(values, weights, starts % 1, opened)
        points[:] = self._closed(opened)

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        self._open._to_cells(self._opened(points), sizes, out)


@dataclass(frozen=True, eq=False)
class VariationRing(PeriodicVariation):
    """Each curve is that of a line with its own cells: those of one turn from its start."""

    @cached_property
    def _open(self) -> VariationLine:
        return VariationLine(self.cells, self.n_quantiles)

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        assert self.power and self.share
        axis, cuts = self.cells.axes[0], self._cuts(values * (weights > 0)[:, None])
        turn = axis.nearest_edges(cuts) + np.arange(axis.size + 1)
        rolled = np.take_along_axis(values[:, axis.order], turn[:, :-1] % axis.size, axis=1)
        lines = np.empty((len(values), self._open.dimension))
        write_curves(rolled, axis.two_laps[turn], weights, self.power, self.share, lines)
        points[:] = self._closed(lines * self._open.scale)

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        axis, lines = self.cells.axes[0], self._opened(points)
        starts, unit = self._starts(lines), np.array([self.span, self.centre])
        lines = lines - starts @ self._moves
        # The start cuts a cell in two, which come first and last.
        parts, edges = np.empty(axis.size + 1), np.linspace(0, 1, axis.size + 2)
        for r, start in enumerate(starts[:, 0] % 1):
            first = min(np.searchsorted(axis.unit_edges, start, side="right") - 1, axis.size - 1)
            edges[1:-1] = axis.two_laps[first + 1 : first + axis.size + 1] - start
            np.minimum(edges[1:-1], _BELOW_ONE, out=edges[1:-1])
            to_averages(lines[r, None], sizes[r, None], edges, False, unit, parts[None])
            head, tail = edges[1], 1 - edges[-2]
            parts[0] = (head * parts[0] + tail * parts[-1]) / (head + tail)
            out[r, axis.order] = np.roll(parts[:-1], first)
