"""Which values of a parameter are meant to be the same, and whether they form a grid."""

import math
from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array

_MIN_FILL = 0.4  # half of a grid, as two-fold validation leaves, is still a grid
_TYPED = 2e-5  # values that differ by a smaller share may be one, typed to five digits,
_CLOSER = 1e-4  # if they are also this much closer than the farthest neighbours
_ROUND_OFF = 1e-14
_LOOSE, _TIGHT = 0.6, 0.01  # the width of a level, over its distance to the next
_JUMP, _MAX_JUMPS = 1.6, 8  # in the sorted gaps: where those within levels may end
_UNEVEN = 5  # neighbouring gaps between levels that someone chose seldom differ more
_WIDE = 10  # times its least value; a narrower range looks much the same on both scales
_RARE = 0.3  # of the points that the fullest level has


def exact_ranks(column: Array) -> Array:
    """Rank values; those that agree to five digits, and are far closer than others, are one."""
    values, inverse = np.unique(column, return_inverse=True)
    gaps, size = np.diff(values), np.abs(values[1:])
    typed = np.minimum(_TYPED * size, _CLOSER * gaps.max(initial=0))
    new = gaps > np.maximum(typed, _ROUND_OFF * np.abs(values).max())
    return np.append(0, np.cumsum(new))[inverse]


def ranks_of_times(Z: Array, ranks: Array, column: int) -> Array:
    """Rank the times anew, so that no two of one run share a level, however close they are.

    A time beside its copy in single precision is still one time.
    """
    times, levels = Z[:, column], ranks[:, column]
    values, first, inverse = np.unique(times, return_index=True, return_inverse=True)
    if len(values) == levels.max() + 1:
        return levels
    rounded = values.astype(np.float32)
    is_pair = np.bincount(levels[first])[levels[first[1:]]] == 2
    is_copy = is_pair & ((rounded[1:] == values[:-1]) | (rounded[:-1] == values[1:]))
    is_new = (np.diff(values) > _ROUND_OFF * np.abs(values).max()) & ~is_copy
    finer = np.append(0, np.cumsum(is_new))[inverse]
    others = [np.unique(other, return_inverse=True)[1] for other in np.delete(Z, column, axis=1).T]
    reports = labels_of(np.column_stack([*others, levels]))
    one_of_each = np.unique(labels_of(np.column_stack([reports, finer])), return_index=True)[1]
    crowded = levels[np.bincount(reports[one_of_each])[reports] > 1]
    return labels_of(np.column_stack([levels, finer * np.isin(levels, crowded)]))


def is_irregular(levels: Array) -> bool:
    """Tell whether sorted values look drawn at random, and not chosen."""
    gaps = np.diff(levels)
    return bool(np.any(np.maximum(gaps[1:] / gaps[:-1], gaps[:-1] / gaps[1:]) > _UNEVEN))


def is_logarithmic(values: Array) -> bool:
    """Tell whether values of a wide range lie more symmetrically on a log scale."""
    values = np.unique(values)
    if len(values) < 3 or values[0] <= 0 or values[-1] < _WIDE * values[0]:
        return False
    plain, logs = ((v.mean() - v[0]) / np.ptp(v) for v in (values, np.log(values)))
    return bool(abs(logs - 0.5) < abs(plain - 0.5))


def labels_of(ranks: Array) -> Array:
    """Number the distinct rows of a table of ranks, in sorted order."""
    labels = np.zeros(len(ranks), dtype=np.intp)
    for column in ranks.T:
        labels = np.unique(labels * (column.max() + 1) + column, return_inverse=True)[1]
    return labels


def hash_weights(n_columns: int) -> Array:
    """Sums of ranks times these stand for rows, so that leaving out a column costs one pass."""
    return np.random.default_rng(0).integers(2**62, size=n_columns)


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
    ranks, weights = ranks.copy(), hash_weights(ranks.shape[1])
    whole = ranks @ weights
    for j in np.argsort(-ranks.max(axis=0), kind="stable"):
        values = np.bincount(ranks[:, j], points[:, j]) / np.bincount(ranks[:, j])
        found = _clusterings(values, width)
        found += _clusterings(np.log(values), width) if values[0] > 0 else []
        rest = whole - ranks[:, j] * weights[j]
        others = np.unique(rest, return_inverse=True)[1]
        for levels in sorted(found, key=lambda levels: levels[-1]):
            if len(np.unique(others * len(values) + levels[ranks[:, j]])) == len(points):
                ranks[:, j] = levels[ranks[:, j]]
                whole = rest + ranks[:, j] * weights[j]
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
