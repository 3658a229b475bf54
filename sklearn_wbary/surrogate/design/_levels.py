"""Which values of a parameter are meant to be the same, and whether they form a grid."""

import math
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array

_MIN_FILL = 0.4  # half of a grid, as two-fold validation leaves, is still a grid
_TYPED = 2e-5  # values that differ by a smaller share may be one, typed to five digits,
_CLOSER = 1e-4  # if they are also this much closer than the farthest neighbours
_ROUND_OFF = 1e-13
_LOOSE, _TIGHT = 0.6, 0.01  # the width of a level, over its distance to the next
_JUMP, _MAX_JUMPS = 1.6, 8  # in the sorted gaps: where those within levels may end
_RARE = 0.3  # of the points that the fullest level has


def exact_ranks(column: Array) -> Array:
    """Rank values; those that agree to five digits, and are far closer than others, are one."""
    values, inverse = np.unique(column, return_inverse=True)
    gaps, size = np.diff(values), np.abs(values[1:])
    typed = np.minimum(_TYPED * size, _CLOSER * gaps.max(initial=0))
    new = gaps > np.maximum(typed, _ROUND_OFF * np.abs(values).max())
    return np.append(0, np.cumsum(new))[inverse]


def labels_of(ranks: Array) -> Array:
    """Number the distinct rows of a table of ranks, in sorted order."""
    labels = np.zeros(len(ranks), dtype=np.intp)
    for column in ranks.T:
        labels = np.unique(labels * (column.max() + 1) + column, return_inverse=True)[1]
    return labels


def find_levels(points: Array, ranks: Array) -> tuple[Array, "Lattice | None"]:
    """Return the level of each value, and the grid that the levels form, if they do.

    Loose clusters count only if they make a grid, since a few random values have them too.
    """
    for width in (_LOOSE, _TIGHT):
        levels = _merged(points, ranks, width)
        if lattice := _lattice(points, levels):
            break
    return levels, lattice


def _merged(points: Array, ranks: Array, width: float) -> Array:
    """Merge the values of each column that cluster, as rounded or drifting ones do.

    A level is at most ``width`` of its distance to the next, and all ``points`` stay distinct.
    """
    ranks = ranks.copy()
    for j in np.argsort(-ranks.max(axis=0), kind="stable"):
        values = np.bincount(ranks[:, j], points[:, j]) / np.bincount(ranks[:, j])
        found = _clusterings(values, width)
        found += _clusterings(np.log(values), width) if values[0] > 0 else []
        others = labels_of(np.delete(ranks, j, axis=1)) if found else ranks[:, j]
        for levels in sorted(found, key=lambda levels: levels[-1]):
            if len(np.unique(others * len(values) + levels[ranks[:, j]])) == len(points):
                ranks[:, j] = levels[ranks[:, j]]
                break
    return ranks


def _clusterings(values: Array, width: float) -> list[Array]:
    """Return the ways to split sorted values into levels that are narrow beside their gaps."""
    gaps = np.diff(values)
    ordered, found = np.sort(gaps), []
    for limit in ordered[:-1][ordered[1:] > _JUMP * ordered[:-1]][-_MAX_JUMPS:]:
        ends = np.flatnonzero(gaps > limit)
        widths = values[np.append(ends, -1)] - values[np.append(0, ends + 1)]
        if np.all(np.maximum(widths[1:], widths[:-1]) <= width * gaps[ends]):
            found.append(np.append(0, np.cumsum(gaps > limit)))
    return found


class Lattice(NamedTuple):
    """A grid of parameters: the point at each of the ``nodes`` of the ``axes``, or else -1.

    Points may lie a little off their nodes, and some may belong to none.
    """

    axes: list[Array]
    nodes: Array


def _lattice(points: Array, ranks: Array) -> Lattice | None:
    """Return the grid that holds at least half of the points, if there is one."""
    kept = np.arange(len(points))
    while 2 * len(kept) >= len(points):
        levels = [np.unique(column, return_inverse=True)[1] for column in ranks[kept].T]
        counts = [np.bincount(level) for level in levels]
        # Runs that were added off the grid make levels that few points share.
        rare = np.any(
            [n[level] < _RARE * n.max() for n, level in zip(counts, levels, strict=True)], 0
        )
        shape = tuple(map(len, counts))
        needed = 2 * max(shape) if shape[1:] else 2
        full = len(kept) >= needed and math.prod(shape) <= len(kept) / _MIN_FILL and min(shape) > 1
        if not rare.any():
            if not full:
                return None
            nodes = np.full(shape, -1)
            nodes[tuple(levels)] = kept
            pairs = zip(points[kept].T, levels, counts, strict=True)
            return Lattice([_medians(*pair) for pair in pairs], nodes)
        kept = kept[~rare]
    return None


def _medians(values: Array, levels: Array, counts: Array) -> Array:
    return values[np.lexsort((values, levels))][np.cumsum(counts) - (counts + 1) // 2]
