"""Profiles from a table that someone has typed or exported."""

import os
import re
from pathlib import Path

import numpy as np
from sklearn.utils import Bunch

from .._utils.checks import check_choice
from .._utils.reporting import listing, warn
from ._rows import MISSING, Row, sheet_rows, text_rows

_NAMES_AN_AXIS = re.compile(r"(?i)(t|x|z|time|days?|hours?|years?|position|depth)\b\D*")


def load_table(
    path: str | os.PathLike[str], *, decimal: str = ".", encoding: str | None = None
) -> Bunch:
    """Read a table whose header holds the positions, and whose first column the time.

    It is text, separated by commas, semicolons, tabs or spaces, or an ``.xlsx`` file of one sheet,
    which needs openpyxl. A title above the header, empty rows and columns, and one unit after the
    positions are ignored. The header may start with ``#``, as NumPy writes it, or lack the cell
    above the times, as R does. If the layout is ambiguous, it raises an error.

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
    rows = sheet_rows(file, decimal) if is_sheet else text_rows(file, decimal, encoding)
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

    def trimmed(self, rows: list[Row]) -> list[Row]:
        """Return the header and the rows below it, without empty rows and columns."""
        rows = [
            Row(line, [c.strip().replace("\N{MINUS SIGN}", "-") for c in cells])
            for line, cells in rows
        ]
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
        numbers = [cell for cell in cells if re.fullmatch(self.pattern, cell)]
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
        found = [re.match(self.pattern, cell) for cell in cells if cell]
        steps = np.diff([float(match[0].replace(",", ".")) for match in found if match])
        return all(found) and abs(np.sign(steps).sum()) == len(steps)

    def _could_be_header(self, cells: list[str], last: list[str]) -> bool:
        """A title has no number past its first cell, or fills under half of the table's width."""
        filled, width = sum(map(bool, cells)), sum(map(bool, last))
        return any(re.search(r"\d", cell) for cell in cells[1:]) and 2 * filled >= width

    def positions(self, header: Row) -> np.ndarray:
        corner, *labels = header.cells
        if re.fullmatch(self.pattern, corner) or (corner and corner.lower() in MISSING):
            advice = "Add one, of a name for the time and then the positions"
            raise self.refusal(
                header.line, f"starts with {corner}, so it is not a header. {advice}"
            )
        found = [re.fullmatch(rf"({self.pattern})\s*([^\d.,]*)", label) for label in labels]
        for label, match in zip(labels, found, strict=True):
            if not (match and found[0] and match[2] == found[0][2]):
                problem = (
                    f"is the header, but {label!r} is not a position in the unit of the others"
                )
                raise self.refusal(
                    header.line, f"{problem}. Correct it, and check decimal={self.decimal!r}"
                )
        positions = np.array([self.number(match[1], header.line) for match in found if match])
        if not self._are_positions(labels):
            warn(
                f"Line {header.line} of {self.file} is taken for the header, but its positions "
                f"neither increase nor decrease: {listing(labels)}. Check that it holds no values."
            )
        return positions

    def number(self, cell: str, line: int) -> float:
        if cell.lower() in MISSING:
            return np.nan
        if not re.fullmatch(self.pattern, cell):
            advice = (
                f"Check decimal={self.decimal!r}, and remove units, notes and thousands separators"
            )
            raise self.refusal(line, f"has {cell!r}, which is not a number. {advice}")
        return float(cell.replace(",", "."))
