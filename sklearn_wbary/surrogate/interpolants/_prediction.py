"""The way from parameters to snapshots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils.blocks import for_blocks, in_blocks, streamed
from ..._utils.checks import distance_outside
from ..._utils.compiling import Array
from ...grid._cells import Cells
from ...inputs._limits import Limits
from ...inputs._parameters import Query
from ._forecast import Continuation
from ._integral import Integral
from ._regression import Regression
from ._representation import Representation


@dataclass(frozen=True, eq=False)
class Predictor:
    """The parts of a model. Beyond the ``parameter_range`` inferred ``limits`` widen.

    Runs are continued ``ahead`` of the last time of training, and ``behind`` the first.
    """

    regression: Regression
    cells: Cells
    limits: Limits
    parameter_range: Array
    integral: Integral | None = None
    ahead: Continuation | None = None
    behind: Continuation | None = None

    def __call__(self, query: Query) -> Array:
        """Return flat snapshots (n_rows, n_cells)."""
        is_inside = self.holds(query.Z)
        beyond = [] if is_inside else self.continuations
        rows = _answers(self.regression, beyond, query, self._decoded)
        if onset := self.regression.onset:
            onset.fade(rows, query.Z)
        (self.limits if is_inside else self.limits_at(query.Z)).clip(rows)
        if self.integral:
            weights = _within_reports(beyond, query.Z)
            self.integral.keep(rows, query.Z, weights, self.cells, self.limits, self._n_jobs)
        return rows

    @property
    def continuations(self) -> list[Continuation]:
        return [each for each in (self.ahead, self.behind) if each]

    def holds(self, Z: Array) -> bool:
        """Tell whether all rows lie within the training range, and so need no continuation."""
        low, high = self._box
        return not np.count_nonzero((low > Z) | (high < Z))

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        low, high = self.parameter_range.astype(np.float64)
        for ends, each in ((high, self.ahead), (low, self.behind)):
            if each:
                ends[each.timeline.column] = each.end
        return low, high

    def at_reports(self, query: Query) -> Query:
        """Return the rows with those beyond the trained times moved to the nearer end of these."""
        for each in self.continuations:
            if (is_beyond := each.lead(query.Z) > 0).any():
                moved = each.at_end(query).Z
                for column in (each.timeline.column, *map(int, each.timeline.followers)):
                    values = np.where(is_beyond, moved[:, column], query.Z[:, column])
                    query = query.with_column(column, values)
        return query

    def limits_at(self, Z: Array, chosen: Any = slice(None)) -> Limits:
        """Return the limits for each row of parameters, in some cells."""
        return self.limits.at(chosen).widened(distance_outside(Z, *self.parameter_range)[:, None])

    def of_cells(self, chosen: Array) -> Callable[[Query], Array]:
        """Return the same map for some cells. An integral needs all of them."""
        codec, onset = self.regression.representation.codec, self.regression.onset
        decode = None if self.integral else codec.decoder_of(chosen)

        def from_all_cells(query: Query) -> Array:
            values = np.empty((len(query.Z), len(chosen)))

            def work(at: slice) -> None:
                values[at] = self(query.rows(at))[:, chosen]

            for_blocks(work, len(values), 4 * streamed(self.cells.size))
            return values

        def directly(query: Query) -> Array:
            assert decode
            values = decode(codes_of(self.regression, self.continuations, query))
            if onset:
                onset.fade(values, query.Z, chosen)
            return self.limits_at(query.Z, chosen).clip(values)

        return directly if decode else from_all_cells

    @property
    def _n_jobs(self) -> int | None:
        return self.regression.representation.codec.n_jobs

    def _decoded(self, representation: Representation, features: Array, growth: Any) -> Array:
        rows = np.empty((len(features), self.cells.size))

        def work(at: slice) -> None:
            representation.snapshots(features[at], None if growth is None else growth[at], rows[at])

        for_blocks(work, len(rows), representation.row_cost, self._n_jobs)
        return rows


def _within_reports(beyond: list[Continuation], Z: Array) -> Array | float:
    """Return 1 within the trained times, and 0 from one step beyond them on.

    A front may leave the grid, so there the integral is that of the continued snapshot.
    """
    return 1 - sum(np.minimum(each.lead(Z) / each.step, 1) for each in beyond)


def codes_of(regression: Regression, beyond: list[Continuation], query: Query) -> Array:
    """Return the reducer's codes, before any snapshot fades in."""

    def convert(representation: Representation, features: Array, growth: Any) -> Array:
        def work(at: slice) -> Array:
            return representation.codes(features[at], None if growth is None else growth[at])

        return in_blocks(work, len(features), max(representation.row_cost // 8, 128))

    return _answers(regression, beyond, query, convert)


def _answers(
    regression: Regression,
    beyond: list[Continuation],
    query: Query,
    convert: Callable[[Representation, Array, Any], Array],
) -> Array:
    """Interpolate features within the trained times, continue them beyond, and convert both."""
    representation, onset = regression.representation, regression.onset

    def interpolated(rows: Query) -> Array:
        features = regression.features(rows, representation.codec.n_jobs)
        return convert(representation, features, onset and onset.mass_growth(rows.Z))

    if not beyond:
        return interpolated(query)
    parts, is_within = [], np.ones(len(query.Z), bool)
    for each in beyond:
        if len(at := np.flatnonzero(each.lead(query.Z))):
            features = each.features(regression, query.rows(at))
            parts.append((at, convert(representation.straight, features, None)))
            is_within[at] = False
    if len(at := np.flatnonzero(is_within)):
        parts.append((at, interpolated(query.rows(at))))
    answers = np.empty((len(query.Z), parts[0][1].shape[1]))
    for at, part in parts:
        answers[at] = part
    return answers
