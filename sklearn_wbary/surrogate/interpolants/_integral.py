"""Predictions that keep their integral, such as the water in place."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._utils.blocks import for_blocks
from ..._utils.compiling import Array
from ..._utils.state import Tree
from ...design._scaling import MARGIN
from ...grid._cells import Cells
from ...grid._grid import is_mesh
from ...grid._norms import row_means
from ...inputs._limits import Limits
from ._onset import Onset
from ._scalar import Scalar

_EXACT = 1e-12  # of the integral
_FARTHEST = 0.1  # of the longest axis. A front that would have to move farther is not the cause.


@dataclass(frozen=True, eq=False)
class Integral:
    """The ``mean`` of a snapshot over its volume, which fades in at the ``onset``."""

    mean: Scalar
    onset: Onset | None

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        onset = state["onset"] and Onset.restore(state["onset"], n_parameters, 1)
        return cls(Scalar.restore(state["mean"], n_parameters), onset)

    def keep(
        self, rows: Array, Z: Array, weights: Any, cells: Cells, limits: Limits, n_jobs: int | None
    ) -> None:
        """Give predicted rows their integrals, in place, or only a share ``weights`` of the change.

        Far outside the training range the interpolant no longer follows a trend, so before that
        the correction fades out.
        """
        started = self.onset.started(Z) if self.onset else Z
        means = self.onset.fade(self.mean(started), Z) if self.onset else self.mean(Z)
        weights = weights * (2 - 2 * self.mean.scaling.distance_outside(started) / MARGIN).clip(
            0, 1
        )

        def work(at: slice) -> None:
            with_means(rows[at], means[at, 0], cells, limits, weights[at])

        for_blocks(work, len(rows), 4 * cells.size, n_jobs)


def with_means(
    rows: Array, means: Array, cells: Cells, limits: Limits, weights: Array | float = 1.0
) -> Array:
    """Move the fronts of rows, in place, until they have these means.

    That adds a multiple of |grad u|, but a cell at a time and upwind, so it makes no new peak.
    Whatever is still missing then is spread over all cells, by their distances from the limit.
    """
    missing = weights * (means - row_means(rows, cells))
    signs = np.sign(missing)[:, None]  # by which all rows have to rise
    missing, tolerance = np.abs(missing), _EXACT * np.abs(means)
    for _ in range(1 + int(_FARTHEST * max(cells.shape))):
        if not len(short := np.flatnonzero(missing > tolerance)):
            break
        rising = signs[short] * rows[short]
        step = _step_ahead(rising, cells)
        if np.ndim(limits.low) or np.ndim(limits.high):  # a neighbour may pass a cell's own limit
            np.minimum(step, _room(rising, signs[short], limits), out=step)
        missing[short] = _add(rising, step, missing[short], cells)
        rows[short] = signs[short] * rising
    if len(short := np.flatnonzero(missing > tolerance)):
        rising = signs[short] * rows[short]
        room = _room(rising, signs[short], limits)
        _add(rising, np.where(np.isinf(room), missing[short, None], room), missing[short], cells)
        rows[short] = signs[short] * rising
    return rows


def _room(rising: Array, signs: Array, limits: Limits) -> Array:
    """Return how far rows, which were multiplied by their ``signs``, lie below their limits."""
    low, high = limits.ends
    ceiling = np.where(signs > 0, np.inf if high is None else high, np.inf if low is None else -low)
    return np.maximum(ceiling - rising, 0)


def _add(rows: Array, step: Array, missing: Array, cells: Cells) -> Array:
    """Add as much of a step as the means lack, but at most all; return what they lack then."""
    gain = row_means(step, cells)
    used = np.minimum(missing, gain)
    step *= (used / np.where(gain > 0, gain, 1))[:, None]
    rows += step
    return np.asarray(missing - used)


def _step_ahead(rows: Array, cells: Cells) -> Array:
    """Return what rows gain if each cell takes the greatest value among its neighbours.

    On a mesh the neighbours are unknown. There a value rises by its distance from the nearer end of
    the row's range, which also leaves the plateaus alone.
    """
    if is_mesh(cells.grid):
        lows, highs = cells.row_extremes(rows).T[:, :, None]
        return np.minimum(rows - lows, highs - rows)
    fields = rows.reshape(len(rows), *cells.shape)
    ahead = fields.copy()
    for axis in range(1, fields.ndim):
        own, greatest = fields.swapaxes(0, axis), ahead.swapaxes(0, axis)
        np.fmax(greatest[1:], own[:-1], out=greatest[1:])  # inactive cells are NaN
        np.fmax(greatest[:-1], own[1:], out=greatest[:-1])
        if cells.periodic[axis - 1]:
            greatest[[0, -1]] = np.fmax(greatest[[0, -1]], own[[-1, 0]])
    ahead -= fields
    return ahead.reshape(rows.shape)
