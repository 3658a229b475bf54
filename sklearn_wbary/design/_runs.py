"""Which rows are one simulation, and which column is its time. docs/validation.md has the rule."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils.compiling import Array
from .._utils.reporting import listing, warn
from ._levels import hash_weights, labels_of
from ._points import Points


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
    column = _named_column(names) if is_auto else _given_column(time, names)
    points = Points(Z, column)
    axis, source = points.axis_of(column), "named" if is_auto else "given"
    if groups is not None and len(np.unique(groups)) > 1:
        labels = np.unique(groups, return_inverse=True)[1]
        if is_auto:  # the groups say more than a name does
            found = _time_within(points, labels[points.first], axis)
            axis, source = found, source if found == axis else "found"
    else:
        if is_auto and axis is None:
            axis = _time_by_repeats(points, has_settings=Z.shape[1] > 1 or groups is not None)
            source = "guessed" if points.lattice and points.n_axes > 1 else "found"
        runs = _runs_along(points.ranks, axis)
        if time is not None and not (points.lattice or _have_reports(runs)):
            _warn_of_repeats([names[j] for j in _repeating(points, axis)])
        labels = runs[points.point_of_row]
    if is_auto:
        column = None if axis is None else int(points.columns[axis])
    return Runs(column, labels, "found" if is_auto and column is None else source)


def _named_column(names: Sequence[Any]) -> int | None:
    """A capital T is as often a temperature."""
    found = [j for j, name in enumerate(names) if str(name).lower() == "time" or name == "t"]
    return max(found, key=lambda j: (len(names[j]), names[j]), default=None)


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


def _time_by_repeats(points: Points, has_settings: bool) -> int | None:
    """Return the one axis without which the fewest distinct points remain, if those are runs."""
    ranks = points.ranks
    if points.n_axes == 1:  # one run among its constant settings
        return 0 if has_settings and len(ranks) > 2 else None
    if not len(_repeating(points, None)):
        return None
    hashes = ranks * hash_weights(ranks.shape[1])
    whole = hashes.sum(axis=1)
    counts = np.array([len(np.unique(whole - part)) for part in hashes.T])
    axis = int(counts.argmin())
    is_only = np.sum(counts == counts[axis]) == 1
    return axis if is_only and _have_reports(_runs_along(ranks, axis)) else None


def _time_within(points: Points, runs: Array, named: int | None) -> int | None:
    """Return the axis that tells the points of each run apart, if there is one."""
    counts = np.array([len(np.unique(runs * len(runs) + column)) for column in points.ranks.T])
    axes = np.flatnonzero(counts == len(runs))
    if len(np.unique(runs)) == len(runs) or not len(axes):
        return None
    if named in axes:
        return named
    return int(axes[points.ranks[:, axes].max(axis=0).argmin()])  # whose values the runs share most


def _runs_along(ranks: Array, time: int | None) -> Array:
    """Return the run of each point: the points that differ only in time are one."""
    return np.arange(len(ranks)) if time is None else labels_of(np.delete(ranks, time, axis=1))


def _have_reports(runs: Array) -> bool:
    """Tell whether most runs have several points."""
    return bool(np.mean(np.bincount(runs) > 1) > 0.5)


def _repeating(points: Points, time: int | None) -> Array:
    """Return the columns but the time whose values repeat. Those of a switch do in any design."""
    n_levels = points.ranks.max(axis=0) + 1
    repeats = (n_levels > 2) & (2 * n_levels <= len(points.ranks))
    return np.sort(points.columns[repeats & (np.arange(points.n_axes) != time)])


def _warn_of_repeats(names: list[Any]) -> None:
    if names:
        warn(
            f"The runs cannot be told from Z: values repeat in {listing(names, 3)}, but the rows "
            "do not differ in the time alone. So rows count as runs of their own, and if they are "
            "not, cv_error_ is too low. Pass groups= to fit, or time=None for steady runs."
        )
