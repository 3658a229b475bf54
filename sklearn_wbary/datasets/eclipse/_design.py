"""What was varied between runs: from a table, or from a file beside each run."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.checks import finite_matrix
from ..._utils.compiling import Array
from ..._utils.containers import as_array
from ..._utils.files import read_text
from ..._utils.reporting import listing, warn
from ._files import MissingFileError, stem_of
from ._frames import columns_of, realization_column, realization_numbers, stripped

Settings = dict[Any, float | str]
_PAIR = re.compile(r"(\S+?)(?:\s*[=;,]\s*|\s+:\s+|:?\s+)(\S.*)")


@dataclass
class Member:
    """A run: its place among the user's cases, its settings, and what has been read of it.

    A run from a data frame has no ``path`` and no ``case``, and one that failed may have no case.
    """

    number: int
    realization: int | None
    path: Path | None = None
    case: Any = None
    settings: Settings = field(default_factory=dict)
    content: Any = None
    first_row: int = 0  # in a data frame

    def __str__(self) -> str:
        if self.path is None:
            return f"realization {self.realization}"
        return str(self.case.stem if self.case else self.path)


def from_table(parameters: Any, runs: list[Member], n_cases: int) -> dict[int, Settings]:
    """Return the settings by the runs' numbers, except for runs that a column REAL lacks.

    ``n_cases`` also counts histories that are listed beside their runs, which need no row.
    """
    columns = columns_of(parameters)
    real = realization_column(columns)
    if real is None or _is_index_of_names(real, parameters):
        names, table = _numbers(parameters, len(runs))
        rows = _rows_by_index(parameters, runs)
        firsts = [run.first_row for run in runs]
        if rows is None and firsts != sorted(firsts):
            warn(
                "The runs are sorted by REAL, which is not their order in the data frame, and "
                "parameters is taken row by row in that sorted order. Add a column REAL to it."
            )
    else:
        names, table = _without(real, columns, parameters)
        rows = _rows_by_realization(realization_numbers("parameters", columns[real]), runs)
    if rows is None:
        if len(table) not in (n_cases, len(runs)):
            raise ValueError(
                f"parameters has shape {table.shape} for {n_cases} cases. Pass a row for each "
                "case, without the time."
            )
        rows = {
            run.number: run.number if len(table) == n_cases else j for j, run in enumerate(runs)
        }
    return {n: dict(zip(names, map(_setting, table[row]), strict=True)) for n, row in rows.items()}


def _is_index_of_names(real: Any, parameters: Any) -> bool:
    return (
        real not in map(stripped, getattr(parameters, "columns", ()))
        and parameters.index.inferred_type == "string"
    )


def _numbers(parameters: Any, n_runs: int) -> tuple[list[Any], Array]:
    table = as_array("parameters", parameters)
    if table.ndim == 1:
        table = table[None] if n_runs == 1 else table[:, None]
    table = finite_matrix("parameters", table)
    names = getattr(parameters, "columns", (f"p{j + 1}" for j in range(table.shape[1])))
    return list(map(stripped, names)), table


def _without(real: Any, columns: dict[Any, Array], parameters: Any) -> tuple[list[Any], Array]:
    """Such a table is an export of the runs' own files, so like those it may hold text and gaps."""
    if not hasattr(parameters, "columns"):  # a Series whose index is REAL
        return _numbers(np.asarray(parameters)[:, None], len(parameters))
    names = [name for name in map(stripped, parameters.columns) if name != real]
    table = np.empty((len(parameters), len(names)), dtype=object)
    for j, name in enumerate(names):
        table[:, j] = list(columns[name])
    return names, table


def _rows_by_realization(listed: Array, runs: list[Member]) -> dict[int, int] | None:
    """Return each run's row, or None if the rows are to be taken in order."""
    numbers = [run.realization for run in runs]
    if listed.tolist() == numbers:
        return None
    if set(numbers) == {None}:
        warn(
            f"parameters has a column REAL, but no case names its realization, as {runs[0]} does "
            "not. The rows are taken in order. Check that, or index them by the cases' names."
        )
        return None
    rows = {}
    for run in runs:
        found = np.flatnonzero(listed == run.realization)
        if len(found) > 1 or (len(found) and numbers.count(run.realization) > 1):
            raise ValueError(
                f"Realization {run.realization} is in {len(found)} rows of parameters and in "
                f"{numbers.count(run.realization)} cases, such as {run}. Load one ensemble and "
                "iteration at a time, with a row for each run."
            )
        if len(found):
            rows[run.number] = int(found[0])
    return rows


