"""A text file or a workbook as rows of cells, which are still text."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from .._utils.checks import check_choice
from .._utils.files import read_text
from ._numbers import is_ambiguous, readings

MISSING = "", "nan", "na", "n/a", "#n/a"
_SEPARATORS = "\t;|,"  # a comma last, since it may also be the decimal mark
_COMMENT = re.compile(r"\s*#(?!(?i:n/a)|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!


class Row(NamedTuple):
    line: int
    cells: list[str]


def text_rows(file: Path, encoding: str | None, decimal: str | None) -> list[Row]:
    text = read_text(file, encoding, advice='Pass its name, as in encoding="cp1252".')
    lines = _without_comments(text.splitlines())

    def lines_with(mark: str) -> int:
        return sum(mark in re.sub('"[^"]*"', "", line) for line in lines)

    # Titles and notes may hold any mark, but only the separator is in about every line.
    often = max(max(map(lines_with, _SEPARATORS)) / 2, 2)
    marks = [mark for mark in _SEPARATORS if lines_with(mark) >= often]
    # A file that used commas for both would need quotes around its values.
    if marks == [","] and not re.search(r'",|,"', text):
        last = next(line for line in reversed(lines) if "," in line)
        has_spaces = re.search(r"\d\s+[-+]?\d", last)  # between numbers
        marks = [] if decimal == "," or (decimal is None and has_spaces) else marks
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


def sheet_rows(file: Path, sheet: str | None) -> list[Row]:
    """Return the rows of a sheet, by default of the only one that holds a table."""
    sheets = _filled_cells(file, formulas=True)
    # A formula that was never calculated has no value, and must not pass for an empty cell.
    for title, values in _filled_cells(file, formulas=False).items():
        sheets[title] |= values
    if sheet is None:
        titles = [title for title, cells in sheets.items() if len(sheets) == 1 or _is_table(cells)]
        if len(titles) != 1:
            raise ValueError(
                f"{file} has {len(titles)} sheets with a table of numbers, among {list(sheets)}. "
                "Name one with sheet=."
            )
        sheet = titles[0]
    check_choice("sheet", sheet, list(sheets))
    cells = sheets[sheet]
    width = max(column for _, column in cells) + 1
    rows = {line: Row(line, [""] * width) for line in dict.fromkeys(line for line, _ in cells)}
    for (line, column), value in cells.items():
        has_two_readings = isinstance(value, float) and is_ambiguous(readings(str(value)))
        rows[line].cells[column] = f"{value}{'0' * has_two_readings}"  # 1.1250 has no thousands
    return list(rows.values())


def _is_table(cells: dict[tuple[int, int], Any]) -> bool:
    """A row of a table has a time and a value at least, where notes have a name and a value."""
    numbers = Counter(line for (line, _), value in cells.items() if readings(str(value).strip()))
    return any(count > 1 for count in numbers.values())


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
