"""The records of one file in the Eclipse format, and what their headers say.

Items of the headers are counted from 0. Arrays of cells run along x first, then y, then z.
"""

import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..._utils.compiling import Array

# In INTEHEAD
UNITS, DIMENSIONS, N_ACTIVE, PHASES, N_WELLS, REPORT, PROGRAM = 2, slice(8, 11), 11, 14, 16, 68, 94
YEAR_TO_MINUTE, MICROSECONDS = [66, 65, 64, 206, 207], 410
_FORMATTED = re.compile(r"\.(F(EGRID|INIT|UNRST|SMSPEC|UNSMRY)|[FA]\d{4})", re.IGNORECASE)
_BARE_EXPONENT = re.compile(r"(\s-?\d*\.\d+)([-+]\d{3}\b)")  # Fortran has no room for its letter


class Record(NamedTuple):
    keyword: str
    length: int
    values: Any  # None unless they were wanted


def import_resfo() -> Any:
    try:
        import resfo
    except ImportError as error:
        raise ImportError(
            'Eclipse files need resfo. Install it, or the extra "sklearn-wbary[eclipse]", with pip.'
        ) from error
    return resfo


def records(file: Path, wanted: Collection[str] | None = None) -> Iterator[Record]:
    """Yield all records, with the values of the ``wanted`` ones, by default all."""
    resfo, formatted = import_resfo(), bool(_FORMATTED.fullmatch(file.suffix))
    try:
        with _opened_text(file) if formatted else file.open("rb") as stream:
            entry, form = None, resfo.Format["FORMATTED" if formatted else "UNFORMATTED"]
            for entry in resfo.lazy_read(stream, form):
                keyword = entry.read_keyword().strip()
                is_wanted = wanted is None or keyword in wanted
                yield Record(
                    keyword, entry.read_length(), entry.read_array() if is_wanted else None
                )
            if entry is None:
                raise ValueError("it is empty")
            entry.read_array()  # skipping a record does not notice that the file ends within it
    except (ValueError, IndexError, KeyError) as error:
        raise damaged(file, str(error)) from error


def first_records(file: Path, wanted: Collection[str]) -> dict[str, Any]:
    """Return the first record of each name, with the values of the ``wanted`` ones."""
    found: dict[str, Any] = {}
    for record in records(file, wanted):
        found.setdefault(record.keyword, record.values)
    return found


@contextmanager
def _opened_text(file: Path) -> Iterator[IO[str]]:
    """Open a copy whose exponents all have their letter. resfo needs a real file."""
    with file.open() as source, tempfile.TemporaryFile("w+") as copy:
        copy.writelines(
            line if "'" in line else _BARE_EXPONENT.sub(r"\1E\2", line) for line in source
        )
        copy.seek(0)
        yield copy


def damaged(file: Path, cause: str) -> ValueError:
    return ValueError(
        f"{file} is truncated, damaged or not in the Eclipse format ({cause}). "
        "Copy it again, or run the case again."
    )


def words(values: Any) -> list[str]:
    """Return the strings of a record, with their padding."""
    return [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values]


def padded(header: Array) -> Array:
    """Return an INTEHEAD with every item that is read; old programs write shorter ones."""
    return np.pad(header, (0, max(MICROSECONDS + 1 - len(header), 0)))


def date_of(header: Array) -> datetime | None:
    try:
        return datetime(*padded(header)[YEAR_TO_MINUTE].tolist())
    except ValueError:
        return None
