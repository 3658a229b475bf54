"""Which files make up a run, and which run it was restarted from."""

import re
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._utils.reporting import warn
from ._records import first_records, words

_SUFFIX = re.compile(
    r"\.(DATA|F?(E?GRID|INIT|UNRST|SMSPEC|UNSMRY)|[XFSA]\d{4}|PRT)$", re.IGNORECASE
)
_RESTART = re.compile(r"^\s*RESTART\s+'?([^\s']+)'?\s+(\d+)", re.MULTILINE)  # in a deck
_RESTART_STEP = 5  # in DIMENS
_STALE = 60  # seconds: files that are closer may have been written in either order


class MissingFileError(FileNotFoundError, ValueError):
    """A run lacks a file that it needs."""


class Origin(NamedTuple):
    """The run that another was restarted from, and at which report step; 0 if that is unknown."""

    stem: Path
    report: int


class Case:
    """The files of a run, found from any of them, their common stem, or a folder above."""

    def __init__(self, path: Path) -> None:
        if path.is_dir() and not _files_of(path):
            path = _only_run_in(path)
        self.stem, self.given = stem_of(path), path.suffix.upper()
        self.files = _files_of(self.stem)

    @property
    def grid(self) -> Path | None:
        return next(iter(self._newest([".EGRID"], [".FEGRID"])), None)

    @property
    def init(self) -> Path | None:
        return next(iter(self._newest([".INIT"], [".FINIT"])), None)

    @property
    def specification(self) -> Path | None:
        return next(iter(self._newest([".SMSPEC"], [".FSMSPEC"])), None)

    def restarts(self) -> list[Path]:
        return self._series("UNRST", "XF", self.grid)

    def summaries(self) -> list[Path]:
        return self._series("UNSMRY", "SA", self.specification)

    @cached_property
    def origin(self) -> Origin | None:
        name, report = "", 0
        if self.specification:
            found = first_records(self.specification, ["RESTART", "DIMENS"])
            name = "".join(words(found.get("RESTART", []))).strip()
            report = int(sum(found.get("DIMENS", [])[_RESTART_STEP : _RESTART_STEP + 1]))
        elif ".DATA" in self.files:
            deck = re.sub("--.*", "", self.files[".DATA"].read_text("latin-1"))
            if match := _RESTART.search(deck):
                name, report = match[1], int(match[2])
        if not name:
            return None
        named = self.stem.parent / name.replace("\\", "/")
        places = named, self.stem.with_name(named.name)  # a path from before the runs were moved
        stem = next((place for place in places if _files_of(place)), named)
        return Origin(stem, max(report, 0))

    @cached_property
    def history(self) -> list["Case"]:
        """The runs that lead up to this one, and then itself."""
        chain = [self]
        while (origin := chain[0].origin) and _files_of(origin.stem):
            earlier = Case(origin.stem)
            if earlier.identity in [case.identity for case in chain]:
                break
            chain.insert(0, earlier)
        return chain

    @property
    def identity(self) -> str:
        return str(self.stem.parent.resolve() / self.stem.name.upper())

    def warn_if_history_is_missing(self) -> None:
        if (origin := self.history[0].origin) and not _files_of(origin.stem):
            warn(
                f"{self.history[0].stem} was restarted from {origin.stem}, whose files are "
                "missing, so the time before is left out. Put them there, or beside it."
            )

    def _newest(self, *kinds: list[str]) -> list[Path]:
        """Return the files of the kind that the user named, or else of that written last."""
        present = [[self.files[s] for s in suffixes if s in self.files] for suffixes in kinds]
        named = [files for files in present if self.given in (f.suffix.upper() for f in files)]
        return max(named or present, key=lambda files: max(map(_written, files), default=-1))

    def _series(self, unified: str, letters: str, start: Path | None) -> list[Path]:
        """Return a unified file or one for each step. A run writes ``start`` before those."""
        numbered = [
            [s for s in sorted(self.files) if re.fullmatch(rf"\.{c}\d{{4}}", s)] for c in letters
        ]
        kinds = [[f".{unified}"], [f".F{unified}"], *numbered]
        if not (newest := self._newest(*kinds)):
            return []
        files = _without_leftovers(newest, start)
        begun = min(map(_written, files))
        present = [self.files[s] for suffixes in kinds for s in suffixes if s in self.files]
        if stale := [f for f in present if f not in files and _written(f) < begun - _STALE]:
            warn(
                f"{stale[0]} is older than {files[0].name}, so it is taken for an earlier run's. "
                f"Such files were left out: {len(stale)}. To read them, copy the run in one go."
            )
        if start and max(map(_written, files)) < _written(start) - _STALE:
            warn(
                f"{files[0]} is older than {start.name}, and may be an earlier run's. Run it again."
            )
        return files


def _without_leftovers(steps: list[Path], start: Path | None) -> list[Path]:
    """Leave out the last steps if they are those of an earlier, longer run.

    A simulator writes its steps in order, after ``start``. So the times of the files then fall just
    once, to before that. Any other order is the work of copying.
    """
    times = np.array([_written(file) for file in steps])
    falls = np.flatnonzero(np.diff(times) < -_STALE) + 1
    if len(falls) != 1:
        return steps
    begun = min(times[0], _written(start)) if start else times[0]
    return steps[: falls[0]] if times[falls[0] :].max() < begun - _STALE else steps


def stem_of(path: Path) -> Path:
    return path.with_name(_SUFFIX.sub("", path.name))


def _written(file: Path) -> float:
    return file.stat().st_mtime


def _files_of(stem: Path) -> dict[str, Path]:
    """Return a run's files by their suffix in capitals. Simulators capitalise the stem too."""
    siblings = sorted(stem.parent.iterdir()) if stem.parent.is_dir() else []
    alike = [f for f in siblings if f.stem.upper() == stem.name.upper() and _SUFFIX.search(f.name)]
    return {f.suffix.upper(): f for f in sorted(alike, key=lambda f: f.stem == stem.name)}


def _only_run_in(folder: Path) -> Path:
    """Return the run in a folder, or else below it. A grid without results may be only input."""
    for files in (folder.iterdir(), folder.rglob("*")):
        found = {stem_of(f) for f in files if f.suffix.upper().endswith(("EGRID", "SMSPEC"))}
        cases = [Case(stem.with_name(f"{stem.name}.DATA")) for stem in sorted(found)]
        cases = [case for case in cases if len(case.files.keys() - {".DATA"}) > 1] or cases
        earlier = {each.identity for case in cases[len(cases) == 1 :] for each in case.history[:-1]}
        stems = [case.stem for case in cases if case.identity not in earlier]
        if len(stems) == 1:
            return stems[0]
        if stems:
            raise ValueError(f"{folder} is a folder of {len(stems)} runs. Pass each run's path.")
    raise MissingFileError(f"{folder} holds no EGRID or SMSPEC file. Check that the run has ended.")
