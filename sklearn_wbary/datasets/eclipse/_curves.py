"""An ensemble's well curves, as profiles along the time axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from ..._utils.checks import as_vector, check_choice
from ..._utils.compiling import Array
from ..._utils.reporting import listing, warn
from ...inputs._variables import Variables
from .._tables import grid_over
from ._design import Member
from ._ensemble import Ensemble, Paths, check_names, ends_early, most_common
from ._long_table import LongTable
from ._summary import read_summary
from ._time_series import Summary, snapped_to
from ._vectors import KINDS, kind_of


def load_eclipse_summary(
    cases: Paths | Any,
    parameters: Any = None,
    *,
    keys: str | Sequence[str],
    days: ArrayLike | None = None,
    kinds: Mapping[str, str] | None = None,
    on_error: str = "raise",
) -> Bunch:
    """Read well and field curves of runs of Eclipse or OPM Flow, from their files or a table.

    The summary files need resfo, the ``eclipse`` extra. They are unified or one per step, formatted
    or not. A restarted run comes with its history. A vector that only one of the two recorded is
    NaN in the other, with a warning; that of a well which did not exist yet is 0.

    Parameters
    ----------
    cases : path, pattern with ``*``, iterable of paths, or DataFrame
        Paths as in `load_eclipse`. Or a table with the columns ``REAL`` and ``DATE``, a row for
        each realization and date in any order, and a column for each vector. ``DATE`` may be text
        such as "2020-01-31". Days count from the first date, and runs are sorted by their numbers.
    parameters
        As in `load_eclipse`.
    keys : str or list of str
        Full names such as "FOPT", "WBHP:P1" or "BPR:3,4,1", or patterns such as ``"WWCT:*"``.
    days : array-like of shape (n_days,), optional
        Increasing days since the start. By default the report days that all runs share.
    kinds : dict of {"rate", "total", "state", "code"}, optional
        By full name, where the keyword and the unit do not tell. A rate, such as a water cut, and
        a code, such as a well's status, hold over the time step that they end. A total, which
        starts at 0, and a state, such as a pressure, are linear between steps.
    on_error : {"raise", "skip"}, default="raise"
        Whether a failed run ends the call, or is left out with a warning. A run has failed if it
        cannot be read, ends early, or lacks report days that most others have.

    Returns
    -------
    Bunch
        ``data``, a dict by full name of arrays (n_runs, n_days), with their ``units`` and
        ``kinds``; ``parameters`` (n_runs, n_settings), without a time; ``parameter_names``;
        ``days``; a ``grid`` with a cell around each of them; and ``groups``, ``cases``,
        ``realizations`` and ``failed`` as from `load_eclipse`. A table has no units and no paths,
        so its ``cases`` are None, and ``failed`` holds the realizations' numbers.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn_wbary import datasets
    >>> wells = datasets.load_eclipse_summary("realization-*", keys="WWCT:*")  # doctest: +SKIP
    >>> dates = ["2020-01-01", "2020-01-11"] * 2
    >>> table = pd.DataFrame({"REAL": [7, 7, 3, 3], "DATE": dates, "FOPT": [0, 700, 0, 300]})
    >>> wells = datasets.load_eclipse_summary(table, keys="FOPT", days=[5, 10])
    >>> wells.realizations, wells.data["FOPT"].tolist()
    ([3, 7], [[150.0, 300.0], [350.0, 700.0]])
    """
    wanted = None if days is None else _checked_days(days)
    ensemble = _read(cases, parameters, check_names("keys", keys, "WWCT:*"), on_error)
    _check_same_vectors(ensemble)
    if wanted is None:
        wanted = _shared_reports(ensemble)
    else:
        ensemble.check(lambda member: _check_covers(member, wanted))
    runs: list[Summary] = [member.content for member in ensemble.members]
    ensemble.warn_of_other_starts([run.start for run in runs])
    units = {name: runs[0].units[name] for name in runs[0].vectors}
    kinds = _kinds(units, kinds)
    data = {name: np.array([run.at(name, kinds[name], wanted) for run in runs]) for name in units}
    _warn_of_gaps(data, wanted, ensemble.members)
    table, names = ensemble.table()
    return ensemble.bunch(
        data=Variables(data),
        units=units,
        kinds=kinds,
        parameters=table,
        parameter_names=names,
        days=wanted,
        grid=grid_over(wanted),
        groups=ensemble.groups(),
    )


def _read(cases: Any, parameters: Any, keys: list[str], on_error: str) -> Ensemble:
    if hasattr(cases, "columns"):
        table = LongTable(cases, keys)
        ensemble = Ensemble.of_realizations(table.first_rows, parameters, on_error)
        ensemble.check(lambda member: setattr(member, "content", table.summary(member.number)))
    else:
        ensemble = Ensemble.of_cases(cases, parameters, on_error)
        ensemble.check(lambda member: setattr(member, "content", read_summary(member.case, keys)))
    return ensemble


def _checked_days(days: ArrayLike) -> Array:
    vector = as_vector("days", days)
    if vector[0] < 0 or np.any(np.diff(vector) <= 0):
        raise ValueError(f"days must increase from 0 or later, got {vector}. Pass np.unique(days).")
    return vector


def _kinds(units: dict[str, str], given: Mapping[str, str] | None) -> dict[str, str]:
    given = {} if given is None else given
    if not (isinstance(given, Mapping) and given.keys() <= units.keys()):
        raise ValueError(
            f"kinds must be a dict by the full names that were loaded, {listing(list(units))}; "
            f"got {given!r}."
        )
    for name, kind in given.items():
        check_choice(f"kinds[{name!r}]", kind, KINDS)
    return {name: given.get(name) or kind_of(name, unit) for name, unit in units.items()}


def _check_same_vectors(ensemble: Ensemble) -> None:
    usual = most_common([frozenset(member.content.units.items()) for member in ensemble.members])

    def check(member: Member) -> None:
        if odd := usual ^ member.content.units.items():
            raise ValueError(
                f"{member} differs from the other runs in the vectors or the units "
                f"{sorted(odd)[:4]}. Name keys that all have, in one unit system."
            )

    ensemble.check(check)


def _check_covers(member: Member, days: Array) -> None:
    run: Summary = member.content
    first, last = snapped_to(run.days, days[[0, -1]])
    if last > run.days[-1]:
        raise ValueError(
            f"{_end(member)}, before day {last:g}. Pass earlier days, or run it again."
        )
    if first < run.first_day:
        raise ValueError(
            f"{member} starts at day {run.first_day:g}, without its history. Pass later days."
        )


def _shared_reports(ensemble: Ensemble) -> Array:
    """Return the report days of all runs. One that would cut those short has failed."""
    _check_ends(ensemble)
    _check_reports(ensemble)
    days = ensemble.members[0].content.report_days
    for member in ensemble.members[1:]:
        days = _among(days, member.content.report_days)
    if not len(days):
        raise ValueError("The runs share no report day. Pass days= to interpolate to.")
    return np.asarray(days)


def _check_ends(ensemble: Ensemble) -> None:
    reports = [member.content.report_days for member in ensemble.members]
    early, longest = ensemble.groups()[ends_early(reports)], max(reports, key=lambda own: own[-1])
    end = longest[-1]

    def check(member: Member) -> None:
        own = member.content.report_days
        # A run that reported in step with the longest has no excuse for a slightly earlier end.
        is_in_step = 0 < len(_among(own[:-1], longest)) == len(own) - 1
        if member.number in early or (is_in_step and snapped_to(longest, own)[-1] < end):
            raise ValueError(
                f"{_end(member)}, before day {end:g}. It may have stopped early. Run it again, or "
                "pass days= that it reaches."
            )

    ensemble.check(check)


def _check_reports(ensemble: Ensemble) -> None:
    """Refuse runs that lack report days which are exactly those of most others."""
    reports = [member.content.report_days for member in ensemble.members]
    usual = sorted(reports, key=len)[len(reports) // 2]
    if 2 * sum(len(_among(usual, own)) == len(usual) for own in reports) <= len(reports):
        return

    def check(member: Member) -> None:
        if len(lacking := np.setdiff1d(usual, _among(usual, member.content.report_days))):
            raise ValueError(
                f"{member} lacks {len(lacking)} of the {len(usual)} report days of most runs, from "
                f"day {lacking[0]:g} on. It started late, or reported on other days. Pass days= to "
                "interpolate to."
            )

    ensemble.check(check)


def _among(days: Array, others: Array) -> Array:
    return np.asarray(days[np.isin(snapped_to(others, days), others)])


def _end(member: Member) -> str:
    return f"{member} ends at day {member.content.days[-1]:g}"


def _warn_of_gaps(data: dict[str, Array], days: Array, members: list[Member]) -> None:
    gaps = []
    for name, values in data.items():
        rows, columns = np.nonzero(np.isnan(values))
        if len(rows):
            runs = listing([members[row] for row in np.unique(rows)], 1)
            first, last = days[columns.min()], days[columns.max()]
            gaps.append(f"{name} (days {first:g} to {last:g}, in {runs})")
    if gaps:
        warn(
            f"Some vectors are NaN where they were not recorded: {listing(gaps)}. A cell may "
            "be blank, or a history and its restart may ask for different vectors. Fill them in, "
            "or pass other days or keys before you fit."
        )
