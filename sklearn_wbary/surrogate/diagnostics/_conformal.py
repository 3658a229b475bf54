"""Split conformal prediction, in which whole runs are exchangeable."""

from math import ceil

import numpy as np
from scipy.spatial import KDTree

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ...design._roles import FOLLOWS_TIME, TIME
from ...design._runs import find_runs
from .._summary import DesignSummary


def runs_needed(coverage: float) -> int:
    """A new run is the worst of n + 1 with a chance of one in n + 1, and no bound covers that."""
    return ceil(round(coverage / (1 - coverage), 6))


def conformal_factor(ratios: Array, runs: Array, coverage: float) -> float:
    """Return the quantile of errors over bounds, given the run of each, counted from 0.

    Each of the n runs has the weight 1 / (n + 1), which its rows share, and the rest stands for the
    new run (Lee, Barber and Willett, arXiv 2306.06342).
    """
    counts = np.bincount(runs)
    if len(counts) < runs_needed(coverage):
        raise ValueError(
            f"error_coverage={coverage:g} needs at least {runs_needed(coverage)} runs to "
            f"conformalize, but Z has {len(counts)}. Pass more runs, or groups= if there are more."
        )
    order = np.argsort(ratios)
    below = np.cumsum(1 / counts[runs[order]]) / (len(counts) + 1)
    return float(ratios[order[np.argmax(below >= coverage - 1e-9)]])


def new_runs(
    Z: Array, names: list[str], groups: Array | None, known: DesignSummary | None
) -> Array:
    """Return the run of each row, and refuse those that the model was fitted on.

    The queries of a single run are its other times, so each of those counts as a run.
    """
    if known is None:  # an old file does not hold the training runs
        return find_runs(Z, names, "auto", groups).labels
    time = known.time if known.n_runs > 1 else None
    is_setting = ~np.isin(known._roles, [TIME, FOLLOWS_TIME])
    is_setting |= time is None or known._source == "guessed"
    units = np.abs(known._Z).max(axis=0) + np.finfo(float).tiny
    old, new = ((each / units)[:, is_setting] for each in (known._Z, Z))
    is_old = KDTree(np.unique(old, axis=0)).query(new, p=np.inf)[0] <= SINGLE_ROUND_OFF
    if is_old.any():
        raise ValueError(
            f"Row {is_old.argmax()} of Z is from a run that the model was fitted on, whose errors "
            "are too small. Pass only new runs to conformalize."
        )
    if groups is not None:
        return np.unique(groups, return_inverse=True)[1]
    return find_runs(Z, names, time, None).labels
