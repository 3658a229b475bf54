"""One run's output in the Eclipse format: its files, its grid and its report steps.

Items of the headers are counted from 0. Arrays of cells run along x first, then y, then z.
"""

import re
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._utils.compiling import Array

_SUFFIX = re.compile(r"\.(DATA|F?(E?GRID|INIT|UNRST|SMSPEC|UNSMRY)|[XF]\d{4}|PRT)$", re.IGNORECASE)
_FORMATTED = re.compile(r"\.F(EGRID|INIT|UNRST|\d{4})", re.IGNORECASE)
_UNITS, _DIMENSIONS, _PHASES, _PROGRAM = 2, slice(8, 11), 14, 94  # in INTEHEAD
_DUAL_POROSITY = 5  # in FILEHEAD
_YEAR_TO_MINUTE = [66, 65, 64, 206, 207]
_HEADER_LENGTH = 256  # past every item that is read; old programs write shorter headers
_LAB_UNITS = 3
_ECLIPSE_300 = 300  # the program's number
_LEAST_STEP = 1e-6  # of the largest, for a layer that is pinched out to nothing
_OIL, _WATER, _GAS = 1, 2, 4  # bits of the phase indicator


class Case:
    """The files of a run, found from any of them, from their common stem, or from their folder."""

    def __init__(self, path: Path) -> None:
        if path.is_dir() and not _files_of(path):
            grids = {
                f.with_suffix("") for f in path.iterdir() if f.suffix.upper().endswith("EGRID")
            }
            if len(grids) != 1:
                raise ValueError(f"{path} is a folder of {len(grids)} runs. Pass each run's path.")
            path = grids.pop()
        self.stem = path.with_name(_SUFFIX.sub("", path.name))
        files, given = _files_of(self.stem), path.suffix.upper()

        def find(*suffixes: str) -> Path | None:
            ranked = sorted(suffixes, key=lambda suffix: suffix != given)
            return next((files[suffix] for suffix in ranked if suffix in files), None)

        self.init, grid = find(".INIT", ".FINIT"), find(".EGRID", ".FEGRID")
        unified = find(".UNRST", ".FUNRST")
        steps = {
            c: [files[s] for s in sorted(files) if re.fullmatch(rf"\.{c}\d{{4}}", s)] for c in "XF"
        }
        named = steps[given[1]] if re.fullmatch(r"\.[XF]\d{4}", given) else []
        self.restarts = named or ([unified] if unified else steps["X"] or steps["F"])
        if grid is None:
            mend = "Check the path; an old GRID file is not read, so ask for EGRID with GRIDFILE."
            raise MissingFileError(f"{self.stem}.EGRID does not exist. {mend}")
        if not self.restarts:
            raise MissingFileError(
                f"{self.stem}.UNRST does not exist, nor any restart file of a single step. "
                "Ask the simulator for them with RPTRST."
            )
        self.grid = grid


class MissingFileError(FileNotFoundError, ValueError):
    """A run lacks a file that it needs."""


def _files_of(stem: Path) -> dict[str, Path]:
    """Return a run's files by their suffix in capitals. Simulators capitalise the stem too."""
    siblings = sorted(stem.parent.iterdir()) if stem.parent.is_dir() else []
    alike = [f for f in siblings if f.stem.upper() == stem.name.upper() and _SUFFIX.search(f.name)]
    return {f.suffix.upper(): f for f in sorted(alike, key=lambda f: f.stem == stem.name)}


def _records(file: Path, wanted: Collection[str]) -> Iterator[tuple[str, int, Any]]:
    """Yield each record's keyword and length, and its values only if they are wanted."""
    try:
        import resfo
    except ImportError as error:
        raise ImportError(
            'load_eclipse needs resfo. Install it, or the extra "sklearn-wbary[eclipse]", with pip.'
        ) from error
    formatted = bool(_FORMATTED.fullmatch(file.suffix))
    try:
        with file.open("r" if formatted else "rb") as stream:
            entry = None
            for entry in resfo.lazy_read(
                stream, resfo.Format["FORMATTED" if formatted else "UNFORMATTED"]
            ):
                keyword = entry.read_keyword().strip()
                yield (
                    keyword,
                    entry.read_length(),
                    entry.read_array() if keyword in wanted else None,
                )
            if entry is None:
                raise ValueError("it is empty")
            entry.read_array()  # skipping a record does not notice that the file ends within it
    except (ValueError, IndexError, KeyError) as error:
        raise _damaged(file, str(error)) from error


def _damaged(file: Path, cause: str) -> ValueError:
    return ValueError(
        f"{file} is truncated, damaged or not in the Eclipse format ({cause}). "
        "Copy it again, or run the case again."
    )


class Geometry(NamedTuple):
    """Edges along x, y and z; and, flat in the file's order, active cells and pore volumes."""

    edges: list[Array]
    active: Array
    volumes: Array | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)


