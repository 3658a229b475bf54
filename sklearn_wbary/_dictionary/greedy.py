"""The greedy barycenter algorithm, which picks the atoms among the training snapshots."""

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
    """Pick atoms by the offline phase of Battisti et al. (arXiv 2205.02721).

    The ``points`` f are quantile functions, scaled so that their Euclidean distance is W2. A
    barycenter is then a convex combination of the atoms a_1, ..., a_n, and a point's error is::

        e_n(f) = min || f - sum_i w_i a_i ||   over   w_i >= 0,  sum_i w_i = 1

    The first two atoms are the points that lie farthest apart. Each further one is the point with
    the largest error, D_n = max e_n(f). The search stops by the first rule that holds:

    - "tol": D_n < tol.
    - "n_components": n = n_max.
    - "exhausted": every point is a barycenter already. This rule is not in the paper.
    - "rtol": the last atom gained too little, D_(n-1) - D_n < rtol D_(n-1).

    If given, ``measure(atoms, weights)`` replaces e_n, as the L1 error may. The weights stay those
    of W2. ``report`` is called with each D_n.
    """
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
