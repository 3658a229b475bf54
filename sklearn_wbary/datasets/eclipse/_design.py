"""What was varied between runs: from a table, or from a file beside each run."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._utils.checks import finite_matrix
from ..._utils.compiling import Array
from ..._utils.containers import as_array
from ..._utils.files import read_text
from ..._utils.reporting import warn
from ._files import MissingFileError, stem_of

Settings = dict[Any, float | str]
_REALIZATION = re.compile(r"reali[sz]ation[-_]?(\d+)", re.IGNORECASE)
_PAIR = re.compile(r"(\S+?)(?:\s*[=;,]\s*|\s+:\s+|:?\s+)(\S.*)")


def from_table(parameters: Any, paths: list[Path], is_run: list[bool]) -> list[Settings]:
    """Return the settings of each path. A history that is listed beside its run needs no row."""
    if parameters is None:
        return [{} for _ in paths]
    table = as_array("parameters", parameters)
    if table.ndim == 1:
        table = table[None] if sum(is_run) == 1 else table[:, None]
    table = finite_matrix("parameters", table)
    rows = _rows_by_name(parameters, paths, is_run)
    if rows is None and len(table) not in (len(paths), sum(is_run)):
        raise ValueError(
            f"parameters has shape {table.shape} for {len(paths)} cases. Pass a row for each case, "
            "without the time."
        )
    if rows is None:
        rows = np.arange(len(paths)) if len(table) == len(paths) else np.cumsum(is_run) - 1
    names = list(getattr(parameters, "columns", (f"p{j + 1}" for j in range(table.shape[1]))))
    return [dict(zip(names, table[row].tolist(), strict=True)) for row in rows]


def _rows_by_name(parameters: Any, paths: list[Path], is_run: list[bool]) -> Array | None:
    """Return the row whose label is a part of each path, or None if the labels name no path."""
    index: Any = getattr(parameters, "index", None)
    if not hasattr(index, "name") or len(index) != len(np.asarray(parameters)):
        return None
    numbers = [_REALIZATION.findall(str(path))[-1:] for path in paths]
    if index.name is None and list(index) == list(range(len(index))):  # no labels, only a default
        order = [int(number[0]) for number in numbers if number]
        if order != sorted(order):
            warn(
                f"The cases are not in the order of their realizations, {order[:12]}, and "
                "parameters is taken row by row. Sort them by number, or index it by their names."
            )
        return None
    matches = []
    for path, number in zip(paths, numbers, strict=True):
        names = {*stem_of(path).parts, path.name, str(path), *(str(int(n)) for n in number)}
        inner = f"/{stem_of(path).as_posix()}/"
        matches.append(
            [j for j, label in enumerate(index) if str(label) in names or f"/{label}/" in inner]
        )
    needed = [(path, rows) for path, rows, run in zip(paths, matches, is_run, strict=True) if run]
    if len({tuple(rows) for _, rows in needed}) == 1 and (len(needed) > 1 or not needed[0][1]):
        return None  # they name nothing, or only a folder that holds all
    for path, rows in needed:
        if len(rows) != 1:
            raise ValueError(
                f"The index of parameters names cases, but {len(rows)} of its labels fit {path}. "
                "Give each case one row, or pass parameters.to_numpy() to take them in order."
            )
    return np.array([rows[0] if rows else 0 for rows in matches])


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
    for number, line in enumerate(read_text(file, mend="Save it as UTF-8.").splitlines(), 1):
        if not (line := re.sub(r"(^|\s)(#|--).*", "", line).strip()):
            continue
        pair = _PAIR.fullmatch(line)
        if not pair or pair[1] in settings or re.fullmatch(r"[-+]?[\d. ]*,\d+([eE].*)?", pair[2]):
            raise ValueError(
                f"Line {number} of {file} is {line!r}. Each line must hold a new name and its "
                "value, with a decimal point."
            )
        try:
            settings[pair[1]] = float(pair[2])
        except ValueError:
            settings[pair[1]] = pair[2]
    return settings


def as_table(settings: list[Settings]) -> tuple[Array, list[Any]]:
    """Return the settings that are numbers in every run, and their names."""
    names = []
    for name in settings[0]:
        values = [run[name] for run in settings]
        odd = [value for value in values if isinstance(value, str) or not np.isfinite(value)]
        if not odd:
            names.append(name)
        elif len(set(map(str, values))) > 1:
            warn(
                f"The parameter {name!r} varies, but is left out, as {odd[0]!r} is no number. "
                "Encode it in a table of your own, and pass that as parameters."
            )
    return np.array([[run[name] for name in names] for run in settings], dtype=float), names
