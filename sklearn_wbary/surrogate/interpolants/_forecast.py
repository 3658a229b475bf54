"""Runs beyond the first or the last time of training: interpolate their past, and continue it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._utils.blocks import in_blocks
from ..._utils.checks import ONE_ROUNDING, check_choice, check_integer, check_number
from ..._utils.compiling import Array
from ..._utils.state import Tree, stored_array
from ...inputs._parameters import Query
from ._regression import Regression
from ._scalar import Scalar
from ._trends import RULES

MAX_STEPS = 128  # of the past that a rule sees
_MOST_POWER = 4  # of the lead: one above that in the error of a parabola
_FARTHEST = 1e9  # times the length of the past. Beyond that, the time has lost its digits anyway.


class Timeline(NamedTuple):
    """The ``column`` of the time, and the ``followers``, each a function of the other columns."""

    column: int
    followers: dict[str, Scalar]  # by the number of the column

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        for column in (state["column"], *map(int, state["followers"])):
            check_integer("column", column, 0, n_parameters - 1)
        parts = state["followers"].items()
        return cls(state["column"], {j: Scalar.restore(each, n_parameters) for j, each in parts})

    def at(self, query: Query, times: Array) -> Query:
        """Return the same runs at other times, one for each row."""
        query = query.with_column(self.column, times)
        for column, follower in self.followers.items():
            query = query.with_column(int(column), follower(query.Z)[:, 0])
        return query


class Past(NamedTuple):
    """The straight ``features`` (n_runs, n_times, F) of some runs, and the ``runs`` of the rows."""

    features: Array
    runs: Array


@dataclass(frozen=True, eq=False)
class Continuation:
    """Continues runs by a ``rule``, from ``n_times`` even times between ``start`` and ``end``.

    Held-out reports were ``error`` off on average, and as far as the ``errors`` at these ``leads``
    beyond the end. ``factor`` makes a bound of those. The user's horizon is at the lead ``reach``.
    """

    timeline: Timeline
    start: float
    end: float
    n_times: int
    rule: str
    error: float
    leads: Array
    errors: Array
    factor: float = 1.0
    reach: float = 0.0

    @classmethod
    def restore(cls, state: Tree, n_parameters: int) -> Self:
        check_choice("rule", state["rule"], list(RULES))
        leads = stored_array(state, "leads", None)
        return cls(
            Timeline.restore(state["timeline"], n_parameters),
            check_number("start", state["start"]),
            check_number("end", state["end"]),
            check_integer("n_times", state["n_times"], 2, MAX_STEPS),
            state["rule"],
            check_number("error", state["error"], 0),
            leads,
            stored_array(state, "errors", len(leads)),
            check_number("factor", state["factor"], 0),
            check_number("reach", state["reach"], 0),
        )

    @property
    def step(self) -> float:
        return abs(self.end - self.start) / (self.n_times - 1)

    def lead(self, Z: Array) -> Array:
        """Return how far each row lies beyond the end, or 0 if that is only round-off."""
        beyond = (Z[:, self.timeline.column].astype(np.float64) - self.end) * self._sign
        is_beyond = beyond > min(ONE_ROUNDING * abs(self.end), ONE_ROUNDING**0.5 * self.step)
        return np.where(is_beyond, np.minimum(beyond, _FARTHEST * abs(self.end - self.start)), 0.0)

    def at_end(self, query: Query) -> Query:
        return self.timeline.at(query, np.full(len(query.Z), self.end))

    def expected_error(self, Z: Array) -> Array:
        """Return the error at each row's lead. Beyond the test it grows one power faster."""
        lead, power = self.lead(Z), 1.0
        if len(self.leads) > 1 and self.errors[-2] > 0:
            power = np.log(self.errors[-1] / self.errors[-2]) / np.log(
                self.leads[-1] / self.leads[-2]
            )
        tested = np.interp(lead, np.r_[0, self.leads], np.r_[0, self.errors])
        return np.asarray(
            tested * np.maximum(lead / self.leads[-1], 1) ** min(power + 1, _MOST_POWER)
        )

    def features(self, regression: Regression, query: Query) -> Array:
        """Return the straight features of rows beyond the end."""

        def work(at: slice) -> Array:
            rows = query.rows(at)
            return self.continued(self.past(regression, rows), rows.Z)

        return in_blocks(work, len(query.Z), 4 * self.n_times)

    def past(self, regression: Regression, query: Query) -> Past:
        """Interpolate the past of each distinct run among the rows."""
        ends = self.at_end(query)
        _, firsts, runs = np.unique(ends.Z, axis=0, return_index=True, return_inverse=True)
        rows = ends.rows(np.repeat(firsts, self.n_times))
        features = regression.features(self.timeline.at(rows, np.tile(self._times, len(firsts))))
        straight = regression.representation.straightened(features)
        return Past(straight.reshape(len(firsts), self.n_times, -1), runs.ravel())

    def continued(self, past: Past, Z: Array) -> Array:
        change = RULES[self.rule](self._times, *past, self.end + self._sign * self.lead(Z))
        return np.asarray(past.features[past.runs, -1] + change)

    def by(self, rule: str) -> "Continuation":
        return replace(self, rule=rule)

    @property
    def _times(self) -> Array:
        return np.linspace(self.start, self.end, self.n_times)

    @property
    def _sign(self) -> float:
        return 1.0 if self.end > self.start else -1.0