def _rows_by_index(parameters: Any, runs: list[Member]) -> dict[int, int] | None:
    """Return the row whose label names each run, or None if the labels name no run."""
    index: Any = getattr(parameters, "index", None)
    if not hasattr(index, "name") or len(index) != len(np.asarray(parameters)):
        return None
    labels, default = list(index), list(range(len(index)))
    if index.name is None and labels == default:
        order = [run.realization for run in runs if run.realization is not None]
        if order != sorted(order):
            warn(
                f"The cases are not in the order of their realizations, {order[:12]}, and "
                "parameters is taken row by row. Sort them by number, or add a column REAL."
            )
        return None
    matches = [_labels_of(run, labels) for run in runs]
    if len(set(map(tuple, matches))) == 1 and (len(runs) > 1 or not matches[0]):
        return None  # they name nothing, or only a folder that holds all
    for run, found in zip(runs, matches, strict=True):
        if len(found) != 1:
            raise ValueError(
                f"The index of parameters names cases, but {len(found)} of its labels fit {run}. "
                "Give each case one row, or pass parameters.to_numpy() to take them in order."
            )
    rows = [found[0] for found in matches]
    if index.name is None and set(labels) == set(default) and rows != sorted(rows):
        warn(
            f"The index of parameters, {labels[:12]}, is taken for the realizations' numbers, but "
            'it may be left over from sorting. Pass parameters.rename_axis("REAL") if it holds '
            "those, or parameters.reset_index(drop=True) to take the rows in order."
        )
    return {run.number: row for run, row in zip(runs, rows, strict=True)}


def _labels_of(run: Member, labels: list[Any]) -> list[int]:
    """Return the places of the labels that are the run's number, or a part of its path."""
    names, inner = {str(run.realization)}, ""
    if run.path:
        names |= {*stem_of(run.path).parts, run.path.name, str(run.path)}
        inner = f"/{stem_of(run.path).as_posix()}/"
    return [j for j, label in enumerate(labels) if str(label) in names or f"/{label}/" in inner]


def _setting(value: Any) -> float | str:
    try:
        return float(value)
    except (TypeError, ValueError):
        return str(value)


def from_file(name: str | os.PathLike[str], stem: Path, root: Path | None) -> Settings:
    """Read names and values from the nearest such file above a run, but below the ``root``."""
    folders = stem.absolute().parents
    inside = [
        folder
        for folder in folders
        if root is None or root in folder.parents or folder == folders[0]
    ]
    file = next((folder / name for folder in inside if (folder / name).is_file()), None)
    if file is None:
        raise MissingFileError(f"There is no {name} in or above {stem.parent}. Check the name.")
    settings: Settings = {}
    for number, line in enumerate(read_text(file, advice="Save it as UTF-8.").splitlines(), 1):
        if not (line := re.sub(r"(^|\s)(#|--).*", "", line).strip()):
            continue
        pair = _PAIR.fullmatch(line)
        if not pair or pair[1] in settings or re.fullmatch(r"[-+]?[\d. ]*,\d+([eE].*)?", pair[2]):
            raise ValueError(
                f"Line {number} of {file} is {line!r}. Each line must hold a new name and its "
                "value, with a decimal point."
            )
        settings[pair[1]] = _setting(pair[2])
    return settings


def as_table(runs: Sequence[Member]) -> tuple[Array, list[Any]]:
    """Return the settings that are numbers in every run, and their names."""
    names, partial, not_numbers = [], [], []
    for name in dict.fromkeys(name for run in runs for name in run.settings):
        lacking = [run for run in runs if name not in run.settings]
        odd = [run for run in runs if not _is_number(run.settings.get(name))]
        if not odd:
            names.append(name)
        elif lacking:
            partial.append(f"{name!r} (missing for {listing(lacking, 1)})")
        elif len({str(run.settings[name]) for run in runs}) > 1:
            not_numbers.append(f"{name!r} ({odd[0].settings[name]!r} for {odd[0]})")
    if partial:
        warn(
            f"Parameters that only some runs have were left out: {listing(partial)}. To keep one, "
            "give it a value in every run."
        )
    if not_numbers:
        warn(
            "A parameter that varies is left out where a value is not a number: "
            f"{listing(not_numbers)}. Encode it as numbers, and pass a table as parameters."
        )
    return np.array([[run.settings[name] for name in names] for run in runs], dtype=float), names


def _is_number(value: float | str | None) -> bool:
    return isinstance(value, float) and bool(np.isfinite(value))
