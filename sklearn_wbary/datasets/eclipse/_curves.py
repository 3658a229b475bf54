"""An ensemble's well curves, as profiles along the time axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from ..._utils.checks import SINGLE_ROUND_OFF, as_vector
from ..._utils.compiling import Array
from ..._utils.reporting import warn
from ..._utils.variables import Variables
from .._tables import grid_over
from ._ensemble import Ensemble, Member, Paths, check_names, ends_early, most_common
from ._summary import Summary, read_summary


def load_eclipse_summary(
    cases: Paths,
    parameters: Any = None,
    *,
    keys: str | Sequence[str],
    days: ArrayLike | None = None,
    on_error: str = "raise",
) -> Bunch:
    """Read well and field curves from the summary files of runs of Eclipse or OPM Flow.

    It needs resfo, the ``eclipse`` extra. The files are unified or one per step, formatted or not.
    A restarted run comes with its history. A rate, or a ratio such as a water cut, holds over the
    time step that it ends; totals and pressures are linear between steps.

    Parameters
    ----------
    cases, parameters
        As in `load_eclipse`.
    keys : str or list of str
        Full names such as "FOPT", "WBHP:P1" or "BPR:3,4,1", or patterns such as ``"WWCT:*"``.
    days : array-like of shape (n_days,), optional
        Increasing days since the start. By default the report days that all runs share.
    on_error : {"raise", "skip"}, default="raise"
        Whether a run that cannot be read ends the call, or is left out with a warning. "skip" also
        leaves out runs that end early, which would cut all curves short.

    Returns
    -------
    Bunch
        ``data``, a dict by full name of arrays (n_runs, n_days), and their ``units``;
        ``parameters`` (n_runs, n_settings), without a time; ``parameter_names``; ``days``; a
        ``grid`` with a cell around each of them; and ``groups``, each row's place in ``cases``.
        With "skip", also the paths that have ``failed``.

    Examples
    --------
    >>> from sklearn_wbary import datasets
    >>> wells = datasets.load_eclipse_summary("realization-*", keys="WWCT:*")  # doctest: +SKIP
    >>> datasets.load_eclipse_summary("no/CASE", keys="FOPT")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    MissingFileError: no/CASE.SMSPEC does not exist.
    """
    # Keywords are in capitals, but the names of wells need not be.
    parts = (key.strip().partition(":") for key in check_names("keys", keys, "WWCT:*"))
    patterns = [keyword.upper() + colon + rest for keyword, colon, rest in parts]
    wanted = None if days is None else _checked_days(days)
    ensemble = Ensemble(cases, parameters, on_error)
    ensemble.check(lambda member: setattr(member, "content", read_summary(member.case, patterns)))
    _check_same_vectors(ensemble)
    _check_ends(ensemble, wanted)
    runs: list[Summary] = [member.content for member in ensemble.members]
    ensemble.warn_of_other_starts([run.start for run in runs])
    wanted = _shared_reports(runs) if wanted is None else wanted
    table, names = ensemble.table()
    return ensemble.bunch(
        data=Variables(
            {name: np.array([run.at(name, wanted) for run in runs]) for name in runs[0].vectors}
        ),
        units=runs[0].units,
        parameters=table,
        parameter_names=names,
        days=wanted,
        grid=grid_over(wanted),
        groups=ensemble.groups(),
    )


def _checked_days(days: ArrayLike) -> Array:
    vector = as_vector("days", days)
    if vector[0] < 0 or np.any(np.diff(vector) <= 0):
        raise ValueError(f"days must increase from 0 or later, got {vector}. Pass np.unique(days).")
    return vector


def _check_same_vectors(ensemble: Ensemble) -> None:
    usual = most_common([frozenset(member.content.units.items()) for member in ensemble.members])

    def check(member: Member) -> None:
        if odd := usual ^ member.content.units.items():
            raise ValueError(
                f"{member.case.stem} differs from the other runs in the vectors or the units "
                f"{sorted(odd)[:4]}. Name keys that all have, in one unit system."
            )

    ensemble.check(check)


def _check_ends(ensemble: Ensemble, days: Array | None) -> None:
    reports = [member.content.days[member.content.is_report] for member in ensemble.members]
    early = ensemble.groups()[ends_early(reports)]
    end = max(each[-1] for each in reports) if days is None else days[-1]

    def check(member: Member) -> None:
        run, stem = member.content, member.case.stem
        problem = f"{stem} ends at day {run.days[-1]:g}, before day {end:g}."
        if days is not None and run.days[-1] < end * (1 - SINGLE_ROUND_OFF):
            raise ValueError(f"{problem} Pass earlier days, or run it again.")
        if days is not None and member.case.history[0].origin and days[0] < run.days[0]:
            raise ValueError(
                f"{stem} starts at day {run.days[0]:g}, without its history. Pass later days."
            )
        if days is None and member.number in early:
            if ensemble.on_error == "skip":
                raise ValueError(f"{problem} It may have stopped early.")
            warn(f'{problem} All curves end there; on_error="skip" leaves that run out instead.')

    ensemble.check(check)


def _shared_reports(runs: list[Summary]) -> Array:
    days = runs[0].days[runs[0].is_report]
    for run in runs[1:]:
        own = run.days[run.is_report]
        nearest = np.searchsorted(own, days * (1 - SINGLE_ROUND_OFF)).clip(max=len(own) - 1)
        days = days[np.isclose(own[nearest], days, SINGLE_ROUND_OFF, 0)]
    if not len(days):
        raise ValueError("The runs share no report day. Pass days= to interpolate to.")
    return days
