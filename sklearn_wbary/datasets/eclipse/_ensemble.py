"""Many runs at once: which are meant, which have failed, and whether their days compare."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.utils import Bunch

from ..._utils.checks import SINGLE_ROUND_OFF, check_choice
from ..._utils.compiling import Array
from ..._utils.reporting import listing, warn
from ._design import Member, as_table, from_file, from_table
from ._files import Case

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_SAME_START = timedelta(days=1)  # some files hold dates without the hour
_REALIZATION = re.compile(r"reali[sz]ation[-_]?(\d+)", re.IGNORECASE)


class Ensemble:
    """The ``members`` that have not failed so far."""

    def __init__(self, members: list[Member], on_error: str) -> None:
        check_choice("on_error", on_error, ("raise", "skip"))
        self.on_error, self.given, self.members = on_error, members, members
        self.failures: dict[int, Exception] = {}

    @classmethod
    def of_cases(cls, cases: Paths, parameters: Any, on_error: str) -> Self:
        """Find the runs' files and settings. A history listed beside its run is left out."""
        paths = _paths(cases)
        self = cls([Member(n, _realization(path), path) for n, path in enumerate(paths)], on_error)
        self.check(_find_files)
        earlier: set[str] = set()
        for member in self.members:
            with suppress(ValueError):  # it fails again when it is read
                earlier.update(each.identity for each in member.case.history[:-1])
        runs = [m for m in self.given if m.case is None or m.case.identity not in earlier]
        self.members = [member for member in runs if member.case]
        self.check(lambda member: member.case.warn_if_history_is_missing())
        if isinstance(parameters, str | os.PathLike):
            self._read_files(parameters, paths)
        else:
            self._read_table(parameters, runs)
        return self

    @classmethod
    def of_realizations(cls, first_rows: dict[int, int], parameters: Any, on_error: str) -> Self:
        if isinstance(parameters, str | os.PathLike):
            raise ValueError(
                f"parameters={parameters!r} names a file in each run's folder, but the runs of a "
                "data frame have none. Pass a table with a column REAL."
            )
        runs = enumerate(first_rows.items())
        self = cls([Member(n, real, first_row=row) for n, (real, row) in runs], on_error)
        self._read_table(parameters, self.members)
        return self

    def check(self, work: Callable[[Member], object]) -> None:
        """Call ``work`` on each member, and leave out those for which it fails, if allowed."""
        for member in self.members:
            try:
                work(member)
            except (ValueError, OSError) as error:
                if self.on_error == "raise":
                    if len(self.given) > 1:
                        error.add_note(
                            'on_error="skip" leaves out such runs, and loads the others.'
                        )
                    raise
                self.failures[member.number] = error
        self.members = [member for member in self.members if member.number not in self.failures]
        if not self.members:
            raise self.failures[min(self.failures)]

    def bunch(self, **contents: Any) -> Bunch:
        """Return the result, which says what each run is, and report the failures."""
        failed = [self.given[number] for number in sorted(self.failures)]
        if failed:
            warn(
                f"{len(failed)} of {len(self.given)} runs failed and were left out: "
                f"{', '.join(str(member.path or member) for member in failed)}. "
                f"The first: {self.failures[failed[0].number]}"
            )
        if self.on_error == "skip":
            contents["failed"] = [member.path or member.realization for member in failed]
        return Bunch(
            **contents,
            cases=[member.path for member in self.members],
            realizations=[member.realization for member in self.members],
        )

    def table(self) -> tuple[Array, list[Any]]:
        return as_table(self.members)

    def groups(self) -> Array:
        return np.array([member.number for member in self.members])

    def warn_of_other_starts(self, starts: Sequence[datetime | None]) -> None:
        known = [(start, str(m)) for start, m in zip(starts, self.members, strict=True) if start]
        if known and (last := max(known))[0] - (first := min(known))[0] >= _SAME_START:
            warn(
                f"The runs have different start dates: {first[1]} on {first[0]:%Y-%m-%d}, and "
                f"{last[1]} on {last[0]:%Y-%m-%d}. Days count from each run's own start, so they "
                "are not the same dates. Give the decks one START if they should be."
            )

    def _read_table(self, parameters: Any, runs: list[Member]) -> None:
        if parameters is None:
            return
        settings = from_table(parameters, runs, len(self.given))

        def take_row(member: Member) -> None:
            if member.number not in settings:
                raise ValueError(
                    f"parameters has no row for {member}, whose REAL is {member.realization}. "
                    "Add one, or leave that run out."
                )
            member.settings = settings[member.number]

        self.check(take_row)

    def _read_files(self, name: str | os.PathLike[str], paths: list[Path]) -> None:
        folders = {path.absolute().parent for path in paths}
        shared = os.path.commonpath([path.absolute() for path in paths])
        # A file above several runs' folders belongs to none of them.
        root = Path(shared) if len(folders) > 1 or len(self.members) > 1 else None
        self.check(lambda member: member.settings.update(from_file(name, member.case.stem, root)))

        def refuse_empty(member: Member) -> None:
            if not member.settings:  # or that one run would cost all others their parameters
                raise ValueError(f"The {name} of {member} is empty. Restore it.")

        if any(member.settings for member in self.members):
            self.check(refuse_empty)
        else:
            warn(f"The {name} is empty for {listing(self.members)}, so there are no parameters.")


def _find_files(member: Member) -> None:
    assert member.path
    member.case = Case(member.path)
    member.realization = _realization(member.case.stem)


def _realization(path: Path) -> int | None:
    numbers = _REALIZATION.findall(os.path.abspath(path))
    return int(numbers[-1]) if numbers else None


def most_common(items: Sequence[Any]) -> Any:
    return Counter(items).most_common(1)[0][0]


def ends_early(days: Sequence[Array]) -> list[bool]:
    """Tell which runs stop short of the longest. They may report at slightly different times."""
    longest = max(days, key=lambda each: each[-1])
    slack = np.diff(longest[-2:]).sum() / 4 + SINGLE_ROUND_OFF * longest[-1]
    return [bool(each[-1] < longest[-1] - slack) for each in days]


def check_names(argument: str, value: Any, example: str) -> list[str]:
    """Return a name, or a list of them, as a list."""
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not (names and all(isinstance(name, str) and name.strip() for name in names)):
        raise ValueError(
            f'{argument} must be a name such as "{example}", or a list; got {value!r}.'
        )
    return names


def _paths(cases: Paths) -> list[Path]:
    paths = list(cases) if isinstance(cases, Iterable) and not isinstance(cases, str) else [cases]
    if len(paths) == 1 and "*" in str(paths[0]):
        paths = sorted(glob.glob(str(paths[0])), key=_by_numbers)
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise ValueError(f"cases must be one or more paths, got {paths[:3]}. Check the pattern.")
    return [Path(path) for path in paths]


def _by_numbers(path: Any) -> list[Any]:
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", path))]
