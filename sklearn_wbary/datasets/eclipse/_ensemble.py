"""Many runs at once: which are meant, which have failed, and whether their days compare."""

import glob
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from ..._utils.checks import SINGLE_ROUND_OFF, check_choice
from ..._utils.compiling import Array
from ..._utils.reporting import warn
from ._design import Settings, as_table, from_file, from_table
from ._files import Case

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
_SAME_START = timedelta(days=1)  # some files hold dates without the hour


@dataclass
class Member:
    """A run: its place among the user's cases, its settings, and what has been read of it."""

    number: int
    case: Case
    settings: Settings
    content: Any = None


class Ensemble:
    """The ``members`` that have not failed so far."""

    def __init__(self, cases: Paths, parameters: Any, on_error: str) -> None:
        check_choice("on_error", on_error, ("raise", "skip"))
        self.on_error, self.paths = on_error, _paths(cases)
        self.failures: dict[int, Exception] = {}
        found = {}
        for number, path in enumerate(self.paths):
            with self._guard(number):
                found[number] = Case(path)
        earlier: set[str] = set()
        for case in found.values():
            with suppress(ValueError):  # it fails again when it is read
                earlier.update(each.identity for each in case.history[:-1])
        is_run = [
            n not in found or found[n].identity not in earlier for n in range(len(self.paths))
        ]
        in_files = isinstance(parameters, str | os.PathLike)
        settings = from_table(None if in_files else parameters, self.paths, is_run)
        self.members = [Member(n, case, settings[n]) for n, case in found.items() if is_run[n]]
        self.check(lambda member: member.case.warn_if_history_is_missing())
        if in_files:
            self._read_settings(parameters)

    def check(self, work: Callable[[Member], object]) -> None:
        """Call ``work`` on each member, and leave out those for which it fails, if allowed."""
        for member in self.members:
            with self._guard(member.number):
                work(member)
        self.members = [member for member in self.members if member.number not in self.failures]
        if not self.members:
            raise self.failures[min(self.failures)]

    def bunch(self, **contents: Any) -> Bunch:
        """Return the result, and report the failures."""
        if self.failures:
            failed = ", ".join(str(self.paths[number]) for number in sorted(self.failures))
            warn(
                f"{len(self.failures)} of {len(self.paths)} runs failed and were left out: "
                f"{failed}. The first: {self.failures[min(self.failures)]}"
            )
        if self.on_error == "skip":
            contents["failed"] = [self.paths[number] for number in sorted(self.failures)]
        return Bunch(**contents)

    def table(self) -> tuple[Array, list[Any]]:
        return as_table([member.settings for member in self.members])

    def groups(self) -> Array:
        return np.array([member.number for member in self.members])

    def warn_of_other_starts(self, starts: Sequence[datetime | None]) -> None:
        known = [
            (start, m.case.stem) for start, m in zip(starts, self.members, strict=True) if start
        ]
        if known and (last := max(known))[0] - (first := min(known))[0] >= _SAME_START:
            warn(
                f"The runs have different start dates: {first[1]} on {first[0]:%Y-%m-%d}, and "
                f"{last[1]} on {last[0]:%Y-%m-%d}. Days count from each run's own start, so they "
                "are not the same dates. Give the decks one START if they should be."
            )

    def _read_settings(self, name: str | os.PathLike[str]) -> None:
        folders = {path.absolute().parent for path in self.paths}
        shared = os.path.commonpath([path.absolute() for path in self.paths])
        # A file above several runs' folders is none's own.
        root = Path(shared) if len(folders) > 1 or len(self.members) > 1 else None
        self.check(lambda member: member.settings.update(from_file(name, member.case.stem, root)))
        usual = most_common([frozenset(member.settings) for member in self.members])

        def same_names(member: Member) -> None:
            if odd := usual ^ member.settings.keys():
                raise ValueError(
                    f"The {name} of {member.case.stem} differs from the others' in the names "
                    f"{sorted(odd)[:5]}. Give every run the same parameters."
                )

        self.check(same_names)

    @contextmanager
    def _guard(self, number: int) -> Iterator[None]:
        try:
            yield
        except (ValueError, OSError) as error:
            if self.on_error == "skip":
                self.failures[number] = error
                return
            if len(self.paths) > 1:
                error.add_note('on_error="skip" leaves out such runs, and loads the others.')
            raise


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
