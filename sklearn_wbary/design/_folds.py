"""What validation leaves out: what a new query will lack. All that is judged shares these folds."""

import numbers
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from .._utils.checks import check_integer
from .._utils.compiling import Array
from .._utils.reporting import warn
from ..inputs._rows import read_splits
from ._design import Design

_STRIDE = 3  # every third level or time goes at once, so both neighbours of each stay
_N_FOLDS = 10  # with fewer, the loss of runs would inflate the error of a smooth response


class Fold(NamedTuple):
    """Masks of what is ``kept`` and what is ``held`` out. On a grid, levels of ``axis``."""

    kept: Array
    held: Array
    axis: int | None = None

    def at(self, indices: Array) -> "Fold":
        return Fold(self.kept[indices], self.held[indices], self.axis)


def folds_of_runs(runs: Array, n_folds: int, seed: int) -> list[Fold]:
    """Assign whole runs, which are numbered from 0, at random to at most ``n_folds`` folds."""
    n_runs = int(runs.max()) + 1
    fold_of_run = np.random.default_rng(seed).permutation(n_runs) % n_folds
    return [_without(fold_of_run[runs] == fold) for fold in range(min(n_folds, n_runs))]


def run_folds(design: Design, seed: int) -> list[Fold]:
    """Leave out the points of whole runs, or on a grid inner levels of each parameter in turn.

    A new query is off the grid along every axis, which a single missing run is not.
    """
    if design.n_runs == 1:
        return time_folds(design)
    return _inner_levels(design) or folds_of_runs(design.families, _N_FOLDS, seed)


def time_folds(design: Design) -> list[Fold]:
    """Leave out inner report times, of all runs at once."""
    if design.time is None:
        return []
    last = np.bincount(design.runs)[design.runs] - 1
    inner = (design.places > 0) & (design.places < last)
    return _interleaved(design.report_numbers, inner, design.time)


def given_folds(
    cv: Any, design: Design, Z: Any, X: Any, groups: Array, seed: int
) -> list[Fold] | None:
    """Return the folds of rows that a model's argument ``cv`` asks for, or None."""
    if cv is None:
        return None
    runs = design.runs[design.point_of_row]
    if isinstance(cv, numbers.Integral):
        if check_integer("cv", cv, 2) > design.n_runs:
            raise ValueError(
                f"cv={cv} needs as many runs, but Z has {design.n_runs}. Pass fewer folds, or "
                "time=None to count each row as a run."
            )
        together = design.families if cv <= design.families.max() + 1 else design.runs
        return folds_of_runs(together[design.point_of_row], int(cv), seed)
    rows, splits = np.arange(len(runs)), read_splits(cv, Z, X, groups)
    folds = [Fold(np.isin(rows, train), np.isin(rows, test)) for train, test in splits]
    if design.n_runs > 1 and any(np.isin(runs[f.held], runs[f.kept]).any() for f in folds):
        warn(
            "cv puts rows of one run on both sides of a split, so cv_error_ is lower than the "
            "error of a new run. Pass a splitter that keeps groups together, as GroupKFold does."
        )
    return folds


def folds_of_points(folds: list[Fold], design: Design) -> list[Fold]:
    """Turn folds of training rows into folds of points. A point goes if any of its rows does."""
    found = []
    for fold in folds:
        kept, held = (np.bincount(design.point_of_row, mask[design.rows]) > 0 for mask in fold[:2])
        found.append(Fold(kept & ~held, held))
    return [fold for fold in found if fold.kept.any() and fold.held.any()]


def has_few_runs(design: Design) -> bool:
    """Tell whether leaving runs out leaves too few to interpolate between."""
    return (
        design.n_runs > 1
        and not _inner_levels(design)
        and (design.run_lattice is not None or design.n_runs < min(len(design.settings), 2) + 4)
    )


def _inner_levels(design: Design) -> list[Fold]:
    if design.run_lattice is None:
        return []
    nodes, by_axis = design.run_lattice.nodes, []
    for axis, index, size in zip(design.settings, np.nonzero(nodes >= 0), nodes.shape, strict=True):
        level_of_run = np.zeros(design.n_runs, int)  # runs off the grid always stay
        level_of_run[nodes[nodes >= 0]] = index
        levels = level_of_run[design.runs]
        by_axis.append(_interleaved(levels, (levels > 0) & (levels < size - 1), int(axis)))
    return [fold for fold in chain(*zip_longest(*by_axis)) if fold is not None]


def _interleaved(levels: Array, inner: Array, axis: int) -> list[Fold]:
    masks = (inner & ((levels - 1) % _STRIDE == k) for k in range(_STRIDE))
    return [_without(held, axis) for held in masks if held.any()]


def _without(held: Array, axis: int | None = None) -> Fold:
    return Fold(~held, held, axis)
