"""Fields as a case in the Eclipse format."""

import os
import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_number
from .._utils.compiling import Array
from .._utils.files import replacing
from ..datasets.eclipse import _records as format_
from ..datasets.eclipse._files import Case, stem_of
from ..datasets.eclipse._geometry import Geometry, read_geometry
from ..datasets.eclipse._restart import read_steps
from ._fields import cells_with_values, read_fields

_OF_STEPS = "SEQNUM", "INTEHEAD", "LOGIHEAD", "DOUBHEAD", "STARTSOL", "ENDSOL"
_NO_CELLS = *_OF_STEPS, "TABDIMS", "TAB", "TRANNNC"
_HEADER_LENGTHS = {"LOGIHEAD": 121, "DOUBHEAD": 229}  # as Eclipse writes them

_Records = Iterator[tuple[str, Any]]


def write_eclipse(
    path: str | os.PathLike[str],
    fields: Mapping[str, ArrayLike],
    *,
    days: ArrayLike,
    like: str | os.PathLike[str],
) -> list[Path]:
    """Write fields as EGRID, INIT and UNRST files, with another case's corner-point geometry.

    It needs resfo, the ``eclipse`` extra. The case is for viewing: it has no wells, and no
    simulator can restart from it. Its files appear only once all are complete.

    Parameters
    ----------
    path : str or path-like
        The new case, with or without a suffix. It cannot be ``like`` itself, or a simulated one.
    fields : dict of array-like of shape (n_times, *grid.shape)
        By a name of up to 8 characters, as from `datasets.load_eclipse` or a model. They are
        written in single precision. A cell that is always NaN becomes inactive.
    days : array-like of shape (n_times,)
        Increasing days since the start of ``like``.
    like : str or path-like
        The case whose grid, rock and headers to use, named as for `datasets.load_eclipse`.

    Returns
    -------
    list of Path
        The files. There is an INIT file if ``like`` has one.

    Examples
    --------
    >>> from sklearn_wbary import export
    >>> export.write_eclipse("NEW", {"SWAT": fields}, days=[90], like="OLD")  # doctest: +SKIP
    """
    resfo, case, stem = format_.import_resfo(), Case(Path(like)), stem_of(Path(path))
    geometry = read_geometry(case)
    found, times = read_fields(fields, geometry.shape, "days", days)
    check_number("days", times[0], 0)
    for name in found:
        if not re.fullmatch(r"[!-&(-~]{1,8}", name) or name != name.upper() or name in _NO_CELLS:
            raise ValueError(f"{name!r} cannot be a keyword. Use up to 8 capitals or digits.")
    rows = {name: array.reshape(len(times), -1, order="F") for name, array in found.items()}
    kept = cells_with_values(rows, geometry)
    _check_finite(rows, kept, geometry.shape)
    header, start = _header(case, geometry, int(kept.sum()))
    contents = {"EGRID": _grid(geometry, kept), "UNRST": _steps(rows, kept, times, header, start)}
    if geometry.init:
        contents["INIT"] = _rock(geometry.init, geometry, kept)
    files = [stem.with_name(f"{stem.name}.{suffix}") for suffix in contents]
    _refuse_simulated(files, case)
    with replacing(*files) as temporary:
        for file, records in zip(temporary, contents.values(), strict=True):
            resfo.write(file, ((name.ljust(8), values) for name, values in records))
    return files


def _refuse_simulated(files: list[Path], like: Case) -> None:
    own = [file for part in like.history for file in part.files.values()]
    there = Case(files[0]).files
    if any(file.samefile(other) for file in there.values() for other in own):
        raise ValueError(f"path is {like.stem}, the case that is copied from. Choose another name.")
    if others := there.keys() - {".EGRID", ".INIT", ".UNRST"}:
        raise ValueError(
            f"path is a simulator's case: {there[min(others)]} exists. Choose another name."
        )


def _check_finite(rows: dict[str, Array], kept: Array, shape: tuple[int, ...]) -> None:
    for name, each in rows.items():
        wrong = kept & ~(np.abs(each) <= np.finfo(np.float32).max)
        if wrong.any():
            row, cell = np.argwhere(wrong)[0]
            at = tuple(map(int, np.unravel_index(cell, shape, order="F")))
            raise ValueError(
                f"fields[{name!r}] is {each[row, cell]} in row {row}, cell {at}. Fill it in."
            )


def _header(case: Case, geometry: Geometry, n_active: int) -> tuple[Array, datetime]:
    """Return an INTEHEAD without wells, and the date of day 0."""
    steps = read_steps(case, [], geometry.shape)
    of_init = format_.first_records(geometry.init, ["INTEHEAD"]) if geometry.init else {}
    initial = format_.padded(of_init.get("INTEHEAD", np.zeros(0, np.int32)))
    header = steps[0].header if steps else initial
    date = format_.date_of(header)
    if date is None:
        raise ValueError(
            f"{case.stem} has no restart or INIT file with a date. Pass a case that ran."
        )
    header = header.astype(np.int32)
    header[format_.DIMENSIONS] = geometry.shape
    header[[format_.N_ACTIVE, format_.N_WELLS]] = n_active, 0
    start = date - timedelta(steps[0].days if steps else 0)
    return header, format_.date_of(initial) or start


def _grid(geometry: Geometry, kept: Array) -> _Records:
    for name, _, values in format_.records(geometry.file):
        if name != "ACTNUM":
            yield name, values
        if name == "ZCORN":
            yield "ACTNUM", kept.astype(np.int32)


def _rock(init: Path, geometry: Geometry, kept: Array) -> _Records:
    for name, _, values in format_.records(init):
        if name == "INTEHEAD":
            values = values.copy()
            values[format_.N_ACTIVE] = kept.sum()
        elif name == "PORV" and geometry.volumes is not None:
            values = (geometry.volumes * kept).astype(values.dtype)
        elif name not in _NO_CELLS and geometry.holds_cells(values):
            values = geometry.in_active_cells(values)[kept[geometry.active]]
        yield name, values


def _steps(
    rows: dict[str, Array], kept: Array, days: Array, header: Array, start: datetime
) -> _Records:
    message = format_.import_resfo().MESS
    for row, day in enumerate(days):
        number, date = row + int(days[0] > 0), start + timedelta(day)  # step 0 is the start
        header[format_.YEAR_TO_MINUTE] = date.timetuple()[:5]
        header[format_.MICROSECONDS] = 10**6 * date.second + date.microsecond
        header[format_.REPORT] = number
        yield "SEQNUM", np.array([number], np.int32)
        yield "INTEHEAD", header.copy()
        yield "LOGIHEAD", np.zeros(_HEADER_LENGTHS["LOGIHEAD"], dtype=bool)
        yield "DOUBHEAD", np.pad([day], (0, _HEADER_LENGTHS["DOUBHEAD"] - 1))
        yield "STARTSOL", message
        yield from ((name, each[row, kept].astype(np.float32)) for name, each in rows.items())
        yield "ENDSOL", message
