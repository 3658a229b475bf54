"""The runs of paired snapshots, whose parameters need not tell them apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.compiling import Array
from ..surrogate.design._design import find_design, places_in_groups
from ..surrogate.design._levels import labels_of
from ..surrogate.design._runs import named_time
from ._choice import N_FOLDS


def runs_of(Z: Array, names: Sequence[Any] = ()) -> Array:
    """Number the runs as the other models do, but with what the order of the rows adds.

    Runs may differ in what ``Z`` lacks, such as their rock. So a time that comes again with the
    same settings starts another run. Rows without a time that repeat their settings are one run.
    """
    if not Z.shape[1]:  # blocks of neighbouring rows are the likeliest to hold whole runs
        return np.arange(len(Z)) * N_FOLDS // len(Z)
    time = named_time(names)
    time = _time_by_order(Z) if time is None else time
    design = find_design(Z, range(Z.shape[1]), "auto" if time is None else time, None)
    runs = design.runs[design.point_of_row]
    if time is None:
        return runs if design.n_runs > 1 else design.point_of_row
    repeats = places_in_groups(design.point_of_row, np.arange(len(Z)))
    return labels_of(np.column_stack([runs, repeats]))


def _time_by_order(Z: Array) -> int | None:
    """Return the one column that rises from most rows to the next, and always restarts alike."""
    steps = np.diff(Z, axis=0)
    found = []
    for column, (values, changes) in enumerate(zip(Z.T, steps.T, strict=True)):
        restarts = values[1:][changes <= 0]
        if 0 < len(restarts) < len(Z) / 2 and np.all(restarts == values[0]):
            found.append(column)
    return found[0] if len(found) == 1 else None