def read_geometry(case: Case) -> Geometry:
    """Return a run's cells. A corner-point grid becomes the box with its mean spacings."""
    wanted = "FILEHEAD", "GRIDHEAD", "COORD", "ZCORN", "ACTNUM"
    found = {keyword: values for keyword, _, values in _records(case.grid, wanted)}
    if "LGR" in found:
        raise ValueError(
            f"{case.grid} has local grid refinements (LGR), which are not supported. "
            "Run the case without them, or export its cells as a mesh."
        )
    flag = found.get("FILEHEAD", ())[_DUAL_POROSITY : _DUAL_POROSITY + 1]
    if np.any(flag) or np.max(found.get("ACTNUM", 1)) > 1:
        raise ValueError(
            f"{case.grid} has dual porosity, which is not supported. Export the matrix or the "
            "fracture cells as an array, and describe them with Grid."
        )
    try:
        shape = tuple(found["GRIDHEAD"][1:4].tolist())
        size = int(np.prod(shape))
        active = np.reshape(found.get("ACTNUM", np.ones(size)), size) > 0
        edges = _edges(shape, found.get("COORD"), found.get("ZCORN"))
    except (KeyError, ValueError) as error:
        raise _damaged(case.grid, f"its grid is incomplete: {error}") from error
    volumes = None
    for keyword, length, values in _records(case.init, ["PORV"]) if case.init else ():
        if keyword == "PORV" and volumes is None:
            if length not in (size, active.sum()):
                raise ValueError(
                    f"{case.init} has {length} pore volumes, but {case.grid.name} has {size} "
                    "cells. They are on different grids: run the case again."
                )
            volumes = np.zeros(size)
            volumes[active if length < size else ...] = values
    return Geometry(edges, active, volumes)


def _edges(shape: tuple[int, ...], pillars: Array | None, depths: Array | None) -> list[Array]:
    nx, ny, nz = shape
    if pillars is None or depths is None:
        raise ValueError("it has no COORD or no ZCORN")
    ends = pillars[: 6 * (nx + 1) * (ny + 1)].reshape(ny + 1, nx + 1, 2, 3)
    places = ends[..., :2].mean(axis=2, dtype=float)
    steps = [np.linalg.norm(np.diff(places, axis=1 - j), axis=2).mean(axis=j) for j in (0, 1)]
    tops, bottoms = depths.reshape(nz, 2, -1).mean(axis=2, dtype=float).T
    steps.append(np.abs(bottoms - tops))
    steps = [
        np.maximum(step, _LEAST_STEP * step.max()) if step.any() else step + 1 for step in steps
    ]
    starts = *places[0, 0], tops[0]
    return [
        start + np.append(0, np.cumsum(step)) for start, step in zip(starts, steps, strict=True)
    ]


class Step(NamedTuple):
    """A report step: the keyword's values, if it has them, and the length of every record."""

    file: Path
    days: float
    lab_date: datetime | None  # only in laboratory units, where it tells hours from days
    values: Array | None
    lengths: dict[str, int]


def read_steps(case: Case, keyword: str, shape: tuple[int, ...]) -> list[Step]:
    """Return the report steps in the order of the files.

    Time is in days, except that Eclipse counts hours in laboratory units, where OPM Flow does not.
    The calendar tells which of the two a run did.
    """
    steps = list(_steps(case, keyword, shape))
    last = steps[-1]
    first_time, first_date = steps[0].days, steps[0].lab_date
    if last.lab_date is None:
        return steps
    if len(steps) == 1 and case.init:
        headers = (v for name, _, v in _records(case.init, ["INTEHEAD"]) if name == "INTEHEAD")
        first_time, first_date = (
            0.0,
            next((_lab_date(np.pad(h, (0, _HEADER_LENGTH))) for h in headers), None),
        )
    passed = (last.lab_date - (first_date or last.lab_date)) / timedelta(days=1)
    if 0.5 * passed < last.days - first_time < 2 * passed:
        return steps
    return [step._replace(days=step.days / 24) for step in steps]


def _lab_date(header: Array) -> datetime | None:
    if header[_UNITS] != _LAB_UNITS:
        return None
    try:
        return datetime(*header[_YEAR_TO_MINUTE].tolist())
    except ValueError:
        return datetime.min


def _steps(case: Case, keyword: str, shape: tuple[int, ...]) -> Iterator[Step]:
    parts = ("SWAT", "SGAS") if keyword == "SOIL" else ()
    for file in case.restarts:
        found: dict[str, Any] = {}
        lengths: dict[str, int] = {}
        for name, length, values in _records(file, {"INTEHEAD", "DOUBHEAD", keyword, *parts}):
            if name in ("SEQNUM", "INTEHEAD") and name in found:
                yield _step(file, found, lengths, keyword, shape)
                found, lengths = {}, {}
            found[name], lengths[name] = values, length
        yield _step(file, found, lengths, keyword, shape)


def _step(
    file: Path, found: dict[str, Any], lengths: dict[str, int], keyword: str, shape: tuple[int, ...]
) -> Step:
    is_cut_off = "STARTSOL" in found and "ENDSOL" not in found
    if is_cut_off or not {"INTEHEAD", "DOUBHEAD"} <= found.keys():
        raise _damaged(file, "a report step is incomplete")
    header = np.pad(found["INTEHEAD"], (0, _HEADER_LENGTH))
    if header[_DIMENSIONS].any() and tuple(header[_DIMENSIONS]) != shape:
        raise ValueError(
            f"{file} is on a grid of {tuple(header[_DIMENSIONS].tolist())} cells, but its EGRID "
            f"file has {shape}. They are of different runs: run the case again."
        )
    values = found.get(keyword)
    if values is None and keyword == "SOIL":
        # Eclipse 300 keeps something else in the phase indicator.
        phases = header[_PHASES] if header[_PROGRAM] < _ECLIPSE_300 else 0
        needed = {name for name, bit in (("SWAT", _WATER), ("SGAS", _GAS)) if phases & bit}
        others = [found[name] for name in ("SWAT", "SGAS") if name in found]
        if others and needed <= found.keys() and (phases & _OIL or not phases):
            values = 1 - sum(others)
    return Step(file, float(found["DOUBHEAD"][0]), _lab_date(header), values, lengths)
