"""Tables of numbers, as programs and spreadsheets save them."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TextIO

import numpy as np

from kcub_num.files._atomic import PathLike, atomic_write
from kcub_num.files._cells import (
    COMMON_NUMBER,
    MAX_COLUMNS,
    MISSING,
    STARTS_AS_NUMBER,
    THOUSANDS,
    UNCOMPUTED,
    Line,
    folded,
    is_word,
    number,
    tidy,
)
from kcub_num.files._delimited import text_lines
from kcub_num.files._layout import WORKBOOK, Aside, Layout, arrange
from kcub_num.files._text import decode, read_bytes
from kcub_num.support._checks import Floats
from kcub_num.support._errors import FileFormatError

MAX_BYTES = 2**29
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can be read two ways
_UNIT_IN_BRACKETS = re.compile(r"(\[[^][]*]|\([^()]*\))$")
_MOMENT = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\b.*|\d{4}-\d\d-\d\dT.*|\d\d?:\d\d.*")
_COORDINATE = re.compile(r"x_?(\d{1,5})(?:[(\[].*)?")  # perhaps with a unit
_MAX_RANGES = 12  # of lines, in one message
_WORKBOOK_MARK = b"PK\x03\x04"


def line_ranges(lines: list[int]) -> str:
    """Such as "lines 4, 9-12"."""
    runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    texts = [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    more = f", ... ({len(lines)} in all)" if len(texts) > _MAX_RANGES else ""
    return f"line{'s' if len(lines) > 1 else ''} {', '.join(texts[:_MAX_RANGES])}{more}"


def _without_unit(text: str) -> str:
    return _UNIT_IN_BRACKETS.sub("", folded(text))


@dataclass(frozen=True)
class Table:
    """Cells as text.

    `lines` holds the line number of each row in the file, and `positions` the place of each column
    among a line's cells, since those that are empty throughout are left out. `asides` has every
    line that is not simply blank, the heading or a row. The `short` lines lack a cell, and it is
    not known which. The `delimiter` is None for white space, and `WORKBOOK` for a workbook.
    """

    path: PathLike
    names: list[str] | None
    heading_line: int  # 0 without headings
    rows: list[list[str]]
    lines: list[int]
    positions: list[int]
    asides: dict[Aside, list[Line]]
    short: set[int]
    delimiter: str | None

    def message(self, kind: Aside) -> str:
        """What became of the lines of this kind. It quotes the first."""
        lines = self.asides[kind]
        text = ", ".join(filter(None, lines[0][1])).replace(UNCOMPUTED, "=")
        text = text if len(text) <= 40 else f"{text[:37]}..."
        return f"{self.path}, {line_ranges([line for line, _ in lines])} ({text!r}): {kind.value}"

    def warn_of_asides(self) -> None:
        """Of all but the titles, which hold nothing that could be a run."""
        for kind in self.asides:
            if kind is not Aside.TITLE:
                warnings.warn(self.message(kind), stacklevel=3)

    @property
    def note(self) -> str:
        """Which lines were titles, or nothing if none was."""
        return self.message(Aside.TITLE) if Aside.TITLE in self.asides else ""

    def without_first_row(self) -> "Table":
        """The same table, with its first row among the titles."""
        titles = sorted([*self.asides.get(Aside.TITLE, []), (self.lines[0], self.rows[0])])
        asides = self.asides | {Aside.TITLE: titles}
        return replace(self, rows=self.rows[1:], lines=self.lines[1:], asides=asides)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def name(self, column: int) -> str:
        """A column's heading, or its position counted from 1."""
        return (self.names[column] if self.names else "") or f"column {column + 1}"

    def columns_named(self, name: str) -> list[int]:
        """Those with this heading; or else in another spelling; or else with a unit in brackets."""
        headings = list(map(self.name, range(self.width)))
        spellings = (str, name), (str.casefold, name.casefold()), (folded, folded(name))
        for spell, wanted in (*spellings, (_without_unit, folded(name))):
            if found := [j for j, heading in enumerate(headings) if spell(heading) == wanted]:
                return found
        return []

    def numbered_coordinates(self, columns: Iterable[int]) -> list[tuple[int, int]]:
        """The pairs (k, j) for which column j, among these, is headed xk, in the order of k."""
        names = ((j, _COORDINATE.fullmatch(folded(self.name(j)))) for j in columns)
        return sorted((int(name[1]), j) for j, name in names if name)

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.path}, line {self.lines[row]}, {self.name(column)}"

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels, remarks or dates, and no numbers with a unit or a slip."""
        cells = (row[column] for row in self.rows)
        if any(number(cell) is not None for cell in cells):
            return False
        filled = [row[column] for row in self.rows if not MISSING.fullmatch(row[column])]
        spoilt = [cell for cell in filled if STARTS_AS_NUMBER.match(cell)]
        return 2 * sum(not _MOMENT.fullmatch(cell) for cell in spoilt) < len(filled)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether a point can only be a decimal mark."""
        return not any("," in cell or cell.count(".") > 1 for row in self.rows for cell in row)

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """Those that some cell can only mean as a decimal mark, and as a thousands separator."""
        decimal: set[str] = set()
        thousands: set[str] = set()
        for cell in (cell for row in self.rows for cell in row if not _GROUPED.fullmatch(cell)):
            if parts := THOUSANDS.fullmatch(cell):
                thousands.add(parts["mark"])
                decimal.update(parts["decimal"] or "")
            elif new := [mark for mark in ".," if mark in cell and mark not in decimal]:
                decimal.update(new if number(cell) is not None else "")
        return decimal, thousands

    @property
    def has_decimal_commas(self) -> bool:
        """Whether its numbers are written as 0,5."""
        return self._marks[0] == {","}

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
                if self._is_plain and not any("_" in cell for cell in cells):
                    result[:, k] = list(map(float, cells))
                    continue
            result[:, k] = [self._value(cell, i, j) for i, cell in enumerate(cells)]
        return np.where(np.isfinite(result), result, np.nan)

    def finite_numbers(self, columns: Sequence[int]) -> Floats:
        """The chosen columns, or an error that names the first cell without a finite number."""
        values = self.numbers(columns)
        for row, k in np.argwhere(np.isnan(values))[:1]:
            raise FileFormatError(f"{self.place(row, columns[k])}: no finite number")
        return values

    def _value(self, cell: str, row: int, column: int) -> float:
        value = number(cell)
        if value is None:
            if MISSING.fullmatch(cell):
                return math.nan
            raise FileFormatError(
                f"{self.place(row, column)}: {cell[:40]!r} is not a number. "
                "Write it in plain digits, without a unit or thousands separators"
            )
        if _GROUPED.fullmatch(cell):
            mark, (decimal, thousands) = cell[-4], self._marks
            if mark in thousands - decimal:
                return float(cell.replace(mark, ""))
            if mark in thousands or (decimal != {","} if mark == "," else "," in decimal):
                raise FileFormatError(
                    f"{self.place(row, column)}: {cell!r} is ambiguous: its mark may be a decimal "
                    "mark or a thousands separator. Save the table without thousands separators"
                )
        return value


