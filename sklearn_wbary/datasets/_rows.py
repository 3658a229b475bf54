"""A text file or a workbook as rows of cells, which are still text."""

import csv
import re
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from .._utils.files import read_text

MISSING = "", "nan", "na", "n/a", "#n/a"
_SEPARATORS = "\t;|,"  # a comma last, since it may also be the decimal mark
_COMMENT = re.compile(r"\s*#(?!(?i:n/a)|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!


class Row(NamedTuple):
    line: int
    cells: list[str]


def text_rows(file: Path, decimal: str, encoding: str | None) -> list[Row]:
    text = read_text(file, encoding, advice='Pass its name, as in encoding="cp1252".')
    lines = _without_comments(text.splitlines())

    def lines_with(mark: str) -> int:
        return sum(mark in re.sub('"[^"]*"', "", line) for line in lines)

    # Titles and notes may hold any mark, but only the separator is in about every line.
    often = max(max(map(lines_with, _SEPARATORS)) / 2, 2)
    marks = [mark for mark in _SEPARATORS if lines_with(mark) >= often]
    # A file that used it for both would need quotes around its values.
    if marks == [decimal] and not re.search(r'",|,"', text):
        marks = []
    if not marks:
        return [Row(number, _split_at_spaces(line)) for number, line in enumerate(lines, 1)]
    reader = csv.reader(lines, delimiter=marks[0], skipinitialspace=True)
    return [Row(reader.line_num, cells) for cells in reader]


def _without_comments(lines: list[str]) -> list[str]:
    """Blank the lines that start with #, but for the last one at the top: NumPy's header."""
    kept = ["" if _COMMENT.match(line) else line for line in lines]
    n_blank = len(list(takewhile(lambda line: not line.strip(), kept)))
    if at_top := [at for at in range(n_blank) if lines[at].strip()]:
        kept[at_top[-1]] = lines[at_top[-1]].replace("#", "", 1)
    return kept


def _split_at_spaces(line: str) -> list[str]:
    """Keep quoted text in one cell, and a unit with the number or the name before it."""
    cells: list[str] = []
    for space, token in re.findall(r'(\s*)("[^"]*"|\S+)', line):
        is_word = not re.match(r'[\d.,+"-]', token) and token.lower() not in MISSING
        if cells and space == " " and is_word and (cells[-1][-1:].isdigit() or token[0] in "(["):
            cells[-1] += token
        else:
            cells.append(token.strip('"'))
    return cells


def sheet_rows(file: Path, decimal: str) -> list[Row]:
    sheets = _filled_cells(file, formulas=True)
    if len(sheets) != 1:
        raise ValueError(
            f"{file} must have one sheet with data, but has {list(sheets)}. Save one alone."
        )
    ((title, cells),) = sheets.items()
    # A formula that was never calculated has no value, and must not pass for an empty cell.
    cells |= _filled_cells(file, formulas=False).get(title, {})
    width = max(column for _, column in cells) + 1
    rows = {line: Row(line, [""] * width) for line in dict.fromkeys(line for line, _ in cells)}
    for (line, column), value in cells.items():
        is_float = isinstance(value, float)
        rows[line].cells[column] = repr(value).replace(".", decimal) if is_float else str(value)
    return list(rows.values())


def _filled_cells(file: Path, formulas: bool) -> dict[str, dict[tuple[int, int], Any]]:
    """Return the cells of each sheet that has any, by line and column."""
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError("An .xlsx file needs openpyxl. Install it with pip.") from error
    with file.open("rb") as stream:
        try:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=not formulas)
            sheets = {sheet.title: dict(_cells_of(sheet)) for sheet in book.worksheets}
        except Exception as error:  # zipfile and XML parsers each fail in their own way
            raise ValueError(f"{file} is not an .xlsx file ({error}). Save it again.") from error
    return {title: cells for title, cells in sheets.items() if cells}


def _cells_of(sheet: Any) -> Iterator[tuple[tuple[int, int], Any]]:
    sheet.reset_dimensions()  # or every row is padded as far as any formatting reaches
    for line, row in enumerate(sheet.values, 1):
        if row and row.count(None) < len(row):
            yield from (((line, j), value) for j, value in enumerate(row) if value is not None)
