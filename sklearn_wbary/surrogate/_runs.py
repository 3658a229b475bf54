"""Which rows are one simulation, and which column is its time."""

import numpy as np

from .._utils.compiling import Array
from ._levels import labels_of


def find_runs(points: Array, ranks: Array) -> tuple[int, Array]:
    """Return the column of time, and each point's run. Without runs, each point is its own.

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
        if runs.max() < 0.6 * n:
            if all(_follows(points[:, j], points[:, time], runs) for j in derived):
                return time, runs
            break
        derived.append(max(reversed(columns), key=lambda j: ranks[:, j].max()))
        columns.remove(derived[-1])
        if len(derived) > 8:
            break
    return 0, np.arange(n)


def time_of(ranks: Array, runs: Array) -> int:
    """Return the column that takes the most values within the given runs."""
    return int(np.argmax([len(np.unique(runs * len(runs) + column)) for column in ranks.T]))


def _independent(ranks: Array) -> list[int]:
    """Drop the columns that rise or fall with one other, as the square of time or a stage does."""
    sizes, kept = ranks.max(axis=0) + 1, list[int]()
    for j in np.argsort(-sizes, kind="stable").tolist():
        masters = kept[:8]
        if not any(_moves_with(ranks[:, j], ranks[:, k]) for k in masters):
            kept.append(j)
    return sorted(kept)


def _follows(values: Array, time: Array, runs: Array) -> bool:
    """Tell whether values change smoothly along each run, as a scattered parameter would not."""
    order = np.lexsort((time, runs))
    centred = values - (np.bincount(runs, values) / np.bincount(runs))[runs]
    steps = np.diff(values[order])[np.diff(runs[order]) == 0]
    return bool(np.sum(steps**2) <= 1.2 * np.sum(centred**2) + 1e-20 * np.sum(values**2))


def _moves_with(ranks: Array, master: Array) -> bool:
    steps = np.diff(np.unique(master * len(ranks) + ranks) % len(ranks))
    return bool(len(steps) == master.max() and steps.min(initial=0) * steps.max(initial=0) == 0)