def _plain_csv(text: str) -> Layout | None:
    """The layout that kcub itself writes, or None: headings, and a number under each in every row.

    Nothing in it is open to doubt, so it is read without any search for delimiters or asides.
    """
    first, *rest = text.rstrip("\n").split("\n")
    if not rest or not COMMON_NUMBER.match(rest[0]) or first.count(",") >= MAX_COLUMNS:
        return None
    try:
        [(_, names)] = tidy([(1, next(csv.reader([first], strict=True)))])
    except (csv.Error, ValueError):  # an open quote, or a blank line
        return None
    row = re.compile(rf"(?:{COMMON_NUMBER.pattern},){{{len(names) - 1}}}{COMMON_NUMBER.pattern}")
    is_headed = all(re.match(r"\w", name) and is_word(name) for name in names)
    if not is_headed or not all(map(row.fullmatch, rest)):
        return None
    runs = [(line, cells.split(",")) for line, cells in enumerate(rest, 2)]
    return Layout(names, 1, runs, list(range(len(names))), {}, set())


def _layout(data: bytes, path: PathLike, sheet: str | None) -> tuple[Layout, str | None]:
    """The parts of a file's lines, and the delimiter."""
    if data.startswith(_WORKBOOK_MARK):
        from kcub_num.files._spreadsheet import read_sheet  # openpyxl is slow to import

        return arrange(read_sheet(data, path, sheet, MAX_BYTES).lines, WORKBOOK, path), WORKBOOK
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileFormatError(f"{path}: this is an old .xls workbook; save it as .xlsx or CSV")
    text = decode(data, path)
    if layout := _plain_csv(text):
        return layout, ","
    lines, delimiter = text_lines(text, path)
    return arrange(lines, delimiter, path), delimiter


def parse_table(data: bytes, path: PathLike, sheet: str | None) -> Table:
    """The table in a file's bytes. It is for the caller to warn of its asides."""
    (names, heading_line, runs, positions, asides, short), delimiter = _layout(data, path, sheet)
    rows, numbers = [cells for _, cells in runs], [line for line, _ in runs]
    return Table(path, names, heading_line, rows, numbers, positions, asides, short, delimiter)


def read_table(path: PathLike, sheet: str | None = None) -> Table:
    """Read delimited text or ``.xlsx``, with a warning for lines that may be runs and are not."""
    table = parse_table(read_bytes(path, MAX_BYTES), path, sheet)
    table.warn_of_asides()
    return table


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


def rule_header(dim: int) -> list[str]:
    """The headings of a rule in CSV: ``x1,…,xs,weight``."""
    return [*(f"x{j + 1}" for j in range(dim)), "weight"]


def write_rule_table(path: PathLike, dim: int, rows: Iterable[Iterable[str]]) -> None:
    """Write the header ``x1,…,xs,weight`` and one row a node."""
    write_table(path, rule_header(dim), rows)
