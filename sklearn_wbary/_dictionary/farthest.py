"""The two points that lie farthest apart, exactly, without visiting every pair."""

import numpy as np

from .._utils.blocks import for_blocks
from .._utils.compiling import Array

_LEAF = 64  # points in a box: enough for one product to be worth its call
_SKETCH = 8  # directions. More or fewer change only how much is ruled out, not the result.
_SAFETY = 1e-9  # far more than the round-off of a bound, so that none rules out the true pair
_STRIP = 1024  # coordinates of two leaves that fit in the cache
_TIE = 1e-13  # distances that differ by less, relative to the points' size, are the same


def farthest_pair(points: Array, n_jobs: int | None = 1) -> tuple[int, int]:
    """Return the rows of the farthest pair, the more central one first.

    Each point is split into a short sketch and a rest. Sketches give a distance exactly, and
    the triangle inequality bounds the rests, which rules out whole boxes of points at a time.
    """
    sketch, rest = _split(points, n_jobs)
    outer = _outer(sketch, rest)
    leaves = [outer[leaf] for leaf in _leaves(np.column_stack([sketch[outer], rest[outer]]))]
    low = np.array([sketch[leaf].min(axis=0) for leaf in leaves])
    high = np.array([sketch[leaf].max(axis=0) for leaf in leaves])
    radius = np.array([rest[leaf].max() for leaf in leaves])

    def reach(lower: Array, upper: Array, rests: Array, box: int) -> Array:
        """Bound the distance from each of some boxes to any point of ``box``."""
        sides = np.maximum(upper - low[box], high[box] - lower)
        return np.sqrt(np.sum(sides**2, axis=1) + (rests + radius[box]) ** 2)

    def candidates(leaf: Array, box: int) -> Array:
        return leaf[reach(sketch[leaf], sketch[leaf], rest[leaf], box) > best]

    slack = _TIE * float(np.linalg.norm(points[0]))
    best, pair = slack, (0, 0)
    furthest = [-reach(low, high, radius, a).max() for a in range(len(leaves))]
    done = np.zeros(len(leaves), dtype=bool)
    for a in np.argsort(furthest):
        bounds = np.where(done, 0.0, reach(low, high, radius, a))
        for b in np.argsort(-bounds):
            if bounds[b] <= best:
                break
            rows, others = candidates(leaves[a], b), candidates(leaves[b], a)
            if len(rows) and len(others):
                distance, i, j = _farthest_between(points, rows, others)
                if distance > best:
                    best, pair = distance + slack, (i, j)
        done[a] = True
    centre = sketch.mean(axis=0)

    def remoteness(row: int) -> tuple[float, float]:
        offset = np.linalg.norm(sketch[row] - centre) / best
        return round(float(offset), 6), float(points[row].sum())  # the sum settles a symmetry

    first, second = sorted(pair, key=remoteness)
    return first, second


def _split(points: Array, n_jobs: int | None) -> tuple[Array, Array]:
    """Return coordinates along a sample's main directions, and the length of what is left."""
    sample = points[np.linspace(0, len(points) - 1, min(len(points), 2 * _SKETCH)).astype(int)]
    centre = sample.mean(axis=0)
    sample = sample - centre
    mixes = np.linalg.eigh(sample @ sample.T).eigenvectors.T[::-1][:_SKETCH]
    basis = np.linalg.qr((mixes @ sample).T).Q
    sketch, squares = np.empty((len(points), basis.shape[1])), np.empty(len(points))

    def work(rows: slice) -> None:
        offsets = points[rows] - centre
        sketch[rows] = offsets @ basis
        squares[rows] = np.einsum("ij,ij->i", offsets, offsets)

    for_blocks(work, len(points), 2 * len(centre), n_jobs)
    return sketch, np.sqrt(np.abs(squares * (1 + _TIE) - np.sum(sketch**2, axis=1)))


def _outer(sketch: Array, rest: Array) -> Array:
    """Return the rows that could be farther from some point than one far pair is apart."""
    columns, end = np.ascontiguousarray(sketch.T), 0
    for _ in range(2):
        squared = sum((column - column[end]) ** 2 for column in columns)
        end = int(np.argmax(squared))
    sides = (np.maximum(column - column.min(), column.max() - column) for column in columns)
    reach = sum(side**2 for side in sides) + (rest + rest.max()) ** 2
    return np.flatnonzero(reach >= np.max(squared) * (1 - _SAFETY))


def _leaves(sketch: Array) -> list[Array]:
    """Halve the points along their widest coordinate until the groups are small."""
    leaves, pending = [], [np.arange(len(sketch))]
    while pending:
        rows = pending.pop()
        if len(rows) <= _LEAF:
            leaves.append(rows)
            continue
        values = sketch[rows].T.copy()
        half = len(rows) // 2
        order = np.argpartition(values[np.argmax(np.ptp(values, axis=1))], half)
        pending += [rows[order[:half]], rows[order[half:]]]
    return leaves


def _farthest_between(points: Array, rows: Array, others: Array) -> tuple[float, int, int]:
    squared = np.zeros((len(rows), len(others)))
    for start in range(0, points.shape[1], _STRIP):
        strip = points[:, start : start + _STRIP]
        first, second = strip[rows] - strip[rows[0]], strip[others] - strip[rows[0]]
        squared += np.einsum("ij,ij->i", first, first)[:, None]
        squared += np.einsum("ij,ij->i", second, second) - 2 * first @ second.T
    i, j = np.unravel_index(np.argmax(squared), squared.shape)
    return float(np.linalg.norm(points[rows[i]] - points[others[j]])), int(rows[i]), int(others[j])
