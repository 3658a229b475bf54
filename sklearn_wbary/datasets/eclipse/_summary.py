"""A run's summary files, as in appendix F of the OPM Flow manual, joined to its history's."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ..._utils.reporting import collected
from ._files import Case, MissingFileError
from ._records import damaged, first_records, records, words
from ._restart import read_steps
from ._time_series import Summary
from ._vectors import full_names, matching, well_of

_DAYS_IN = {"DAYS": 1.0, "DAY": 1.0, "HOURS": 1 / 24, "HOUR": 1 / 24, "YEARS": 365.25}


class _Part(NamedTuple):
    """A run without its history: its files, and each vector's place and unit in them."""

    case: Case
    files: list[Path]
    shape: tuple[int, ...]
    start: datetime | None
    places: dict[str, int]
    units: list[str]


def read_summary(case: Case, keys: list[str]) -> Summary:
    """Return the vectors that match, after those of the run's history up to the restart."""
    parts = [_part(each) for each in case.history if each.specification or each is case]
    offered = dict.fromkeys(name for part in parts for name in part.places)
    names = matching(keys, offered, case.specification)
    whole = _read_part(parts[0], names)
    first_report = parts[0].case.origin.report if parts[0].case.origin else 0
    for number, part in enumerate(parts[1:], 1):
        later, report = _read_part(part, names), part.case.origin.report if part.case.origin else 0
        kept = _before_restart(whole, later.days[0], report - first_report if report else None)
        for name in _of_new_wells(names, parts[:number], report):
            whole.vectors[name][:] = 0
        whole = whole._replace(
            days=np.append(whole.days[kept], later.days),
            is_report=np.append(whole.is_report[kept], later.is_report),
            vectors={n: np.append(whole.vectors[n][kept], later.vectors[n]) for n in names},
            units=whole.units | later.units,
        )
    return whole


def _before_restart(history: Summary, first_day: float, n_reports: int | None) -> Array:
    """Mark the history's steps that a restart continues. Its first step may repeat their time."""
    if n_reports is not None:
        ends = history.is_report & (history.days > 0)
        return (history.days <= first_day) & (np.cumsum(ends) - ends < n_reports)
    goes_on = history.days[-1] > first_day
    return history.days < first_day if goes_on else history.days <= first_day


def _of_new_wells(names: list[str], history: list[_Part], report: int) -> list[str]:
    """Return the vectors of wells that did not exist before a restart.

    The history's summary may record only some wells, whereas its restart files list all.
    """
    known = {well_of(name) for part in history for name in part.places} - {None}
    unknown = [name for name in names if well_of(name) and well_of(name) not in known]
    if unknown:
        with suppress(ValueError), collected():  # curves do not need sound restart files
            for step in read_steps(history[-1].case, ["ZWEL"], history[-1].shape):
                if not report or step.number <= report:
                    known.update(word.strip() for word in words(step.values.get("ZWEL", [])))
    # A history that names no well at all says nothing about them.
    return [name for name in unknown if well_of(name) not in known] if known else []


def _part(case: Case) -> _Part:
    file, files = case.specification, case.summaries()
    if file is None or not files:
        raise MissingFileError(
            f"{case.stem}.{'UNSMRY' if file else 'SMSPEC'} does not exist. Check the path, and "
            "that the deck has a SUMMARY section."
        )
    wanted = "DIMENS", "KEYWORDS", "WGNAMES", "NAMES", "NUMS", "UNITS", "STARTDAT"
    found = first_records(file, wanted)
    if not {"DIMENS", "KEYWORDS", "UNITS"} <= found.keys():
        raise damaged(file, "it lacks DIMENS, KEYWORDS or UNITS")
    places = {name: place for place, name in enumerate(full_names(found)) if name}
    units = [unit.strip() for unit in words(found["UNITS"])]
    return _Part(case, files, tuple(found["DIMENS"][1:4].tolist()), _start(found), places, units)


def _read_part(part: _Part, names: list[str]) -> Summary:
    """Return one run's own steps, with NaN for the vectors that it did not record."""
    clock = part.places.get("TIME", part.places.get("YEARS"))
    if clock is None or part.units[clock].upper() not in _DAYS_IN:
        raise ValueError(
            f"{part.case.specification} has no TIME in days or hours. Ask for TIME in the SUMMARY "
            "section."
        )
    chosen = {name: part.places[name] for name in names if name in part.places}
    table, is_report = _read_steps(part.files, [clock, *chosen.values()], len(part.units))
    kept = ~_taken_again(table[0])
    days = table[0, kept] * _DAYS_IN[part.units[clock].upper()]
    vectors = {name: np.full(len(days), np.nan) for name in names}
    vectors.update(zip(chosen, table[1:, kept], strict=True))
    units = {name: part.units[place] for name, place in chosen.items()}
    first_day = days[0] if part.case.origin else 0.0
    return Summary(part.start, first_day, days, is_report[kept], vectors, units)


def _taken_again(times: Array) -> Array:
    """Mark the steps that the run later went back over. A time that only repeats is a new step."""
    goes_back_to = np.where(np.diff(times) < 0, times[1:], np.inf)
    earliest_later = np.minimum.accumulate(goes_back_to[::-1])[::-1]
    return np.asarray(times >= np.append(earliest_later, np.inf))


def _read_steps(files: list[Path], columns: list[int], width: int) -> tuple[Array, Array]:
    rows: list[Array] = []
    is_report: list[bool] = []
    for file in files:
        for name, length, values in records(file, ["PARAMS"]):
            if name == "SEQHDR" and rows:
                is_report[-1] = True
            elif name == "PARAMS":
                if length != width:
                    raise damaged(file, f"it has {length} vectors, but its SMSPEC file has {width}")
                rows.append(values[columns])
                is_report.append(False)
        if not rows:
            raise damaged(file, "it has no time step")
        is_report[-1] = True
    return np.array(rows, dtype=np.float64).T, np.array(is_report)


def _start(found: dict[str, Any]) -> datetime | None:
    try:
        day, month, year, *time = found["STARTDAT"][:5].tolist()
        return datetime(year, month, day, *time)
    except (KeyError, ValueError):
        return None
