"""Which rows are one simulation, and which column is its time."""

import numpy as np

from ..._utils.compiling import Array
from ._levels import labels_of

_MOST_RUNS = 0.6  # for each point: with more, most would have a single report
_MAX_DERIVED = 8  # columns that follow the time, or another column
_ROUGH = 1.2  # squared steps over the variance: 2 for random values, and far less for smooth ones
_FAR_LONGER, _LEAST_TIMES = 3, 4  # levels: a factorial design seldom has more


def find_runs(points: Array, ranks: Array) -> tuple[int | None, Array]:
    """Return the column of time, and each point's run. Without a time, each point is its own.

    A run has one value in every column but the time, and those that follow the time.
    """
    n = len(points)
    columns = _independent(ranks)
    derived: list[int] = []
    while len(columns) > 1:
        # Sums of random numbers stand for rows, so that leaving out a column costs one pass.
        hashes = ranks[:, columns] * np.random.default_rng(0).integers(2**62, size=len(columns))
        whole = hashes.sum(axis=1)
        time = columns[int(np.argmin([len(np.unique(whole - part)) for part in hashes.T]))]
        runs = labels_of(ranks[:, [j for j in columns if j != time]])
        if runs.max() < _MOST_RUNS * n:
            if all(_follows(points[:, j], points[:, time], runs) for j in derived):
                return time, runs
            break
        derived.append(max(reversed(columns), key=lambda j: ranks[:, j].max()))
        columns.remove(derived[-1])
        if len(derived) > _MAX_DERIVED:
            break
    return None, np.arange(n)


def time_of(ranks: Array, runs: Array) -> int | None:
    """Return the column that tells the points of each run apart, if there is one."""
    counts = [len(np.unique(runs * len(runs) + column)) for column in ranks.T]
    if runs.max() + 1 == len(runs) or max(counts) < len(runs):
        return None
    # Of several, that whose values the runs share most.
    return int(np.lexsort((ranks.max(axis=0), np.negative(counts)))[0])


def time_of_grid(shape: tuple[int, ...]) -> int | None:
    """Guess the time: an axis far longer than any other, or else the first, unless it is short."""
    second, longest = np.argsort(shape, kind="stable")[-2:]
    if shape[longest] > _FAR_LONGER * shape[second]:
        return int(longest)
    return 0 if shape[0] >= _LEAST_TIMES else None


def _independent(ranks: Array) -> list[int]:
    """Drop the columns that rise or fall with one other, as the square of time or a stage does."""
    sizes, kept = ranks.max(axis=0) + 1, list[int]()
    for j in np.argsort(-sizes, kind="stable").tolist():
        masters = kept[:_MAX_DERIVED]
        if not any(_moves_with(ranks[:, j], ranks[:, k]) for k in masters):
            kept.append(j)
    return sorted(kept)


def _follows(values: Array, time: Array, runs: Array) -> bool:
    """Tell whether values change smoothly along each run, as a scattered parameter would not."""
    order = np.lexsort((time, runs))
    centred = values - (np.bincount(runs, values) / np.bincount(runs))[runs]
    steps = np.diff(values[order])[np.diff(runs[order]) == 0]
    return bool(
        np.sum(steps**2) <= _ROUGH * np.sum(centred**2) + np.finfo(float).eps * np.sum(values**2)
    )


def _moves_with(ranks: Array, master: Array) -> bool:
    steps = np.diff(np.unique(master * len(ranks) + ranks) % len(ranks))
    return bool(len(steps) == master.max() and steps.min(initial=0) * steps.max(initial=0) == 0)
