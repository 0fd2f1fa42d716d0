"""Tables of numbers, as programs and spreadsheets save them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TextIO

import numpy as np

from kcub_num.files._atomic import PathLike, atomic_write
from kcub_num.files._cells import MISSING, UNCOMPUTED, Line, number
from kcub_num.files._delimited import text_lines
from kcub_num.files._layout import arrange
from kcub_num.files._text import decode, read_bytes
from kcub_num.support._checks import Floats
from kcub_num.support._errors import FileFormatError

MAX_BYTES = 2**29
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can be read two ways
_UNIT_IN_BRACKETS = re.compile(r"(\[[^][]*]|\([^()]*\))$")
WORKBOOK_MARK = b"PK\x03\x04"


@dataclass(frozen=True)
class Table:
    """Cells as text.

    `lines` holds the line number of each row in the file, and `positions` the place of each column
    among a line's cells, since those that are empty throughout are left out.
    """

    path: PathLike
    names: list[str] | None
    rows: list[list[str]]
    lines: list[int]
    positions: list[int]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def name(self, column: int) -> str:
        """A column's heading, or its position counted from 1."""
        return (self.names[column] if self.names else "") or f"column {column + 1}"

    def columns_named(self, name: str) -> list[int]:
        """Those with this heading; or else in another case; or else with a unit in brackets."""
        headings = list(map(self.name, range(self.width)))
        if name in headings:
            return [j for j, heading in enumerate(headings) if heading == name]
        folded = [heading.casefold() for heading in headings]
        if name.casefold() not in folded:
            folded = [_UNIT_IN_BRACKETS.sub("", heading).rstrip() for heading in folded]
        return [j for j, heading in enumerate(folded) if heading == name.casefold()]

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.path}, line {self.lines[row]}, {self.name(column)}"

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels or remarks: words, and nothing that starts as a number."""
        if any(re.match(rf"[-+−(.,]*\d|{UNCOMPUTED}", row[column]) for row in self.rows):
            return False
        return not all(MISSING.fullmatch(row[column]) for row in self.rows)

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in cell for row in self.rows for cell in row)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a thousands separator."""
        found: set[str] = set()
        for row in self.rows:
            for cell in row:
                for mark in {".", ","} - found:
                    if mark in cell and number(cell) is not None and not _GROUPED.fullmatch(cell):
                        found.add(mark)
        return found

    @property
    def has_decimal_commas(self) -> bool:
        """Whether its numbers are written as 0,5."""
        return self._decimal_marks == {","}

    def numbers(self, columns: Sequence[int], *, lenient: bool = False) -> Floats:
        """The chosen columns, with NaN for a cell that is empty or marks a missing value.

        If `lenient`, so does any text without a digit, such as ``failed``.
        """
        result = np.empty((len(self.rows), len(columns)))
        for k, j in enumerate(columns):
            cells = [row[j] for row in self.rows]
            if UNCOMPUTED in cells:
                raise FileFormatError(
                    f"{self.place(cells.index(UNCOMPUTED), j)}: this formula is not computed. "
                    "Open and save the workbook; in LibreOffice, press Ctrl+Shift+F9 first"
                )
            if lenient:
                cells = [cell if re.search(r"\d", cell) else "" for cell in cells]
            with suppress(ValueError):
                if not self._has_commas and not any("_" in cell for cell in cells):
                    result[:, k] = list(map(float, cells))
                    continue
            result[:, k] = [self._value(cell, i, j) for i, cell in enumerate(cells)]
        return np.where(np.isfinite(result), result, np.nan)

    def _value(self, cell: str, row: int, column: int) -> float:
        value = number(cell)
        if value is None:
            if MISSING.fullmatch(cell):
                return math.nan
            raise FileFormatError(
                f"{self.place(row, column)}: {cell[:40]!r} is not a number. "
                "Write it without units or thousands separators"
            )
        if _GROUPED.fullmatch(cell):
            marks = self._decimal_marks
            if ("," in cell and marks != {","}) or ("." in cell and "," in marks):
                raise FileFormatError(
                    f"{self.place(row, column)}: {cell!r} is ambiguous: its mark may be a decimal "
                    "mark or a thousands separator. Save the table without thousands separators"
                )
        return value


def _lines(data: bytes, path: PathLike, sheet: str | None) -> list[Line]:
    if data.startswith(WORKBOOK_MARK):
        from kcub_num.files._spreadsheet import read_sheet  # openpyxl is slow to import

        return read_sheet(data, path, sheet, MAX_BYTES).lines
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileFormatError(f"{path}: this is an old .xls workbook; save it as .xlsx or CSV")
    return text_lines(decode(data, path), path)


def parse_table(data: bytes, path: PathLike, sheet: str | None) -> Table:
    """The table in a file's bytes."""
    names, body, positions = arrange(_lines(data, path, sheet), path)
    return Table(path, names, [cells for _, cells in body], [line for line, _ in body], positions)


def read_table(path: PathLike, sheet: str | None = None) -> Table:
    """Read delimited text or ``.xlsx``, passing over titles, comments and blank rows."""
    return parse_table(read_bytes(path, MAX_BYTES), path, sheet)


def _inert(cell: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if cell[:1] in "=+-@\t\r" and cell and number(cell) is None else cell


def write_rows(text: TextIO, names: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    """Write CSV, from headings and numbers that are already text."""
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, names))
    writer.writerows(map(_inert, row) for row in rows)


def write_table(path: PathLike, names: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    """The same into a file, atomically."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        write_rows(text, names, rows)
        text.detach()


def write_rule_table(path: PathLike, dim: int, rows: Iterable[Iterable[str]]) -> None:
    """Write the header ``x1,…,xs,weight`` and one row a node."""
    write_table(path, [*(f"x{j + 1}" for j in range(dim)), "weight"], rows)
