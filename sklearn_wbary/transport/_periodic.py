"""Periodic profiles: cut each one open, and transport it as on a line."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.compiling import Array
from ..grid._grid import repeats_first
from ._base import Embedding, Encoded, Frame, Sizes
from ._cutting import Outlines, cuts_of, fit_reference, outlines_of, symmetry_of

_RADIUS = 1 / (2 * np.pi)  # of a circle as long as the ring


@dataclass(frozen=True, eq=False, kw_only=True)
class Ring(Embedding):
    """A point is that of the line which runs once round the ring, from the profile's own cut.

    The mean of its positions lies in [home, home + 1), so that atoms blend along the ring. If
    ``angular``, that mean is taken out instead, and follows as a cosine and a sine. Points then
    never jump, which suits modes. ``reference`` holds both parts of an outline, as in `_cutting`.
    """

    reference: Array | None = None
    home: float = 0.0
    angular: bool = False

    @property
    def _line(self) -> Embedding:
        """The line of the same transport."""
        raise NotImplementedError

    def _amounts(self, rows: Array) -> Array:
        """Return how much of what is transported lies in each cell of increasing rows."""
        raise NotImplementedError

    # The points

    @property
    def dimension(self) -> int:
        return self._line.dimension + self._n_angles

    @property
    def levels(self) -> Array:
        return np.append(self._line.levels, np.full(self._n_angles, 0.5))

    @cached_property
    def scale(self) -> Array:
        return np.append(self._line.scale, np.ones(self._n_angles))

    @cached_property
    def shifts(self) -> Array:
        return np.eye(2, self.dimension, self.dimension - 2) if self.angular else self._line.shifts

    @cached_property
    def frames(self) -> list[Frame]:
        """The line's frames with the turns counted, and its plainest for where that fails."""
        free, period = super().frames, 1 / symmetry_of(self._outline)
        counted = [each._replace(name=f"{each.name}, turns", period=period) for each in free]
        return [*counted, free[0]]

    def to_turns(self, positions: Array) -> Array:
        return np.arctan2(*positions.T[::-1]) / (2 * np.pi) if self.angular else positions[:, 0]

    def from_turns(self, turns: Array) -> Array:
        if self.angular:
            angles = 2 * np.pi * turns
            return _RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
        return (self.home + (turns - self.home) % 1)[:, None]

    def make_valid(self, points: Array) -> Array:
        lines = self._to_lines(points)
        offsets = np.outer(self._starts(lines), self._move)
        valid = self._line.make_valid(lines - offsets) + offsets
        points[:] = self._from_lines(valid) if self.angular else valid
        return points

    def quantile_functions(self, points: Array) -> tuple[Array, Array]:
        return self._line.quantile_functions(self._to_lines(points))

    def to_departure(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        rows = super().to_departure(points, sizes, out, basis)
        if repeats_first(self.cells.grid):
            ends = [0, -1]
            rows[:, ends] = np.average(rows[:, ends], 1, self.cells.shares[ends], keepdims=True)
        return rows

    def barycenters(self, weights: Array, encoded: Encoded) -> Array:
        """For each row of weights, go the way round on which the positions spread least."""
        points, sizes, peaks = encoded
        positions = points @ self._move
        order = np.argsort(positions)
        # Moving the first k profiles on by a turn adds this to the mean and the mean square.
        moved = np.cumsum(weights[:, order], axis=1)
        squares = np.cumsum((weights * (2 * positions + 1))[:, order], axis=1)
        variances = squares - (moved + (weights @ positions)[:, None]) ** 2
        turns = moved[np.arange(len(moved)), variances.argmin(axis=1)]
        with_move = Encoded(np.vstack([points, self._move]), np.append(sizes, 0.0), peaks)
        return super().barycenters(np.column_stack([weights, turns]), with_move)

    @property
    def _n_angles(self) -> int:
        return 2 * self.angular

    @cached_property
    def _move(self) -> Array:
        """What one turn adds to a point of the line."""
        return self._line.shifts[0]

    def _from_lines(self, lines: Array) -> Array:
        turns = lines @ self._move
        centred, positions = lines - np.outer(turns, self._move), self.from_turns(turns)
        return np.hstack([centred, positions]) if self.angular else centred + positions * self._move

    def _to_lines(self, points: Array) -> Array:
        if not self.angular:
            return points
        return points[:, :-2] + np.outer(self.to_turns(points[:, -2:]), self._move)

    def _starts(self, lines: Array) -> Array:
        """Return the least position of each point of the line; 0 if that has overflowed."""
        starts = self._line.quantile_functions(lines)[1].min(axis=1)
        return np.where(np.isfinite(starts), starts, 0.0)

    # The cuts

    def _aligned(self, clean: Array) -> Self:
        rows, edges = clean[:, self.cells.axes[0].order], self.cells.axes[0].unit_edges
        # Outlines start in a cell that the data single out, so that the seam decides no near tie.
        origin = int(np.argmax(np.sqrt(np.arange(1, len(rows) + 1)) @ self._amounts(rows)))
        reference, middle = fit_reference(self._outlines(rows, origin))
        home = float(edges[self._cells_from(edges[origin] + middle)])
        return replace(self, reference=np.array([reference.real, reference.imag]), home=home)

    def _first_cells(self, rows: Array) -> Array:
        """Return the cell that follows the cut of each increasing row."""
        outlines = self._outlines(rows, int(self._cells_from(self.home)))
        return self._cells_from(self.home + cuts_of(outlines, self._outline))

    def _cells_from(self, positions: Array | float) -> Array:
        """Return the cells that follow the edges nearest to positions."""
        edges = self.cells.axes[0].unit_edges
        return np.searchsorted((edges[1:] + edges[:-1]) / 2, positions % 1) % self.cells.size

    def _outlines(self, rows: Array, origin: int) -> Outlines:
        rolled, amounts = (np.roll(each, -origin, axis=1) for each in (rows, self._amounts(rows)))
        edges = self._two_laps[origin : origin + self.cells.size + 1]
        return outlines_of(rolled, amounts, edges - edges[0])

    @property
    def _outline(self) -> Array:
        assert self.reference is not None
        return self.reference[0] + 1j * self.reference[1]

    @cached_property
    def _two_laps(self) -> Array:
        """The edges of the cells, from 0 to 2."""
        edges = self.cells.axes[0].unit_edges
        return np.append(edges, edges[1:] + 1)
