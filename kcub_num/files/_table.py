"""Tables of numbers, as programs and spreadsheets save them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kcub_num.files._atomic import PathLike, atomic_write
from kcub_num.files._spreadsheet import sheet_rows
from kcub_num.files._text import decode, read_bytes
from kcub_num.support._checks import Floats
from kcub_num.support._errors import FileFormatError

MAX_BYTES = 2**29
# Fortran writes the exponent with D, and drops the letter when it has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|(?<=\d)([-+]\d{3}))?", re.A)
_MISSING = re.compile(r"|-+|[-+]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]?|\*+", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can be read two ways
_UNIT = re.compile(r"|[-=:_ ]+|\[.*\]|\(.*\)")
_Line = tuple[int, list[str]]


def _number(cell: str) -> float | None:
    """The value of a cell with either decimal mark, or None if it is no number."""
    parts = _NUMBER.fullmatch(cell.replace(",", ".").replace("−", "-"))
    if parts is None or cell.endswith(",") or (parts[3] and not re.search("[.,]", cell)):
        return None
    return float(f"{parts[1]}e{parts[2] or parts[3] or 0}")


def _count_numbers(cells: list[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


@dataclass(frozen=True)
class Table:
    """Cells as text. `lines` holds the line number of each row in the file."""

    path: PathLike
    names: list[str] | None
    rows: list[list[str]]
    lines: list[int]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def name(self, column: int) -> str:
        """A column's heading, or its position counted from 1."""
        return (self.names[column] if self.names else "") or f"column {column + 1}"

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.path}, line {self.lines[row]}, {self.name(column)}"

    def is_text(self, column: int) -> bool:
        """Whether a column holds labels or remarks: words, and nothing that starts as a number."""
        if any(re.match(r"[-+−(.,]*\d", row[column]) for row in self.rows):
            return False
        return not all(_MISSING.fullmatch(row[column]) for row in self.rows)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell uses in a way that cannot be a thousands separator."""
        found: set[str] = set()
        for row in self.rows:
            for cell in row:
                for mark in {".", ","} - found:
                    if mark in cell and _number(cell) is not None and not _GROUPED.fullmatch(cell):
                        found.add(mark)
        return found

    def numbers(self, columns: Sequence[int], *, lenient: bool = False) -> Floats:
        """The chosen columns, with NaN for a cell that is empty or marks a missing value.

        If `lenient`, so does any text without a digit, such as ``failed``.
        """
        result = np.empty((len(self.rows), len(columns)))
        plain = not any("," in cell for row in self.rows for cell in row)
        for k, j in enumerate(columns):
            cells = [row[j] for row in self.rows]
            if lenient:
                cells = [cell if re.search(r"\d", cell) else "" for cell in cells]
            with suppress(ValueError):
                if plain and not any("_" in cell for cell in cells):
                    result[:, k] = list(map(float, cells))
                    continue
            result[:, k] = [self._value(cell, i, j) for i, cell in enumerate(cells)]
        return np.where(np.isfinite(result), result, np.nan)

    def _value(self, cell: str, row: int, column: int) -> float:
        value = _number(cell)
        if value is None:
            if _MISSING.fullmatch(cell):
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


def _split(lines: Iterable[str], delimiter: str | None) -> Iterable[_Line]:
    """The cells of each line that has any."""
    if delimiter is None:
        rows: Iterable[_Line] = enumerate((re.findall(r'"[^"]*"|\S+', x) for x in lines), 1)
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, cells) for cells in reader)
    return _tidy(rows)


def _tidy(rows: Iterable[_Line]) -> Iterable[_Line]:
    for number, cells in rows:
        cells = [cell.strip().strip("\"'\u200b").strip() for cell in cells]
        if any(cells):
            yield number, cells


def _text_lines(text: str) -> list[_Line]:
    """Split at the delimiter under which the most cells are numbers."""
    lines = io.StringIO(text).readlines()
    sample = lines[:100] + lines[100:][-100:]

    def score(delimiter: str | None) -> float:
        cells = [c for _, row in _split(sample, delimiter) for c in row]
        # "0,5;0,25" splits into numbers at commas too, but they cover less of the line.
        return sum(len(cell) + 1 for cell in cells if _number(cell) is not None)

    return list(_split(lines, max((",", ";", "\t", "|", None), key=score)))


def _is_comment(cells: list[str]) -> bool:
    first = cells[0]
    return first.startswith(("#", "%", "sep=", "```")) and not _MISSING.fullmatch(first)


def _first_data_row(lines: list[_Line], path: PathLike) -> int:
    counts = [0 if _is_comment(cells) else _count_numbers(cells) for _, cells in lines[:1000]]
    if not any(counts):
        raise FileFormatError(f"{path}: the file holds no rows of numbers")
    usual = Counter(count for count in reversed(counts) if count).most_common(1)[0][0]
    full = [i for i, count in enumerate(counts) if count >= usual]
    start = next((i for i in full if _is_data(lines[i][1])), full[0])
    while start and _is_data(lines[start - 1][1]) and not _is_comment(lines[start - 1][1]):
        start -= 1  # rows with gaps
    return start


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, perhaps with gaps or labels, from a note such as ``Runs:, 64``."""
    filled = list(filter(None, cells))
    return (
        _number(filled[0]) is not None
        or _count_numbers(filled) > 1
        or bool(_MISSING.fullmatch(filled[0]) and _count_numbers(filled))
    )


