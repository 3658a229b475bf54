"""Which parameters are known, and what the others may be."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._utils.checks import beyond_range
from .._utils.compiling import Array
from .._utils.reporting import listing, warn
from ..surrogate._contract import Columns
from ._arguments import read_bounds, read_known, read_prior
from ._factors import Continuous, Factor
from ._priors import make_factor
from ._ties import Ties


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The ``factors``, each of which has a standard normal coordinate and sets some columns.

    ``rows`` (n_rows, n_parameters) holds the other values. A column that never varied in training
    counts as known, and so does one that a known column determines.
    """

    table: Columns
    rows: Array
    factors: list[Factor]
    bounded: frozenset[int]

    @classmethod
    def read(
        cls,
        table: Columns,
        known: Any,
        bounds: Any,
        prior: Any,
        n_rows: int,
        may_extrapolate: bool = False,
    ) -> Self:
        given = read_known(known, table, n_rows)
        rows, groups = np.tile(table.range[0], (n_rows, 1)), []
        for column, values in given.items():
            rows[:, column] = values
        for leader in np.unique(table.leaders[table.range[0] < table.range[1]]):
            members = np.flatnonzero(table.leaders == leader).tolist()
            if left := _left_unknown(table, members, given, rows):
                groups.append(left)
        unknown = sorted(column for _, columns in groups for column in columns)
        if not unknown:
            raise ValueError(
                f"known={known!r} leaves no parameter unknown. Take one out, or call predict."
            )
        ends, priors = read_bounds(bounds, table, unknown), read_prior(prior, table, unknown)
        for _, columns in groups:
            _warn_of_category(table, columns)
        if not may_extrapolate:
            _warn_outside(table, given | ends)
        return cls(
            table, rows, [make_factor(*each, ends, priors) for each in groups], frozenset(ends)
        )

    @property
    def columns(self) -> Array:
        return np.sort(np.concatenate([factor.columns for factor in self.factors]))

    @property
    def names(self) -> list[str]:
        return [self.table.names[column] for column in self.columns]

    @property
    def continuous(self) -> list[Continuous]:
        return [factor for factor in self.factors if isinstance(factor, Continuous)]

    @property
    def ends(self) -> Array:
        """The least and the greatest value of each unknown column."""
        ends = np.empty((2, self.rows.shape[1]))
        for factor in self.factors:
            ends[:, factor.columns] = factor.ends
        return ends[:, self.columns]

    def name_of(self, factor: Factor) -> str:
        return self.table.names[factor.columns[0]]

    def parameters(self, points: Array) -> Array:
        """Return all parameters, (n_points, n_rows, n_parameters), for the factors' coordinates."""
        Z = np.tile(self.rows, (len(points), 1, 1))
        for factor, coordinates in zip(self.factors, points.T, strict=True):
            Z[:, :, factor.columns] = factor.values(coordinates)[:, None]
        return Z

    def coordinates_at(self, places: Array) -> Array:
        """Return the points at places in the unit cube, which spans each factor's own scale."""
        pairs = zip(self.factors, places.T, strict=True)
        return np.column_stack([factor.coordinates_at(each) for factor, each in pairs])

    def are_read(self, is_read: Array) -> Array:
        """Mark the factors that set a column in the mask ``is_read``; or all, if none does."""
        marks = np.array([is_read[factor.columns].any() for factor in self.factors])
        return marks if marks.any() else ~marks

    def only(self, chosen: Array) -> Self:
        """Hold the factors that are not ``chosen`` at their medians."""
        rows = self.parameters(np.zeros((1, len(self.factors))))[0]
        return replace(self, rows=rows, factors=[self.factors[j] for j in np.flatnonzero(chosen)])


def _left_unknown(
    table: Columns, members: list[int], known: dict[int, Array], rows: Array
) -> tuple[Columns, list[int]] | None:
    """Return the tied columns that stay unknown and the runs to go by, or fill in ``rows``."""
    given, rest = [j for j in members if j in known], [j for j in members if j not in known]
    if not (given and rest):
        return (table, rest) if rest else None
    if not table.is_discrete[members[0]]:
        rows[:, rest] = Ties(table.values[:, [given[0], *rest]])(known[given[0]])[:, 1:]
        return None
    gaps = np.abs(rows[:, None, given] - table.of_runs[:, given]).sum(axis=2)
    fitting = table.of_runs[gaps[0] == gaps[0].min()]
    if np.ptp(fitting[:, rest], axis=0).any():  # as when one of three one-hot columns is off
        return replace(table, of_runs=fitting), rest
    rows[:, rest] = table.of_runs[gaps.argmin(axis=1)][:, rest]
    return None


def _warn_of_category(table: Columns, columns: list[int]) -> None:
    """Flags that are all off in some run may as well have been tried one at a time."""
    members = np.flatnonzero(table.is_one_hot & (table.leaders == table.leaders[columns[0]]))
    if len(columns) > 1 and len(members) and not table.of_runs[:, members].any(axis=1).all():
        warn(
            f"{listing([table.names[j] for j in members])} are never on together, so they are "
            "taken for one category, and stay so here. If they can be combined, fit the model "
            "with a run that has two of them on. If not, add the column of the missing category."
        )


def _warn_outside(table: Columns, given: dict[int, Array]) -> None:
    ends, (low, high) = table.range.copy(), table.range
    for column, values in given.items():
        ends[:, column] = values.min(), values.max()
    outside = [
        f"{table.names[j]} reaches {value:g}, but was trained from {low[j]:g} to {high[j]:g}"
        for j, value in beyond_range(ends, low, high)
    ]
    if outside:
        warn(
            f"bounds or known are outside the training range: {listing(outside)}. The model "
            "is unreliable there; narrow them, or add runs."
        )
