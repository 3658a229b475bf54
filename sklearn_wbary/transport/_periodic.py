"""Periodic axes: cut each snapshot open, and transport it as on a line or a box."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.blocks import for_blocks, in_blocks
from .._utils.compiling import Array
from .._utils.state import Tree
from ..grid._axis import Axis
from ..grid._grid import repeats_first
from ._base import NOT_STORED, Embedding, Encoded, Frame, Sizes
from ._cutting import Cutter, Seam

_RADIUS = 1 / (2 * np.pi)  # of a circle as long as the axis
_COPIED = 1 / 4  # of a period


@dataclass(frozen=True, eq=False, kw_only=True)
class Periodic(Embedding):
    """A point is that of the open grid which runs once round, from the snapshot's own cuts.

    Along a periodic axis, the mean of its positions lies in [home, home + 1), so that atoms blend.
    If ``angular``, that mean is taken out instead, and follows as a cosine and a sine. Points then
    never jump, which suits modes. ``given_cuts`` are those of the very rows that are encoded next.
    """

    seams: tuple[Seam, ...] = ()
    angular: bool = False
    given_cuts: Array | None = field(default=None, metadata=NOT_STORED)

    @property
    def _open(self) -> Embedding:
        """The line or the box of the same transport."""
        raise NotImplementedError

    def _amounts(self, fields: Array, axis: Axis) -> Array:
        """Return how much of what is transported lies in each cell, along the last axis."""
        raise NotImplementedError

    def _transported(self, clean: Array) -> Array:
        """Return full rows of what `_to_points` sees of departures without noise."""
        return clean

    # The points

    @property
    def dimension(self) -> int:
        return self._open.dimension + self._n_angles

    @property
    def levels(self) -> Array:
        return np.append(self._open.levels, np.full(self._n_angles, 0.5))

    @cached_property
    def scale(self) -> Array:
        return np.append(self._open.scale, np.ones(self._n_angles))

    @cached_property
    def shifts(self) -> Array:
        """Those along the other axes come first, and then those round each seam's axis."""
        n, straight = self._n_angles, self._open.shifts[~np.array(self.cells.periodic)]
        turning = np.eye(n, self.dimension, self.dimension - n) if self.angular else self._moves
        return np.vstack([np.pad(straight, [(0, 0), (0, n)]), turning])

    @cached_property
    def frames(self) -> list[Frame]:
        """The open grid's frames with the turns counted, and its plainest for where that fails."""
        free, straight = super().frames, (0.0,) * self._n_straight
        periods = straight + tuple(seam.period for seam in self.seams)
        counted = [each._replace(name=f"{each.name}, turns", periods=periods) for each in free]
        whole = straight + (1.0,) * len(self.seams)
        recut = [
            each._replace(name=f"{each.name}, same gap in {runs}", periods=whole, same_gap=runs)
            for runs in ("each run", "all runs")
            for each in counted
        ]
        return [*counted, free[0], *recut]

    def to_turns(self, positions: Array) -> Array:
        straight, turning = np.hsplit(positions, [self._n_straight])
        return np.hstack([straight, _angles(turning) if self.angular else turning])

    def from_turns(self, turns: Array) -> Array:
        straight, turns = np.hsplit(turns, [self._n_straight])
        return np.hstack([straight, self._positions(turns)])

    def make_valid(self, points: Array) -> Array:
        opened = self._opened(points)
        offsets = self._starts(opened) @ self._moves
        valid = self._open.make_valid(opened - offsets) + offsets
        points[:] = self._closed(valid) if self.angular else valid
        return points

    def quantile_functions(self, points: Array) -> tuple[Array, Array]:
        return self._open.quantile_functions(self._opened(points))

    def to_departure(
        self, points: Array, sizes: Sizes, out: Array | None = None, basis: Array | None = None
    ) -> Array:
        rows = super().to_departure(points, sizes, out, basis)
        if repeats_first(self.cells.grid):
            fields = self.cells.unpack(rows).reshape(len(rows), *self.cells.shape)
            for seam in self.seams:
                along, ends = np.moveaxis(fields, seam.axis + 1, -1), [0, -1]
                shares = self.cells.axes[seam.axis].shares[ends]
                along[..., ends] = np.average(along[..., ends], -1, shares, keepdims=True)
            rows[:] = self.cells.pack(fields.reshape(len(rows), -1))
        return rows

    def barycenters(self, weights: Array, encoded: Encoded) -> Array:
        """For each row of weights, go the way round on which the positions spread least."""
        points, sizes, peaks = encoded
        turns = [_added_turns(weights, points @ move) for move in self._moves]
        with_moves = Encoded(
            np.vstack([points, self._moves]), np.pad(sizes, (0, len(turns))), peaks
        )
        return super().barycenters(np.column_stack([weights, *turns]), with_moves)

    def copies(self, points: Array) -> tuple[Array, Array]:
        """Where the points go round, repeat those near each end of their positions at the other."""
        rows, n_own = np.arange(len(points)), len(points)
        for seam, move in zip(self.seams, self._moves, strict=True):
            positions, period = points @ move, seam.period
            if np.ptp(positions) > period / 2:
                is_low = positions < positions.min() + _COPIED * period
                is_high = positions > positions.max() - _COPIED * period
                rows = np.concatenate([rows, rows[is_low], rows[is_high]])
                step = period * move
                points = np.vstack([points, points[is_low] + step, points[is_high] - step])
        return rows[n_own:], points[n_own:]

    def state(self) -> Tree:
        seams = {str(k): seam._asdict() for k, seam in enumerate(self.seams)}
        return super().state() | {"seams": seams}

    @property
    def _n_angles(self) -> int:
        return 2 * sum(self.cells.periodic) * self.angular

    @property
    def _n_straight(self) -> int:
        return self.cells.periodic.count(False)

    @cached_property
    def _moves(self) -> Array:
        """What one turn round each seam's axis adds to a point of the open grid."""
        return self._open.shifts[[seam.axis for seam in self.seams]]

    def _positions(self, turns: Array) -> Array:
        if self.angular:
            angles = 2 * np.pi * turns
            return _RADIUS * np.dstack([np.cos(angles), np.sin(angles)]).reshape(len(turns), -1)
        homes = np.array([seam.home for seam in self.seams])
        return np.asarray(homes + (turns - homes) % 1)

    def _closed(self, opened: Array) -> Array:
        """Return our points, given those of the open grid."""
        turns = opened @ self._moves.T
        centred, positions = opened - turns @ self._moves, self._positions(turns)
        return (
            np.hstack([centred, positions]) if self.angular else centred + positions @ self._moves
        )

    def _opened(self, points: Array) -> Array:
        if not self.angular:
            return points
        centred, positions = np.hsplit(points, [-self._n_angles])
        return centred + _angles(positions) @ self._moves

    def _starts(self, opened: Array) -> Array:
        """Return the least position along each seam's axis; 0 if that has overflowed."""
        functions = opened / self._open.scale
        starts = np.column_stack([functions[:, move > 0].min(axis=1) for move in self._moves])
        return np.where(np.isfinite(starts), starts, 0.0)

    # The cuts

    def cut_options(self, X: Array, earlier: Array) -> Array:
        def work(at: slice) -> Array:
            return self._options(
                self._transported(self.denoise(self.departure(X[at]))), earlier[at]
            )

        return in_blocks(work, len(X), self.row_cost)

    def points_cut_at(self, X: Array, cuts: Array) -> Array:
        points = np.empty((len(X), self.dimension))

        def work(at: slice) -> None:
            replace(self, given_cuts=cuts[at]).to_points(self.departure(X[at]), points[at])

        for_blocks(work, len(X), self.row_cost)
        return points

    def _aligned(self, clean: Array) -> Self:
        return replace(self, seams=self._cutter.fit(self._fields(self._transported(clean))))

    def _cuts(self, rows: Array) -> Array:
        """Return the cuts (n_rows, n_seams) of full rows."""
        if self.given_cuts is not None:
            return self.given_cuts
        cuts = np.empty((len(rows), 0))
        for _ in self.seams:
            cuts = np.column_stack([cuts, self._options(rows, cuts)[:, 0]])
        return cuts

    def _options(self, rows: Array, earlier: Array) -> Array:
        cuts = {seam.axis: cut for seam, cut in zip(self.seams, earlier.T, strict=False)}
        return self._cutter.options(self._fields(rows), self.seams[len(cuts)], cuts)

    def _fields(self, rows: Array) -> Array:
        return rows.reshape(-1, *self.cells.shape)[:, *(axis.order for axis in self.cells.axes)]

    @property
    def _cutter(self) -> Cutter:
        return Cutter(self.cells, self._amounts)


def _angles(positions: Array) -> Array:
    """Return the turns for pairs of columns that hold a cosine and a sine."""
    return np.arctan2(positions[:, 1::2], positions[:, ::2]) / (2 * np.pi)


def _added_turns(weights: Array, positions: Array) -> Array:
    """Return the weight of the snapshots that go on by a turn, for the least variance."""
    order = np.argsort(positions)
    # Moving the first k snapshots on by a turn adds this to the mean and the mean square.
    moved = np.cumsum(weights[:, order], axis=1)
    squares = np.cumsum((weights * (2 * positions + 1))[:, order], axis=1)
    variances = squares - (moved + (weights @ positions)[:, None]) ** 2
    return moved[np.arange(len(moved)), variances.argmin(axis=1)]
