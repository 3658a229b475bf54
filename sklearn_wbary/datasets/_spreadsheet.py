"""Profiles from a table that someone has typed or exported."""

import os
import re
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from .._utils.checks import check_choice
from .._utils.reporting import listing, warn
from ._numbers import NUMBER, decimal_marks, is_ambiguous, readings
from ._rows import MISSING, Row, sheet_rows, text_rows

_NAMES_AN_AXIS = re.compile(r"(?i)(t|x|z|time|days?|hours?|years?|position|depth)\b\D*")
_PLAIN = str.maketrans("\N{MINUS SIGN}\N{FULLWIDTH FULL STOP}", "-.")


def load_table(
    path: str | os.PathLike[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Bunch:
    """Read a table whose header holds the positions, and whose first column the time.

    It is text, separated by commas, semicolons, tabs or spaces, or an ``.xlsx`` file, which
    needs openpyxl. A title above the header, empty rows and columns, and one unit after the
    positions are ignored. The header may start with ``#``, as NumPy writes it, or lack the cell
    above the times, as R does. If the layout is ambiguous, it raises an error.

    Parameters
    ----------
    path : str or path-like
        The file.
    decimal : {".", ","}, optional
        The decimal mark. By default the numbers show it. It must be given if all their commas could
        separate thousands, as in 1,234.
    encoding : str, optional
        Such as "cp1252". By default it is detected.
    sheet : str, optional
        The name of a workbook's sheet. By default the only one with a table of numbers.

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
    ...     table = datasets.load_table(file)
    >>> table.data.tolist(), table.grid.tolist()
    ([[0.5, 0.0], [1.0, 0.5]], [1.0, 2.0])
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    file = Path(path)
    is_sheet = file.suffix.lower() in (".xlsx", ".xlsm")
    rows = sheet_rows(file, sheet) if is_sheet else text_rows(file, encoding, decimal)
    reader = _Reader(file, decimal, is_sheet)
    header, *body = reader.trimmed(rows)
    marks = cache(lambda: reader.marks(cell for row in body for cell in row.cells))
    positions = reader.positions(header, marks)
    values = np.array([[reader.number(c, row.line, marks) for c in row.cells] for row in body])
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
    def __init__(self, file: Path, decimal: str | None, is_sheet: bool) -> None:
        self.file, self.decimal, self.is_sheet = file, decimal, is_sheet

    def refusal(self, line: int, problem: str) -> ValueError:
        return ValueError(f"Line {line} of {self.file} {problem}.")

    def trimmed(self, rows: list[Row]) -> list[Row]:
        """Return the header and the rows below it, without empty rows and columns."""
        rows = [Row(line, [c.strip().translate(_PLAIN) for c in cells]) for line, cells in rows]
        rows = [row for row in rows if any(row.cells)]
        titles = []
        while rows and not self._could_be_header(rows[0].cells, rows[-1].cells):
            titles.append(rows.pop(0))
        if len(rows) < 2:
            raise ValueError(
                f"{self.file} holds no table with a header of positions and a row for each time. "
                f"Check its layout, and decimal={self.decimal!r}."
            )
        if self._lacks_corner(*rows):
            rows[0] = Row(rows[0].line, ["", *rows[0].cells])
        else:
            self._check_titles(titles, rows[0])
        used = sorted({at for row in rows for at, cell in enumerate(row.cells) if cell})
        if used[0] and rows[0].cells[used[0]] and self._are_positions(rows[0].cells):
            used.insert(0, used[0] - 1)  # that empty column is the time's, and no margin
        for line, cells in rows:
            if len(cells) <= used[-1]:
                problem = f"has {len(cells)} cells, where others have {used[-1] + 1}"
                raise self.refusal(
                    line, f"{problem}. Remove notes, and check decimal={self.decimal!r}"
                )
        return [Row(line, [cells[at] for at in used]) for line, cells in rows]

    def _lacks_corner(self, header: Row, *body: Row) -> bool:
        """Tell whether the header holds the positions alone, as R writes it."""
        is_short = all(len(row.cells) == len(header.cells) + 1 for row in body)
        has_last_column = any(row.cells[-1] for row in body)  # and not only a closing separator
        is_full = all(header.cells) and self._are_positions(header.cells)
        return is_short and has_last_column and is_full

    def _check_titles(self, titles: list[Row], header: Row) -> None:
        """A title with a word above each column may be the real header, and the next row values."""
        cells = [cell for cell in header.cells if cell]
        numbers = [cell for cell in cells if re.fullmatch(NUMBER, cell)]
        if len(numbers) < len(cells) - 1 or _NAMES_AN_AXIS.fullmatch(cells[0]):
            return  # positions with a unit, or a corner that no row of values would have
        for title in titles:
            names = [cell for cell in title.cells if cell]
            if len(names) >= max(len(numbers), 2):
                raise self.refusal(
                    title.line,
                    f"looks like the header, but has {names[-1]!r} where a position belongs. Write "
                    f"the positions there. If line {header.line} has them, start it with 'time'",
                )

    def _are_positions(self, cells: list[str]) -> bool:
        """Tell whether cells start with numbers that increase or decrease, by either mark."""
        starts = [re.match(NUMBER, cell) for cell in cells if cell]
        found = [readings(match[0]) if match else {} for match in starts]
        usable = (mark for mark in ".," if all(mark in each for each in found))
        all_steps = (np.diff([each[mark] for each in found]) for mark in usable)
        return any(abs(np.sign(steps).sum()) == len(steps) for steps in all_steps)

    def _could_be_header(self, cells: list[str], last: list[str]) -> bool:
        """A title has no number past its first cell, or fills under half of the table's width."""
        filled, width = sum(map(bool, cells)), sum(map(bool, last))
        return any(re.search(r"\d", cell) for cell in cells[1:]) and 2 * filled >= width

    def positions(self, header: Row, body_marks: Callable[[], set[str]]) -> np.ndarray:
        corner, *labels = header.cells
        if re.fullmatch(NUMBER, corner) or (corner and corner.lower() in MISSING):
            advice = "Add one, of a name for the time and then the positions"
            raise self.refusal(
                header.line, f"starts with {corner}, so it is not a header. {advice}"
            )
        found = [re.fullmatch(rf"({NUMBER})\s*([^\d.,]*)", label) for label in labels]
        for label, match in zip(labels, found, strict=True):
            if not (match and found[0] and match[2] == found[0][2]):
                problem = (
                    f"is the header, but {label!r} is not a position in the unit of the others"
                )
                raise self.refusal(
                    header.line, f"{problem}. Correct it, and check decimal={self.decimal!r}"
                )
        numbers = [match[1] for match in found if match]
        marks = cache(lambda: self.marks(numbers) or body_marks())
        positions = np.array([self.number(each, header.line, marks) for each in numbers])
        if not self._are_positions(labels):
            warn(
                f"Line {header.line} of {self.file} is taken for the header, but its positions "
                f"neither increase nor decrease: {listing(labels)}. Check that it holds no values."
            )
        return positions

    def marks(self, cells: Iterable[str]) -> set[str]:
        """Return the decimal marks that cells show. A workbook's own numbers have none."""
        return {self.decimal} if self.decimal else decimal_marks(cells) - {"." * self.is_sheet}

    def number(self, cell: str, line: int, marks: Callable[[], set[str]]) -> float:
        """Read a cell. If it has two readings, as 1,234 has, the other cells' ``marks`` decide."""
        if cell.lower() in MISSING:
            return np.nan
        found = readings(cell, self.decimal if self.decimal and not self.is_sheet else ".,")
        if not found:
            advice = f"Remove units and notes, and check decimal={self.decimal!r}"
            raise self.refusal(line, f"has {cell!r}, which is not a number. {advice}")
        if not is_ambiguous(found):
            return found.popitem()[1]
        if len(marks()) > 1 or not (marks() or "." in cell):
            problem = f"has {cell!r}, whose mark may separate thousands or decimals"
            raise self.refusal(line, f'{problem}. Pass decimal="," or decimal="."')
        return found[next(iter(marks()), ".")]