def _header(above: list[_Line], width: int) -> list[str] | None:
    """The last line above the data that names the columns, and is no row of units or rules."""
    for _, cells in reversed(above):
        names = [cells[0].lstrip("#% "), *cells[1:]]
        names = names[1:] if _is_comment(cells) and not names[0] else names
        if all(_UNIT.fullmatch(name) for name in names):
            continue
        filled = sum(map(bool, names))
        title = filled < min(width, 2) or (_is_comment(cells) and filled != width)
        return None if title else names
    return None


def _arrange(lines: list[_Line], path: PathLike) -> Table:
    """Find the rows of numbers, and their header."""
    start = _first_data_row(lines, path)
    body = [line for line in lines[start:] if not _is_comment(line[1])]
    width = max(
        len(cells) - next(i for i, c in enumerate(reversed(cells)) if c) for _, cells in body
    )
    if names := _header(lines[:start], width):
        named = max(i + 1 for i, name in enumerate(names) if name)
        if named < width:
            line = next(number for number, cells in body if any(cells[named:]))
            raise FileFormatError(
                f"{path}, line {line}: {width} cells under {named} headings. Name every column; "
                "and if numbers have decimal commas, separate the cells with semicolons"
            )
        width, body = named, [line for line in body if line[1] != names]  # joined files repeat it
    rows = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    used = [j for j in range(width) if (names and names[j]) or any(row[j] for row in rows)]
    if len(used) < width:
        rows = [[row[j] for j in used] for row in rows]
    return Table(path, names and [names[j] for j in used], rows, [number for number, _ in body])


def read_table(path: PathLike, sheet: str | None = None) -> Table:
    """Read delimited text or ``.xlsx``, passing over titles, comments and blank rows."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _arrange(list(_tidy(enumerate(sheet_rows(data, path, sheet, MAX_BYTES), 1))), path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileFormatError(f"{path}: this is an old .xls workbook; save it as .xlsx or CSV")
    try:
        return _arrange(_text_lines(decode(data, path)), path)
    except csv.Error as error:
        raise FileFormatError(f"{path}: not a table: {error}") from None


def _inert(cell: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if cell[:1] in "=+-@\t\r" and cell and _number(cell) is None else cell


def write_table(path: PathLike, names: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    """Write CSV atomically, from headings and numbers that are already text."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_inert, names))
        writer.writerows(map(_inert, row) for row in rows)
        text.detach()


def write_rule_table(path: PathLike, dim: int, rows: Iterable[Iterable[str]]) -> None:
    """Write the header ``x1,…,xs,weight`` and one row a node."""
    write_table(path, [*(f"x{j + 1}" for j in range(dim)), "weight"], rows)
