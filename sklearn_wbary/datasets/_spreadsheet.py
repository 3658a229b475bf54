"""Profiles from a table that someone has typed or exported."""

import csv
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.utils import Bunch

from .._utils.checks import check_choice
from .._utils.files import read_text
from .._utils.reporting import warn

_SEPARATORS = "\t;|,"  # a comma last, since it may also be the decimal mark
_MISSING = "", "nan", "na", "n/a", "#n/a"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def load_table(
    path: str | os.PathLike[str], *, decimal: str = ".", encoding: str | None = None
) -> Bunch:
    """Read a table whose header holds the positions, and whose first column the time.

    It is text, separated by commas, semicolons, tabs or spaces, or an ``.xlsx`` file of one sheet,
    which needs openpyxl. A title above the header, empty rows and columns, and one unit after the
    positions are passed over. Where it cannot be sure, it stops and says why.

    Parameters
    ----------
    path : str or path-like
        The file.
    decimal : {".", ","}, default="."
        The decimal mark. It is never guessed, since 1,234 has two readings.
    encoding : str, optional
        Such as "cp1252". By default UTF-8, or what a byte-order mark says.

    Returns
    -------
    Bunch
        ``data`` (n_snapshots, n_cells), with NaN for empty cells; ``grid`` (n_cells,), the
        positions; ``parameters`` (n_snapshots, 1), the times; ``parameter_names``; and ``groups``,
        all 0. Units are the table's.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_wbary import datasets
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "flood.csv")
    ...     _ = file.write_text("time;1 mm;2 mm\\n10;0,5;0\\n20;1;0,5\\n")
    ...     table = datasets.load_table(file, decimal=",")
    >>> table.data.tolist(), table.grid.tolist()
    ([[0.5, 0.0], [1.0, 0.5]], [1.0, 2.0])
    """
    check_choice("decimal", decimal, (".", ","))
    file = Path(path)
    is_sheet = file.suffix.lower() in (".xlsx", ".xlsm")
    rows = _sheet_rows(file, decimal) if is_sheet else _text_rows(file, decimal, encoding)
    reader = _Reader(file, decimal)
    header, *body = reader.trimmed(rows)
    positions = reader.positions(header)
    values = np.array([[reader.number(cell, row.line) for cell in row.cells] for row in body])
    times = values[:, :1]
    if np.isnan(times).all():
        warn(f"{file} has no times in its first column, so its rows are numbered from 0.")
        times = np.arange(len(body), dtype=float)[:, None]
    elif np.isnan(times).any():
        raise reader.refusal(body[int(np.isnan(times).argmax())].line, "has no time. Fill it in")
    groups = np.zeros(len(body), dtype=int)
    return Bunch(
        data=values[:, 1:], grid=positions, parameters=times, parameter_names=["t"], groups=groups
    )


