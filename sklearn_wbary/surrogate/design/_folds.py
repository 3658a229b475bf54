"""What validation leaves out: what a new query will lack. All that is judged shares these folds."""

from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ._design import Design

_STRIDE = 3  # every third plane or time goes at once, so both neighbours of each stay
_N_FOLDS = 10  # with fewer, the loss of runs would inflate the error of a smooth response


class Fold(NamedTuple):
    """A mask of the points that are ``held`` out. Planes of a grid lie across an ``axis``."""

    held: Array
    axis: int | None = None


def run_folds(design: Design, seed: int) -> list[Fold]:
    """Leave out whole runs, or on a grid inner planes, the axes in turn.

    A new query is off the grid along every axis, which a single missing run is not.
    """
    if design.n_runs == 1:
        return time_folds(design)
    if planes := _planes(design):
        return planes
    n_folds = min(design.n_runs, _N_FOLDS)
    fold_of_run = np.random.default_rng(seed).permutation(design.n_runs) % n_folds
    return [Fold(fold_of_run[design.runs] == fold) for fold in range(n_folds)]


def time_folds(design: Design) -> list[Fold]:
    """Leave out inner report times, of all runs at once."""
    if design.time is None:
        return []
    last = np.bincount(design.runs)[design.runs] - 1
    inner = (design.places > 0) & (design.places < last)
    return _interleaved(design.report_numbers, inner, design.time)


def has_few_runs(design: Design) -> bool:
    """Tell whether leaving runs out leaves too few to interpolate between."""
    return (
        design.n_runs > 1
        and not _planes(design)
        and (design.run_lattice is not None or design.n_runs < min(len(design.settings), 2) + 4)
    )


def _planes(design: Design) -> list[Fold]:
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
    return [Fold(held, axis) for held in masks if held.any()]
