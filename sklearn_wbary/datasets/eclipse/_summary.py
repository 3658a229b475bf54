"""The vectors of a run's summary files, as in appendix F of the OPM Flow manual."""

import re
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._utils.checks import SINGLE_ROUND_OFF
from ..._utils.compiling import Array
from ._files import Case, MissingFileError
from ._records import damaged, first_records, records, words

_NO_NAME = ":+:+:+:+"
_DAYS_IN = {"DAYS": 1.0, "DAY": 1.0, "HOURS": 1 / 24, "HOUR": 1 / 24, "YEARS": 365.25}
_OF_SOLVER = re.compile(
    r"WNEWTON|STEPTYPE|N(EWT|LINEAR|LINS|LRES|TS|MESSAGE|BAKFL|BYTOT|NUM|AIM|CPR)"
)
_BETWEEN_REGIONS = re.compile(r"R..?F[TR].*|R.F")
_REGION_SHIFT, _REGION_OFFSET = 32768, 10  # how one number holds two regions
# After the letter that says whose it is: flows, and the ratios of flows.
_RATE = re.compile(r".([A-Z]{1,2}[PIF]R|WCT|GOR|WGR|OGR|GLR)")
_RATE_UNIT = re.compile(r".+/(D|DAY|H|HR|HOUR)")
_TOTAL = re.compile(r".[A-Z]{1,2}[PIF]T")


class Summary(NamedTuple):
    """Vectors at the end of each time step, of which some end a report step, and their units."""

    start: datetime | None
    days: Array
    is_report: Array
    vectors: dict[str, Array]
    units: dict[str, str]

    def at(self, name: str, days: Array) -> Array:
        """A rate holds over the step that it ends. All else is linear, and a total starts at 0."""
        values = self.vectors[name]
        step = np.searchsorted(self.days, days * (1 - SINGLE_ROUND_OFF)).clip(max=len(values) - 1)
        if _RATE.match(name) or _RATE_UNIT.fullmatch(self.units[name].upper()):
            return values[step]
        before = 0.0 if _TOTAL.match(name) else values[0]
        between = np.interp(days, np.append(0, self.days), np.append(before, values))
        return np.where(
            np.isclose(self.days[step], days, SINGLE_ROUND_OFF, 0), values[step], between
        )


def read_summary(case: Case, patterns: list[str]) -> Summary:
    """Return the vectors that match, after those of the run's history up to the restart."""
    parts = [part for part in case.history if part.specification or part is case]
    whole, offered = _read_part(parts[0], patterns)
    first_report = parts[0].origin.report if parts[0].origin else 0
    for part in parts[1:]:
        later, offered = _read_part(part, patterns)
        kept = whole.days < later.days[0]
        if part.origin and part.origin.report:
            ends = whole.is_report & (whole.days > 0)
            kept &= first_report + np.cumsum(ends) - ends < part.origin.report
        whole = _joined(whole, kept, later)
    for pattern in patterns:
        if not any(fnmatchcase(name, pattern) for name in whole.vectors):
            kind = pattern.partition(":")[0]
            alike = [name for name in offered if name.startswith(f"{kind}:")]
            shown = alike or sorted({re.sub(":.*", ":*", name) for name in offered})
            raise ValueError(
                f"keys={pattern!r} matches nothing in {case.specification}, which has {shown}. "
                "Pick among those, or ask for more in the SUMMARY section."
            )
    return whole


def _joined(earlier: Summary, kept: Array, later: Summary) -> Summary:
    """A well that only one of them knows does not flow in the other, and its totals stand."""
    vectors = {}
    for name in earlier.vectors | later.vectors:
        before = earlier.vectors.get(name, np.zeros(len(kept)))[kept]
        standing = before[-1] if len(before) and _TOTAL.match(name) else 0.0
        vectors[name] = np.append(
            before, later.vectors.get(name, np.full(len(later.days), standing))
        )
    days = np.append(earlier.days[kept], later.days)
    is_report = np.append(earlier.is_report[kept], later.is_report)
    return Summary(earlier.start, days, is_report, vectors, earlier.units | later.units)


def _read_part(case: Case, patterns: list[str]) -> tuple[Summary, list[str]]:
    """Return one run's own steps, and the names of all its vectors."""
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
    names, units = _names(found), [unit.strip() for unit in words(found["UNITS"])]
    places = {name: place for place, name in enumerate(names) if name}
    clock = places.get("TIME", places.get("YEARS"))
    if clock is None or units[clock].upper() not in _DAYS_IN:
        raise ValueError(
            f"{file} has no TIME in days or hours. Ask for TIME in the SUMMARY section."
        )
    chosen = {
        name: at for name, at in places.items() if any(fnmatchcase(name, p) for p in patterns)
    }
    table, is_report = _read_steps(files, [clock, *chosen.values()], len(names))
    days = table[0] * _DAYS_IN[units[clock].upper()]
    # A step that was taken again replaces those that it goes back over.
    last = days < np.append(np.minimum.accumulate(days[::-1])[::-1][1:], np.inf)
    vectors = dict(zip(chosen, table[1:, last], strict=True))
    own_units = {name: units[at] for name, at in chosen.items()}
    return Summary(_start(found), days[last], is_report[last], vectors, own_units), list(places)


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


def _names(found: dict[str, Any]) -> list[str]:
    """Return each vector's full name, or "" for a slot that is unused or of a refined grid."""
    keywords = [keyword.strip() for keyword in words(found["KEYWORDS"])]
    owners = words(found.get("NAMES", found.get("WGNAMES", [""] * len(keywords))))
    parts = max(len(owners) // len(keywords), 1)  # a long name may take several words
    numbers, shape = found.get("NUMS", np.zeros(len(keywords), int)), found["DIMENS"][1:4]
    return [
        _name(
            keyword, "".join(owners[parts * at : parts * (at + 1)]).strip(), int(numbers[at]), shape
        )
        for at, keyword in enumerate(keywords)
    ]


def _name(keyword: str, owner: str, number: int, shape: Array) -> str:
    kind = "" if _OF_SOLVER.match(keyword) else keyword[:1]
    needs_owner, needs_number = kind in set("WGNCS"), kind in set("ABCRS")
    if kind == "L" or (needs_owner and owner in ("", _NO_NAME)) or (needs_number and number <= 0):
        return ""
    place = str(number)
    if kind in ("B", "C"):
        nx, ny = max(shape[0], 1), max(shape[1], 1)
        place = (
            f"{(number - 1) % nx + 1},{(number - 1) // nx % ny + 1},{(number - 1) // (nx * ny) + 1}"
        )
    elif _BETWEEN_REGIONS.fullmatch(keyword) and number > _REGION_SHIFT:
        place = f"{number % _REGION_SHIFT}-{number // _REGION_SHIFT - _REGION_OFFSET}"
    return ":".join([keyword, *[owner] * needs_owner, *[place] * needs_number])


def _start(found: dict[str, Any]) -> datetime | None:
    try:
        day, month, year, *time = found["STARTDAT"][:5].tolist()
        return datetime(year, month, day, *time)
    except (KeyError, ValueError):
        return None
