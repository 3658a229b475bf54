"""The arguments ``known``, ``bounds`` and ``prior``, checked and keyed by column."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._utils.checks import as_vector
from .._utils.compiling import Array
from .._utils.containers import as_array
from .._utils.reporting import warn
from ..inputs._times import in_days
from ..surrogate._contract import Columns
from ._distributions import read_distribution
from ._priors import RUNS


def read_known(known: Any, table: Columns, n_rows: int) -> dict[int, Array]:
    """Return a value for each row."""
    found = _numbers("known", {} if known is None else known, table)
    for column, values in found.items():
        if len(values) not in (1, n_rows):
            raise ValueError(
                f"known has {len(values)} values of {table.names[column]}, for {n_rows} "
                "rows. Pass one value, or to calibrate one for each row of observed."
            )
    return {column: np.broadcast_to(values, n_rows) for column, values in found.items()}


def read_bounds(bounds: Any, table: Columns, unknown: list[int]) -> dict[int, Array]:
    names = [table.names[column] for column in unknown]
    if bounds is not None and not hasattr(bounds, "items"):
        ends = as_array("bounds", bounds)
        if ends.shape != (2, len(names)):
            raise ValueError(
                f"bounds has shape {ends.shape}. Pass a dict such as "
                f"{{{unknown[0]}: (low, high)}}, or a row of lows and a row of highs for {names}."
            )
        if len(names) == 2 and isinstance(bounds, list | tuple):
            first, second = map(tuple, ends.T.tolist())
            warn(
                f"bounds={bounds!r} is read as a row of lows and a row of highs, and not as a pair "
                f"for each parameter. Pass a dict; this one is {{{names[0]!r}: {first}, "
                f"{names[1]!r}: {second}}}."
            )
        bounds = dict(zip(unknown, ends.T, strict=True))
    found = _numbers("bounds", {} if bounds is None else bounds, table)
    for column, ends in found.items():
        if not (column in unknown and len(ends) == 2 and ends[0] < ends[1]):
            raise ValueError(
                f"bounds of {table.names[column]} are {ends.tolist()}. Give (low, high) "
                f"with low below high, by name, for some of the unknown {names}."
            )
    return found


def read_prior(prior: Any, table: Columns, unknown: list[int]) -> dict[int, Any]:
    """Return `RUNS` or a distribution for each column that is not uniform."""
    if prior is None:
        return {}
    if isinstance(prior, str) and prior == RUNS:
        if not len(table.of_runs):
            raise ValueError(
                'prior="runs" needs the training runs, which this model does not hold. '
                "Fit the model again, or pass a dict of distributions."
            )
        return dict.fromkeys(unknown, RUNS)
    if not hasattr(prior, "items"):
        raise ValueError(f'prior must be None, "runs" or a dict by column, got {prior!r}.')
    found = {}
    for column, key, distribution in _by_column("prior", prior, table):
        if column not in unknown:
            raise ValueError(f"prior names {key!r}, which is known or constant. Leave it out.")
        found[column] = read_distribution(f"prior[{key!r}]", distribution)
    return found


def _numbers(argument: str, given: Any, table: Columns) -> dict[int, Array]:
    found = {}
    for column, key, value in _by_column(argument, given, table):
        label = f"{argument}[{key!r}]"
        if clock := table.clocks[column]:
            value = in_days(label, np.reshape(value, (-1, 1)), [clock]).ravel()
        found[column] = as_vector(label, value)
    return found


def _by_column(argument: str, given: Any, table: Columns) -> Iterator[tuple[int, Any, Any]]:
    """Yield the column, the key and the value of each item."""
    names, seen = table.names, set()
    if not hasattr(given, "items"):
        raise ValueError(f"{argument} must be a dict by column, as in {{0: ...}}: {given!r}.")
    for key, value in given.items():
        is_index = isinstance(key, numbers.Integral) and -len(names) <= int(key) < len(names)
        if not (is_index or key in names):
            raise ValueError(
                f"{argument} names {key!r}, but the model's columns are {names}. Pass one of "
                "those or its index; a model has names if it was fitted with a DataFrame."
            )
        column = int(key) % len(names) if is_index else names.index(key)
        if column in seen:
            raise ValueError(f"{argument} gives {names[column]} twice. Leave one out.")
        seen.add(column)
        yield column, key, value
