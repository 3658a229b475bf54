"""One axis of a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import SINGLE_ROUND_OFF, as_vector
from .._utils.compiling import Array

_LEAST_SHARE = 1e-15  # of the length: a few roundings of an edge
_SAME_POINT = 1e-9  # of the length


@dataclass(frozen=True, eq=False)
class Axis:
    """Cell edges in the user's units and order."""

    edges: Array

    @cached_property
    def length(self) -> float:
        return float(abs(self.edges[-1] - self.edges[0]))

    @cached_property
    def order(self) -> slice:
        """The slice that puts cells in increasing order, or back in the user's."""
        return slice(None, None, 1 if self.edges[-1] > self.edges[0] else -1)

    @cached_property
    def unit_edges(self) -> Array:
        """Increasing edges, scaled to [0, 1]."""
        return (self.edges[self.order] - self.edges.min()) / self.length

    @cached_property
    def two_laps(self) -> Array:
        """The increasing edges of a periodic axis, from 0 to 2."""
        return np.append(self.unit_edges, self.unit_edges[1:] + 1)

    @cached_property
    def shares(self) -> Array:
        """Each cell's fraction of the length, in the user's order."""
        return np.diff(self.unit_edges)[self.order].copy()

    @cached_property
    def even(self) -> bool:
        """Whether the cells are equal, to round-off."""
        offsets = self.unit_edges - np.arange(self.size + 1) / self.size
        return bool(np.abs(offsets).max() < _LEAST_SHARE)

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def positions(self) -> Array:
        """The points that `edges_around` made these edges of, if it did; or else the centres."""
        edges, signs = self.edges, (-1.0) ** np.arange(self.size)
        for first, last in ((self.centres[0], self.centres[-1]), (edges[0], edges[-1])):
            # Each inner edge lies halfway between two points.
            points = signs * np.cumsum(np.append(first, 2 * edges[1:-1]) * signs)
            is_inside = np.all((points[1:-1] - edges[1:-2]) * (edges[2:-1] - points[1:-1]) > 0)
            if is_inside and abs(points[-1] - last) < _SAME_POINT * self.length:
                return points
        return self.centres

    def holds(self, positions: Array) -> bool:
        """Tell whether each cell holds its own one of the positions."""
        slack = _SAME_POINT + SINGLE_ROUND_OFF * np.abs(positions) / self.length
        offsets = np.abs(positions - self.centres) / self.length
        return bool(np.all(offsets <= self.shares / 2 + slack))

    def nearest_edges(self, turns: Array | float) -> Array:
        """Return the `unit_edges` that are nearest to positions round a periodic axis."""
        edges = self.unit_edges
        return np.searchsorted((edges[1:] + edges[:-1]) / 2, turns % 1) % self.size

    def halved(self) -> "Axis":
        """Return the axis with each cell cut in two."""
        return Axis(np.insert(self.edges, np.arange(1, self.size + 1), self.centres))


def monotone(name: str, value: ArrayLike) -> Array:
    """Return two or more positions that strictly increase or decrease."""
    positions = as_vector(name, value)
    if len(positions) < 2:
        raise ValueError(
            f"{name} has the single position {positions[0]:g}, which gives no width. Pass an "
            "integer count of cells, or their edges."
        )
    steps = np.diff(positions)
    wrong = np.sign(steps) * np.sign(steps[0]) <= 0
    if wrong.any():
        at = int(np.argmax(wrong))
        raise ValueError(
            f"{name} must be strictly increasing or decreasing, but {positions[at]:g} at index "
            f"{at} is followed by {positions[at + 1]:g}. Sort the grid and the columns with it, "
            "and drop repeated positions."
        )
    return positions


def checked_edges(name: str, value: ArrayLike) -> Array:
    """Return edges whose cells can all be resolved."""
    edges = monotone(name, value)
    if not (least := Axis(edges).shares.min()) > _LEAST_SHARE:
        raise ValueError(
            f"{name} has a cell of {least:g} of its length, too small to resolve. "
            "Merge it with a neighbour."
        )
    return edges


def edges_around(positions: Array, overhang: float) -> Array:
    """Return edges halfway between positions, and ``overhang`` of a step past each end."""
    steps = np.diff(positions)
    first, last = positions[0] - overhang * steps[0], positions[-1] + overhang * steps[-1]
    return np.concatenate([[first], positions[:-1] + steps / 2, [last]])
