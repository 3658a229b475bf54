"""The report steps of a run's restart files."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array
from ._files import Case
from ._records import (
    DIMENSIONS,
    PHASES,
    PROGRAM,
    UNITS,
    damaged,
    date_of,
    first_records,
    padded,
    records,
)

_LAB_UNITS = 3
_ECLIPSE_300 = 300  # from this program's number on, the phase indicator holds something else
_PHASES = {"SOIL": 1, "SWAT": 2, "SGAS": 4}  # bits of that indicator
_SOLVENTS = "SSOLVENT", "SSOL"
_DAY = timedelta(days=1)


class Step(NamedTuple):
    """A report step: the values of those keywords that it has, and the length of every record."""

    file: Path
    number: int
    days: float
    header: Array
    values: dict[str, Array]
    lengths: dict[str, int]

    @property
    def date(self) -> datetime | None:
        return date_of(self.header)


def read_steps(case: Case, keywords: list[str], shape: tuple[int, ...]) -> list[Step]:
    """Return the steps of a run, after those of its history up to the restart."""
    steps: list[Step] = []
    for part in case.history:
        own = [step for file in part.restarts() for step in _steps(file, keywords, shape)]
        own = _in_days(own, part.init)
        if part.origin and part.origin.report:
            steps = [step for step in steps if step.number <= part.origin.report]
        steps = [step for step in steps if not own or step.days < own[0].days] + own
    return steps


def _in_days(steps: list[Step], init: Path | None) -> list[Step]:
    """Check the clock against the calendar.

    Eclipse counts hours in laboratory units, where OPM Flow does not; and some converters leave
    the clock standing.
    """
    dates = [step.date for step in steps if step.date]
    if not steps or len(dates) < len(steps):
        return steps
    stands = len({step.days for step in steps}) < len(set(dates))
    if not stands and steps[0].header[UNITS] != _LAB_UNITS:
        return steps
    first_time, first_date = steps[0].days, dates[0]
    if (stands or len(steps) == 1) and init:
        header = first_records(init, ["INTEHEAD"]).get("INTEHEAD")
        if header is not None and (start := date_of(header)):
            first_time, first_date = 0.0, start
    by_calendar = [first_time + (date - first_date) / _DAY for date in dates]
    if stands:
        return [step._replace(days=days) for step, days in zip(steps, by_calendar, strict=True)]
    passed = by_calendar[-1] - first_time
    if passed / 2 < steps[-1].days - first_time < 2 * passed:
        return steps
    return [step._replace(days=step.days / 24) for step in steps]


def _steps(file: Path, keywords: list[str], shape: tuple[int, ...]) -> Iterator[Step]:
    wanted = {"SEQNUM", "INTEHEAD", "DOUBHEAD", *keywords}
    if wanted & {"SOIL", "SGAS"}:
        wanted |= {*_PHASES, *_SOLVENTS}
    elif "SWAT" in wanted:
        wanted |= {"SGAS"}
    found: dict[str, Any] = {}
    lengths: dict[str, int] = {}
    is_unified = file.suffix.upper().endswith("UNRST")
    for name, length, values in records(file, wanted):
        # A step may have further header blocks, so those divide only a file without step numbers.
        if name in found and is_unified and name == ("SEQNUM" if "SEQNUM" in found else "INTEHEAD"):
            yield _step(file, found, lengths, keywords, shape)
            found, lengths = {}, {}
        found.setdefault(name, values)
        lengths.setdefault(name, length)
    yield _step(file, found, lengths, keywords, shape)


def _step(
    file: Path,
    found: dict[str, Any],
    lengths: dict[str, int],
    keywords: list[str],
    shape: tuple[int, ...],
) -> Step:
    is_cut_off = "STARTSOL" in found and "ENDSOL" not in found
    if is_cut_off or not {"INTEHEAD", "DOUBHEAD"} <= found.keys():
        raise damaged(file, "a report step is incomplete")
    header = padded(found["INTEHEAD"])
    if header[DIMENSIONS].any() and tuple(header[DIMENSIONS]) != shape:
        raise ValueError(
            f"{file} is on a grid of {tuple(header[DIMENSIONS].tolist())} cells, but its EGRID "
            f"file has {shape}. They are of different runs: run the case again."
        )
    either = {
        name: found[name] if name in found else _derived(name, found, header) for name in keywords
    }
    values = {name: each for name, each in either.items() if each is not None}
    in_name = file.suffix[2:] if file.suffix[2:].isdigit() else 0
    number = found.get("SEQNUM", [in_name])[0]
    return Step(file, int(number), float(found["DOUBHEAD"][0]), header, values, lengths)


def _derived(name: str, found: dict[str, Any], header: Array) -> Array | None:
    """Return the one saturation that was not written, if the run has that phase."""
    indicator = header[PHASES] if header[PROGRAM] < _ECLIPSE_300 else 0
    phases = {phase for phase, bit in _PHASES.items() if indicator & bit}
    if indicator <= 0:  # unknown, and then it is the oil that simulators leave out
        phases = {"SOIL"} | (_PHASES.keys() & found.keys())
    others = sorted((phases - {name}) | (found.keys() & set(_SOLVENTS)))
    if name not in phases or not others or any(found.get(other) is None for other in others):
        return None
    return np.asarray(1 - sum(found[other] for other in others))
