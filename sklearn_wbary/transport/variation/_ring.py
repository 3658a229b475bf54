"""The variation of periodic profiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._utils.compiling import Array
from .._periodic import Ring
from ._averaging import to_averages
from ._base import VariationEmbedding
from ._curves import write_curves
from ._line import VariationLine

_BELOW_ONE = np.nextafter(1, 0)  # the kernel needs inner edges to lie inside


@dataclass(frozen=True, eq=False)
class VariationRing(Ring, VariationEmbedding):
    """Each curve is that of a line with its own cells: those of one turn from its start."""

    @cached_property
    def _line(self) -> VariationLine:
        return VariationLine(self.cells, self.n_quantiles)

    @property
    def _values(self) -> slice:
        return slice(self.n_quantiles, 2 * self.n_quantiles)

    def _amounts(self, rows: Array) -> Array:
        steps = np.abs(rows - np.roll(rows, 1, axis=1))
        return steps + np.roll(steps, -1, axis=1)

    def _to_points(self, values: Array, weights: Array, points: Array) -> None:
        assert self.power and self.share
        rows, n = values[:, self.cells.axes[0].order], self.cells.size
        turn = self._first_cells(rows * (weights > 0)[:, None])[:, None] + np.arange(n + 1)
        rolled = np.take_along_axis(rows, turn[:, :-1] % n, axis=1)
        lines = np.empty((len(rows), self._line.dimension))
        write_curves(rolled, self._two_laps[turn], weights, self.power, self.share, lines)
        points[:] = self._from_lines(lines * self._line.scale)

    def _to_cells(self, points: Array, sizes: Array, out: Array) -> None:
        axis, lines = self.cells.axes[0], self._to_lines(points)
        starts, unit = self._starts(lines), np.array([self.span, self.centre])
        lines = lines - np.outer(starts, self._move)
        # The start cuts a cell in two, which come first and last.
        parts, edges = np.empty(axis.size + 1), np.linspace(0, 1, axis.size + 2)
        for r, start in enumerate(starts % 1):
            first = min(np.searchsorted(axis.unit_edges, start, side="right") - 1, axis.size - 1)
            edges[1:-1] = self._two_laps[first + 1 : first + axis.size + 1] - start
            np.minimum(edges[1:-1], _BELOW_ONE, out=edges[1:-1])
            to_averages(lines[r, None], sizes[r, None], edges, False, unit, parts[None])
            head, tail = edges[1], 1 - edges[-2]
            parts[0] = (head * parts[0] + tail * parts[-1]) / (head + tail)
            out[r, axis.order] = np.roll(parts[:-1], first)
