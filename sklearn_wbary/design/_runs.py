"""Which rows are one simulation, and which column is its time. docs/validation.md has the rule."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._utils.compiling import Array
from .._utils.reporting import listing, warn
from ._levels import hash_weights, labels_of
from ._points import Points

_FULL = 0.8  # of all pairs of a run and a time: with so many, the runs share their report times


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
    axis, labels = points.axis_of(column), None
    if groups is not None and len(np.unique(groups)) > 1:
        labels = np.unique(groups, return_inverse=True)[1]

    if not is_auto:
        source = "given"
    elif labels is not None:  # the groups say more than a name does
        axis, source = _time_within(points, labels[points.first], named=axis)
    elif axis is not None:
        source = "named"
    else:
        axis, source = _time_from_rows(points, has_settings=Z.shape[1] > 1 or groups is not None)
    if is_auto:
        column = None if axis is None else int(points.columns[axis])

    if labels is None:
        runs = _runs_along(points.ranks, axis)
        if time is not None and not points.lattice and not _have_reports(runs):
            _warn_of_repeats([names[j] for j in _repeating(points, axis)])
        labels = runs[points.point_of_row]
    return Runs(column, labels, source)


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


def _time_from_rows(points: Points, has_settings: bool) -> tuple[int | None, str]:
    """Return the axis of the time and its source, from the way in which the rows repeat."""
    if points.n_axes == 1:
        is_one_run = has_settings and len(points.ranks) > 2  # among its constant settings
        return 0 if is_one_run else None, "found"
    if not len(_repeating(points, None)):
        return None, "found"
    if (axis := _time_by_repeats(points.ranks)) is not None:
        return axis, "guessed" if points.lattice else "found"
    return _time_with_followers(points)


def _time_by_repeats(ranks: Array) -> int | None:
    """Return the one axis without which the fewest distinct points remain, if those are runs."""
    hashes = ranks * hash_weights(ranks.shape[1])
    whole = hashes.sum(axis=1)
    counts = np.array([len(np.unique(whole - part)) for part in hashes.T])
    axis = int(counts.argmin())
    is_only = np.sum(counts == counts[axis]) == 1
    return axis if is_only and _have_reports(labels_of(np.delete(ranks, axis, 1))) else None


def _time_with_followers(points: Points) -> tuple[int | None, str]:
    """Return the axis along which the fewest runs form, given that others rise or fall with it."""
    ranks = points.ranks
    by_runs: dict[bytes, tuple[int, int]] = {}
    for axis in np.lexsort((points.columns, ranks.max(axis=0))):  # the most shared values first
        runs = _runs_along(ranks, axis, is_named=False)
        if _have_reports(runs):
            by_runs.setdefault(runs.tobytes(), (runs.max(), int(axis)))
    options = sorted(by_runs.values())
    if not options or (len(options) > 1 and options[0][0] == options[1][0]):
        return None, "found"
    return options[0][1], "guessed" if len(options) > 1 else "found"


def _time_within(points: Points, runs: Array, named: int | None) -> tuple[int | None, str]:
    """Return the axis that tells the points of each run apart if there is one, and its source."""
    counts = np.array([len(np.unique(runs * len(runs) + column)) for column in points.ranks.T])
    axes = np.flatnonzero(counts == len(runs))
    if len(np.unique(runs)) == len(runs) or not len(axes):
        return None, "found"
    if named in axes:
        return named, "named"
    most_shared = axes[points.ranks[:, axes].max(axis=0).argmin()]
    return int(most_shared), "found"


def _runs_along(ranks: Array, time: int | None, is_named: bool = True) -> Array:
    """Return the run of each point: those that differ only in the time, and in what follows it.

    The settings are the fewest axes within whose groups of points all others follow the time.
    """
    if time is None:
        return np.arange(len(ranks))
    hashes = ranks * hash_weights(ranks.shape[1])  # their sum over some axes labels the groups
    groups = np.zeros(len(ranks), int)
    settings: list[int] = []
    for axis in np.argsort(ranks.max(axis=0), kind="stable"):
        if axis != time and not _follows(ranks[:, axis], ranks[:, time], groups, is_named):
            groups, settings = groups + hashes[:, axis], [*settings, axis]
            if len(np.unique(groups)) == len(groups):
                break
    for axis in settings:  # one may follow the time within the groups of later ones
        if _follows(ranks[:, axis], ranks[:, time], groups - hashes[:, axis], is_named):
            groups -= hashes[:, axis]
    is_setting = np.arange(ranks.shape[1]) != time
    _, firsts, runs = np.unique(groups, return_index=True, return_inverse=True)
    if _have_reports(runs):
        is_setting &= np.all(ranks == ranks[firsts[runs]], axis=0)
    return labels_of(ranks[:, is_setting])


def _follows(values: Array, times: Array, groups: Array, is_named: bool) -> bool:
    """Tell whether a column is a function of the time within groups of points, given as ranks.

    It must only rise or only fall, as an injected volume does. If the time ``is_named`` and the
    groups share their report times, it may also take new values freely, as a seasonal rate does.
    """
    groups = np.unique(groups, return_inverse=True)[1]
    order = np.lexsort((times, groups))
    steps, is_within = np.diff(values[order]), np.diff(groups[order]) == 0
    is_same_time = is_within & (np.diff(times[order]) == 0)
    if steps[is_same_time].any():
        return False
    if np.all(steps[is_within] >= 0) or np.all(steps[is_within] <= 0):
        return True
    n_reports, n_times = len(times) - is_same_time.sum(), times.max() + 1
    are_shared = len(times) >= 2 * n_times and n_reports >= _FULL * n_times * (groups.max() + 1)
    n_values = len(np.unique(groups * len(groups) + values))
    return bool(is_named and are_shared and 2 * n_values >= n_reports)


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
            f"The runs cannot be told from Z: values repeat in {listing(names, 3)}, but the other "
            "columns neither repeat with them nor follow the time. So rows count as runs of their "
            "own, and if they are not, cv_error_ is too low. "
            "Pass groups= to fit, or time=None for steady runs."
        )
