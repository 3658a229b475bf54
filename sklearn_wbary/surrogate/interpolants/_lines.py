"""Interpolation and validation along one axis of a grid."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, PchipInterpolator, make_interp_spline

from ..._utils.compiling import Array
from .._design import N_FOLDS, sample
from .._validation import HeldOut

_MAX_PATTERNS = 8
_MAX_POINTS = 1000


def line_spline(scheme: str, x: Array, values: Array) -> tuple[Array, Array, int]:
    """Return knots, coefficients and degree of the interpolant along the first axis."""
    if scheme == "linear" or len(x) == 2:
        return np.concatenate([x[:1], x, x[-1:]]), values, 1
    if scheme == "spline":
        return make_interp_spline(x, values, k=min(3, len(x) - 1)).tck
    # A Hermite cubic is a B-spline with double knots, whose coefficients are Bézier points.
    with np.errstate(over="ignore"):
        slopes = PchipInterpolator(x, values)(x, 1)
    thirds = np.diff(x).reshape(-1, *[1] * (values.ndim - 1)) / 3
    coefficients = np.repeat(values, 2, axis=0)
    coefficients[1:-1:2] += thirds * slopes[:-1]
    coefficients[2:-1:2] -= thirds * slopes[1:]
    return np.concatenate([x[:1], x[:1], np.repeat(x, 2), x[-1:], x[-1:]]), coefficients, 3


def interpolate(scheme: str, x: Array, values: Array, new: Array) -> Array:
    """Interpolate along the first axis. Beyond the ends, mirror the trend, then go straight on."""
    if len(x) == 1:
        return np.repeat(values, len(new), axis=0)
    spline = BSpline(*line_spline(scheme, x, values))
    inside = new.clip(x[0], x[-1])
    if np.array_equal(inside, new):
        return spline(new)
    mirrored, ends = (2 * inside - new).clip(x[0], x[-1]), spline(inside)
    reach = (new - inside) / np.where(mirrored == inside, 1, inside - mirrored)
    return ends + reach.reshape(-1, *[1] * (ends.ndim - 1)) * (ends - spline(mirrored))


def line_patterns(known: Array, axis: int) -> Iterator[tuple[Array, Array]]:
    """Group the grid lines along ``axis`` by their ``known`` nodes, the largest group first.

    Yields the known positions, and the lines as flat node numbers (n_positions, n_lines).
    """
    numbers = np.moveaxis(np.arange(known.size).reshape(known.shape), axis, 0)
    lines = numbers.reshape(known.shape[axis], -1)
    groups: dict[bytes, list[int]] = {}
    for number, mask in enumerate(known.ravel()[lines.T]):
        groups.setdefault(mask.tobytes(), []).append(number)
    for mask, members in sorted(groups.items(), key=lambda item: -len(item[1]) * sum(item[0])):
        yield np.flatnonzero(np.frombuffer(mask, dtype=bool)), lines[:, members]


def splits_of(positions: Array) -> list[tuple[Array, Array]]:
    """Return (kept, held) positions; the ends stay unless there is nothing else."""
    inner = positions[1:-1] if len(positions) > 2 else positions
    held = [inner[fold::N_FOLDS] for fold in range(min(N_FOLDS, len(inner)))]
    return [(np.setdiff1d(positions, part), part) for part in held]


def line_folds(nodes: Array, axis: int) -> list[tuple[Array, Array, Array]]:
    """Return kept positions, held positions and the points of the lines, for each fit."""
    patterns = list(line_patterns(nodes >= 0, axis))
    fewest = min(3, max(len(have) for have, _ in patterns))
    folds, wanted = [], _MAX_POINTS
    for have, lines in islice((p for p in patterns if len(p[0]) >= fewest), _MAX_PATTERNS):
        per_line = max(len(have) - 2, 1)
        lines = lines[:, sample(lines.shape[1], -(-wanted // per_line))]
        splits = splits_of(have) if len(have) > 1 else [(have, have)]
        folds += [(kept, held, nodes.ravel()[lines]) for kept, held in splits]
        wanted -= per_line * lines.shape[1]
        if wanted <= 0:
            break
    return folds


def validate_lines(
    folds: list[tuple[Array, Array, Array]], scheme: str, x: Array, features: Array
) -> tuple[Array, Array]:
    """Return the held points of `line_folds`, and their features as the kept ones predict them."""
    points = np.concatenate([lines[held].ravel() for _, held, lines in folds])
    found = [interpolate(scheme, x[k], features[lines[k]], x[held]) for k, held, lines in folds]
    return points, np.vstack([part.reshape(-1, features.shape[1]) for part in found])


class AxisScheme(NamedTuple):
    """How to interpolate along an axis, and how that validated."""

    log: bool
    name: str
    held_out: HeldOut
    error: float
