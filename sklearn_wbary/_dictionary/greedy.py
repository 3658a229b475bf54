"""Pick atoms among points, always the one that the hull so far serves worst."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._utils.compiling import Array
from .back_ends import ACTIVE_SET
from .farthest import farthest_pair
from .growing_hull import GrowingHull

_TIE = 1e-9  # errors that differ by a smaller share differ by round-off


class Selection(NamedTuple):
    """The atoms' rows, the errors after each of them, and why no more were added."""

    indices: list[int]
    max_error: list[float]
    mean_error: list[float]
    stop_reason: str


def select_atoms(
    points: Array,
    n_max: int,
    *,
    tol: float | None = None,
    rtol: float | None = None,
    measure: Callable[[Array, Array], Array] | None = None,
    solver: str = ACTIVE_SET,
    n_jobs: int | None = 1,
    report: Callable[[float], object] = lambda error: None,
) -> Selection:
    """Run the greedy algorithm. ``measure(atoms, weights)`` replaces distance as the error."""
    first, second = farthest_pair(points, n_jobs)
    hull = GrowingHull(points, first, solver, n_jobs)
    worst: list[float] = []
    mean: list[float] = []
    while True:
        n = len(hull.indices)
        errors = hull.distances
        if measure is not None:
            errors = measure(points[hull.indices], hull.weights[:, :n])
        worst.append(float(errors.max()))
        mean.append(float(errors.mean()))
        report(worst[-1])
        outside = hull.distances > hull.round_off
        if tol is not None and worst[-1] < tol:
            reason = "tol"
        elif n == n_max:
            reason = "n_components"
        elif not outside.any():
            reason = "exhausted"
        elif rtol is not None and n > 2 and worst[-2] - worst[-1] < rtol * worst[-2]:
            reason = "rtol"
        else:
            errors = np.where(outside, errors, -1.0)
            first_of_worst = int(np.argmax(errors >= errors.max() * (1 - _TIE)))
            hull.add(second if n == 1 else first_of_worst)
            continue
        return Selection(hull.indices, worst, mean, reason)
