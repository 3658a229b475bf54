"""Split conformal prediction, in which whole runs are exchangeable."""

from math import ceil

import numpy as np

from ..._utils.compiling import Array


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
