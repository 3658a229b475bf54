"""Which rows are one simulation, and which column is its time."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..._utils.reporting import listing
from ._levels import Lattice, is_irregular, labels_of
from ._points import Points

_MOST_RUNS = 0.6  # for each point: with more, most would have a single report
_MAX_DERIVED = 8  # columns that follow the time, or another column
_ROUGH = 1.2  # squared steps over the variance: 2 for random values, and far less for smooth ones
_LEAST_TIMES = 4  # levels: a factorial design seldom has more


class Runs(NamedTuple):
    """The column of the time or None, and the ``labels`` of each row's run, which count from 0.

    The ``source`` of the time is "given", "named", "found" from the way that rows repeat, or
    "guessed" on a grid, where any axis could be the time.
    """

    time: int | None
    labels: Array
    source: str


def find_runs(Z: Array, names: Sequence[Any], time: Any, groups: Array | None) -> Runs:
    """Return the runs, given a model's argument ``time`` and the user's groups."""
    is_auto = isinstance(time, str) and time == "auto"
    column = named_time(names) if is_auto else _given_column(time, names)
    points = Points(Z, column)
    axis, source = points.axis_of(column), "named" if is_auto else "given"
    if groups is not None and len(np.unique(groups)) > 1:
        labels = np.unique(groups, return_inverse=True)[1]
        if is_auto:  # the groups say more than a name does
            found = _time_within(points, labels[points.first], axis)
            axis, source = found, source if found == axis else "found"
    else:
        if is_auto and axis is None:
            axis, source = _find_time(points, is_one_run=groups is not None or Z.shape[1] > 1)
        labels = _runs_along(points, axis)[points.point_of_row]
    if is_auto:
        column = None if axis is None else int(points.columns[axis])
    return Runs(column, labels, "found" if is_auto and column is None else source)


def named_time(names: Sequence[Any]) -> int | None:
    return next((j for j, name in enumerate(names) if str(name).lower() in ("t", "time")), None)


def _given_column(time: Any, names: Sequence[Any]) -> int | None:
    if time is None:
        return None
    if isinstance(time, str) and time in names:
        return list(names).index(time)
    is_index = isinstance(time, numbers.Integral) and not isinstance(time, bool)
    if is_index and -len(names) <= time < len(names):
        return int(time) % len(names)
    raise ValueError(
        f"time must be 'auto', None, or the name or index of a column of Z; got {time!r}. The "
        f"columns are {listing(names, 8)}; they have names if Z is a DataFrame."
    )


def _find_time(points: Points, is_one_run: bool) -> tuple[int | None, str]:
    """Return the axis of the time or None, and its source."""
    if points.n_axes == 1:  # one run among its constant settings, or else steady runs
        return 0 if is_one_run and len(points.points) > 2 else None, "found"
    if points.lattice:
        return _time_of_grid(points.lattice), "guessed"
    return _repeated_runs(points, None)[0], "found"


def _runs_along(points: Points, time: int | None) -> Array:
    """Return the run of each point."""
    if time is None:
        return np.arange(len(points.points))
    if points.lattice or points.n_axes == 1:
        return labels_of(np.delete(points.ranks, time, axis=1))
    return _repeated_runs(points, time)[1]


def _repeated_runs(points: Points, given: int | None) -> tuple[int | None, Array]:
    """Return the axis of the time, and each point's run. Without a time, each point is its own.

    A run has one value along every axis but the time, and those that follow the time.
    """
    values, ranks = points.points, points.ranks
    axes = _independent(ranks, given)
    if axes == [given]:  # all others rise or fall with the time
        return given, np.zeros(len(values), int)
    derived: list[int] = []
    while len(axes) > 1 and len(derived) <= _MAX_DERIVED:
        time = _axis_of_most_repeats(ranks, axes) if given is None else given
        runs = labels_of(ranks[:, [a for a in axes if a != time]])
        if given is None and _are_switches_and_a_parameter(ranks[:, axes]):
            break
        if runs.max() < _MOST_RUNS * len(values):
            if all(_follows(values[:, a], values[:, time], runs) for a in derived):
                return time, runs
            break
        derived.append(max((a for a in axes if a != given), key=lambda a: ranks[:, a].max()))
        axes.remove(derived[-1])
    if given is None:
        return None, np.arange(len(values))
    return given, labels_of(np.delete(ranks, given, axis=1))


def _are_switches_and_a_parameter(ranks: Array) -> bool:
    """Switches repeat in steady runs too, so they show a time only if its values repeat as well."""
    n_levels = np.sort(ranks.max(axis=0) + 1)
    return bool(n_levels[-2] == 2 and n_levels[-1] > _MOST_RUNS * len(ranks))


def _axis_of_most_repeats(ranks: Array, axes: list[int]) -> int:
    """Return the axis without which the fewest distinct points remain."""
    # Sums of random numbers stand for rows, so that leaving out an axis costs one pass.
    hashes = ranks[:, axes] * np.random.default_rng(0).integers(2**62, size=len(axes))
    whole = hashes.sum(axis=1)
    return axes[int(np.argmin([len(np.unique(whole - part)) for part in hashes.T]))]


def _time_within(points: Points, runs: Array, named: int | None) -> int | None:
    """Return the axis that tells the points of each run apart, if there is one."""
    counts = np.array([len(np.unique(runs * len(runs) + column)) for column in points.ranks.T])
    axes = np.flatnonzero(counts == len(runs))
    if len(np.unique(runs)) == len(runs) or not len(axes):
        return None
    if named in axes:
        return named
    return int(axes[points.ranks[:, axes].max(axis=0).argmin()])  # whose values the runs share most


def _time_of_grid(lattice: Lattice) -> int | None:
    """Guess the time: the one longest axis, of those that were not drawn at random."""
    sizes = np.array([0 if is_irregular(axis) else len(axis) for axis in lattice.axes])
    is_clear = sizes.max() >= _LEAST_TIMES and np.sum(sizes == sizes.max()) == 1
    return int(sizes.argmax()) if is_clear else None


def _independent(ranks: Array, first: int | None) -> list[int]:
    """Drop the axes that rise or fall with one other, as the square of time or a stage does."""
    kept = [] if first is None else [first]
    for axis in np.argsort(-ranks.max(axis=0), kind="stable").tolist():
        leaders = kept[:_MAX_DERIVED]
        if not any(_moves_with(ranks[:, axis], ranks[:, leader]) for leader in leaders):
            kept.append(axis)
    return sorted(kept)


def _follows(values: Array, time: Array, runs: Array) -> bool:
    """Tell whether values change smoothly along each run, as a scattered parameter would not."""
    order = np.lexsort((time, runs))
    centred = values - (np.bincount(runs, values) / np.bincount(runs))[runs]
    steps = np.diff(values[order])[np.diff(runs[order]) == 0]
    return bool(
        np.sum(steps**2) <= _ROUGH * np.sum(centred**2) + np.finfo(float).eps * np.sum(values**2)
    )


def _moves_with(ranks: Array, leader: Array) -> bool:
    steps = np.diff(np.unique(leader * len(ranks) + ranks) % len(ranks))
    return bool(len(steps) == leader.max() and steps.min(initial=0) * steps.max(initial=0) == 0)
