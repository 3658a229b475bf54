"""Tables of parameters, with time first, and the Bunch that every family returns."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._utils.checks import check_number, finite_matrix, snapped
from .._utils.compiling import Array
from ..grid import Grid


def product(times: Array, *axes: Sequence[float] | Array) -> Array:
    """Return every combination, run by run, with time in the first column."""
    return np.array([(t, *setting) for setting in itertools.product(*axes) for t in times])


def parameter_table(parameters: ArrayLike, names: Sequence[str] | None) -> Array:
    """Return checked parameters, which start at time 0 or later."""
    table = finite_matrix("parameters", parameters).astype(np.float64)
    if names is not None and table.shape[1] != len(names):
        raise ValueError(
            f"parameters must have the {len(names)} columns {list(names)}, got shape {table.shape}."
        )
    table[:, 0] = snapped(table[:, 0], 0, np.inf)
    check_number("The time (first column of parameters)", table[:, 0].min(), 0)
    return table


def runs_of(table: Array) -> tuple[Array, Array]:
    """Return the distinct settings, and for each row the number of its own."""
    settings, groups = np.unique(table[:, 1:], axis=0, return_inverse=True)
    return settings, groups.ravel()


def make_bunch(data: Array, table: Array, names: Sequence[str], grid: Array | Grid) -> Bunch:
    """Return a set of snapshots."""
    groups = runs_of(table)[1]
    return Bunch(data=data, parameters=table, parameter_names=list(names), grid=grid, groups=groups)


def grid_over(days: Array) -> Grid:
    """Return a grid with a cell around each time, along which curves are profiles."""
    return Grid.from_centres(days) if len(days) > 1 else Grid(1)