class _Reader:
    def __init__(self, file: Path, decimal: str) -> None:
        self.file, self.decimal = file, decimal
        self.pattern = rf"[-+]?(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][-+]?\d+)?"

    def refusal(self, line: int, problem: str) -> ValueError:
        return ValueError(f"Line {line} of {self.file} {problem}.")

    def trimmed(self, rows: list[_Row]) -> list[_Row]:
        """Return the header and the rows below it, without empty rows and columns."""
        rows = [
            _Row(line, [c.strip().replace("\N{MINUS SIGN}", "-") for c in cells])
            for line, cells in rows
        ]
        rows = [row for row in rows if any(row.cells)]
        while rows and not self._could_be_header(rows[0].cells, rows[-1].cells):
            del rows[0]  # a title
        if len(rows) < 2:
            raise ValueError(
                f"{self.file} holds no table with a header of positions and a row for each time. "
                f"Check its layout, and decimal={self.decimal!r}."
            )
        used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
        if used[0] and rows[0].cells[used[0]] and self._are_positions(rows[0].cells):
            used.insert(0, used[0] - 1)  # that empty column is the time's, and no margin
        for line, cells in rows:
            if len(cells) <= used[-1]:
                problem = f"has {len(cells)} cells, where others have {used[-1] + 1}"
                raise self.refusal(
                    line, f"{problem}. Remove notes, and check decimal={self.decimal!r}"
                )
        return [_Row(line, [cells[at] for at in used]) for line, cells in rows]

    def _are_positions(self, cells: list[str]) -> bool:
        found = [re.match(self.pattern, cell) for cell in cells if cell]
        steps = np.diff([float(match[0].replace(",", ".")) for match in found if match])
        return all(found) and abs(np.sign(steps).sum()) == len(steps)

    def _could_be_header(self, cells: list[str], last: list[str]) -> bool:
        """A title has no number past its first cell, or fills under half of the table's width."""
        filled, width = sum(map(bool, cells)), sum(map(bool, last))
        return any(re.search(r"\d", cell) for cell in cells[1:]) and 2 * filled >= width

    def positions(self, header: _Row) -> np.ndarray:
        corner, *labels = header.cells
        if re.fullmatch(self.pattern, corner):
            mend = "Add one, of a name for the time and then the positions"
            raise self.refusal(header.line, f"starts with {corner}, so it is no header. {mend}")
        found = [re.fullmatch(rf"({self.pattern})\s*([^\d.,]*)", label) for label in labels]
        for label, match in zip(labels, found, strict=True):
            if not (match and found[0] and match[2] == found[0][2]):
                problem = f"is the header, but {label!r} is no position in the unit of the others"
                raise self.refusal(
                    header.line, f"{problem}. Mend it, and check decimal={self.decimal!r}"
                )
        return np.array([self.number(match[1], header.line) for match in found if match])

    def number(self, cell: str, line: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        if not re.fullmatch(self.pattern, cell):
            mend = (
                f"Check decimal={self.decimal!r}, and remove units, notes and thousands separators"
            )
            raise self.refusal(line, f"has {cell!r}, which is no number. {mend}")
        return float(cell.replace(",", "."))


def _text_rows(file: Path, decimal: str, encoding: str | None) -> list[_Row]:
    text = read_text(file, encoding, mend='Pass its name, as in encoding="cp1252".')
    lines = text.splitlines()

    def lines_with(mark: str) -> int:
        return sum(mark in re.sub('"[^"]*"', "", line) for line in lines)

    # Titles and notes may hold any mark, but only the separator is in about every line.
    often = max(max(map(lines_with, _SEPARATORS)) / 2, 2)
    marks = [mark for mark in _SEPARATORS if lines_with(mark) >= often]
    if marks == [decimal] and '"' not in text:  # a file that used it for both would need quotes
        marks = []
    if not marks:
        cells = (re.sub(r"(?<=\d) (?=[^\d\s.,+-])", "", line).split() for line in lines)
        return [_Row(number, row) for number, row in enumerate(cells, 1)]
    reader = csv.reader(lines, delimiter=marks[0], skipinitialspace=True)
    return [_Row(reader.line_num, cells) for cells in reader]


def _sheet_rows(file: Path, decimal: str) -> list[_Row]:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError("An .xlsx file needs openpyxl. Install it with pip.") from error
    with file.open("rb") as stream:
        try:
            book, typed = (openpyxl.load_workbook(stream, data_only=only) for only in (True, False))
        except Exception as error:  # zipfile and XML parsers each fail in their own way
            raise ValueError(f"{file} is no .xlsx file ({error}). Save it again.") from error
    sheets = [sheet for sheet in book if any(v is not None for row in sheet.values for v in row)]
    if len(sheets) != 1:
        names = [sheet.title for sheet in sheets]
        raise ValueError(f"{file} must have one sheet with data, but has {names}. Save one alone.")

    def text(value: object, formula: object) -> str:
        if isinstance(value, float):
            return repr(value).replace(".", decimal)
        # A formula that was never calculated has no value, and must not pass for an empty cell.
        return str((formula or "") if value is None else value)

    pairs = zip(sheets[0].values, typed[sheets[0].title].values, strict=True)
    return [_Row(number, list(map(text, *pair))) for number, pair in enumerate(pairs, 1)]
