"""The design as the user sees it, and as it is saved."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._utils.checks import check_choice, check_integer
from .._utils.compiling import Array
from .._utils.state import Tree, stored_array, stored_names
from .._utils.table import Table
from ..design._design import Design
from ..design._levels import is_logarithmic
from ..design._roles import CONTINUOUS, FOLLOWS_TIME, ROLES, TIED, TIME, find_roles

_ABOUT_TIME = {
    "given": "The time is {}, as given.",
    "named": "The time is {}, by its name. Set time= to change that.",
    "found": "The time is guessed to be {}, which varies within runs. Set time= to change that.",
    "guessed": (
        "The time is guessed to be {}, the longest axis of the grid, so cv_error_ counts the "
        "errors along it too. Set time= to confirm or change that."
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class DesignSummary:
    """The ``design_`` of a model: how it interpreted the training parameters. It prints as a table.

    Attributes
    ----------
    time : int or None
        The column of the time, or None for steady runs.
    report_times : ndarray of shape (n_times,) or None
        The times at which the runs report. None if they are steady, or if each has its own.
    runs : ndarray of shape (n_snapshots,)
        The run of each training row, as an index into ``cv_errors_``. Runs are in the order of
        their sorted ``groups``, or else of their first rows.
    n_runs : int
        Runs with equal parameters count as one.
    roles, scales : dict of str to str
        For each column its role, and whether its values are spaced on a "linear" or "log" scale,
        which prints as "even" or "geometric". ``regressor_`` shows how it is interpolated.
    """

    time: int | None
    report_times: Array | None
    runs: Array
    _Z: Array
    _names: list[str]
    _roles: list[str]
    _leaders: Array
    _logs: Array
    _idle: Array
    _source: str
    _n_merged: int

    @classmethod
    def _of(cls, design: Design, Z: Array, names: list[str], has_groups: bool) -> Self:
        runs = design.runs[design.point_of_row]
        if not has_groups:
            runs = np.argsort(np.argsort(np.unique(runs, return_index=True)[1]))[runs]
        roles, leaders = find_roles(design, len(names))
        logs = np.array([is_logarithmic(column) for column in Z.T])
        found, n_merged = design.found, len(Z) - len(design.points)
        times, idle = design.report_times, np.zeros(len(names), bool)
        return cls(
            found.time, times, runs, Z, names, roles, leaders, logs, idle, found.source, n_merged
        )

    @property
    def n_runs(self) -> int:
        return int(self.runs.max(initial=-1)) + 1

    @property
    def roles(self) -> dict[str, str]:
        return {name: self._role(j) for j, name in enumerate(self._names)}

    @property
    def scales(self) -> dict[str, str]:
        return {
            n: "log" if log else "linear" for n, log in zip(self._names, self._logs, strict=True)
        }

    @property
    def _moves_in_time(self) -> Array:
        """Marks the time, and the columns that follow it."""
        return np.isin(self._roles, [TIME, FOLLOWS_TIME])[self._leaders[self._leaders]]

    def __repr__(self) -> str:
        if not self.n_runs:
            return "The model does not hold its training runs."
        has_scale = [role in (TIME, CONTINUOUS, TIED) for role in self._roles]
        table = Table(
            column=self._names,
            low=[f"{value:.5g}" for value in self._Z.min(axis=0)],
            high=[f"{value:.5g}" for value in self._Z.max(axis=0)],
            role=list(self.roles.values()),
            spacing=np.where(has_scale, np.where(self._logs, "geometric", "even"), "").tolist(),
        )
        return f"{table}\n{self._counts()}\n{self._about_time()}"

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, DesignSummary) and all(
            np.array_equal(ours, theirs)
            for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
        )

    def _with_idle(self, columns: Array) -> Self:
        """Mark columns as without effect, unless one that they are tied to has an effect."""
        matters = ~np.isin(np.arange(len(self._names)), columns)
        return replace(self, _idle=~np.isin(self._leaders, self._leaders[matters]))

    def _role(self, column: int) -> str:
        role, leader = self._roles[column], self._leaders[column]
        if leader != column:
            role = f"{role} {'to' if role == TIED else 'with'} {self._names[leader]}"
        if self._idle[column]:
            return "no detectable effect" if role == CONTINUOUS else f"{role}, no detectable effect"
        return role

    def _counts(self) -> str:
        text = f"{len(self._Z)} rows are {self.n_runs} run{'s' * (self.n_runs > 1)}"
        if self.report_times is not None:
            text += f" with {len(self.report_times)} report times"
        if self._n_merged:
            text += f"; {self._n_merged} repeated rows were merged with others, and averaged"
        return f"{text}."

    def _about_guess(self) -> str:
        is_guess = self.time is not None and self._source in ("found", "guessed")
        return f" {self._about_time()}" * is_guess

    def _about_time(self) -> str:
        if self.time is not None:
            return _ABOUT_TIME[self._source].format(self._names[self.time])
        if self._source == "given":
            return "The runs are steady, as given."
        return (
            "The runs are guessed to be steady, since no time was found. Set time= if there is one."
        )

    def _state(self) -> Tree:
        state = {name.lstrip("_"): value for name, value in vars(self).items() if name != "_names"}
        return state | {"n_times": None if self.report_times is None else len(self.report_times)}

    @classmethod
    def _restore(cls, state: Tree, names: list[str]) -> Self:
        n = len(names)
        Z, roles = stored_array(state, "Z", len(state["runs"]), n), stored_names(state, "roles", n)
        runs = stored_array(state, "runs", len(Z), dtype=np.intp)
        leaders = stored_array(state, "leaders", n, dtype=np.intp)
        check_choice("source", state["source"], list(_ABOUT_TIME))
        for role, leader in zip(roles, leaders, strict=True):
            check_choice("roles", role, ROLES)
            check_integer("leaders", leader, 0, n - 1)
        time, times = state["time"], state["report_times"]
        return cls(
            None if time is None else check_integer("time", time, 0, n - 1),
            None if times is None else stored_array(state, "report_times", state["n_times"]),
            runs,
            Z,
            names,
            roles,
            leaders,
            stored_array(state, "logs", n, dtype=np.bool_),
            stored_array(state, "idle", n, dtype=np.bool_),
            state["source"],
            check_integer("n_merged", state["n_merged"], 0),
        )
