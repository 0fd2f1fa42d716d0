"""Tables of numbers, as programs and spreadsheets save them."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kcub_num._checks import Floats
from kcub_num._errors import FileFormatError
from kcub_num.files._atomic import PathLike, atomic_write
from kcub_num.files._text import decode, read_bytes

MAX_BYTES = 2**30
# Fortran writes the exponent with D, and drops the letter when it has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|(?<=\d)([-+]\d{3}))?", re.A)
_MISSING = re.compile(r"|-+|[-+]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]?|\*+", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can be read two ways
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

    def numbers(self, columns: Sequence[int]) -> Floats:
        """The chosen columns, with NaN for a cell that is empty or marks a missing value."""
        result = np.empty((len(self.rows), len(columns)))
        for i, row in enumerate(self.rows):
            for k, j in enumerate(columns):
                result[i, k] = self._value(row[j], i, j)
        return result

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
        return value if math.isfinite(value) else math.nan


def _split(lines: Iterable[str], delimiter: str | None) -> Iterable[_Line]:
    """The cells of each line that has any, without comment lines."""
    if delimiter is None:
        rows: Iterable[_Line] = enumerate((re.findall(r'"[^"]*"|\S+', x) for x in lines), 1)
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = ((reader.line_num, cells) for cells in reader)
    for number, cells in rows:
        cells = [cell.strip().strip("\"'\u200b").strip() for cell in cells]
        if any(cells):
            yield number, cells


def _text_lines(text: str) -> list[_Line]:
    """Split at the delimiter under which the most cells are numbers."""
    lines = text.splitlines(keepends=True)
    sample = lines[:100] + lines[100:][-100:]

    def score(delimiter: str | None) -> float:
        cells = [c for _, row in _split(sample, delimiter) for c in row]
        # "0,5;0,25" splits into numbers at commas too, but they cover less of the line.
        return sum(len(cell) + 1 for cell in cells if _number(cell) is not None)

    return list(_split(lines, max((",", ";", "\t", "|", None), key=score)))


def _is_comment(cells: list[str]) -> bool:
    first = cells[0]
    return first.startswith(("#", "%", "sep=")) and not _MISSING.fullmatch(first)


def _arrange(lines: list[_Line], path: PathLike) -> Table:
    """Find the rows of numbers, and the header just above them."""
    counts = [0 if _is_comment(cells) else _count_numbers(cells) for _, cells in lines[:1000]]
    if not any(counts):
        raise FileFormatError(f"{path}: the file holds no rows of numbers")
    usual = Counter(count for count in reversed(counts) if count).most_common(1)[0][0]
    start = next(i for i, count in enumerate(counts) if count >= usual)
    # Rows above that have numbers in front are data with gaps, unlike "Runs:, 64".
    while (
        start
        and counts[start - 1]
        and (
            _number(next(filter(None, lines[start - 1][1]))) is not None
            or len(lines[start - 1][1]) >= len(lines[start][1]) > 2 <= counts[start - 1]
        )
    ):
        start -= 1
    body = [line for line in lines[start:] if not _is_comment(line[1])]
    width = max(max(i for i, cell in enumerate(cells) if cell) + 1 for _, cells in body)
    names = None
    if start:
        names = [lines[start - 1][1][0].lstrip("#% "), *lines[start - 1][1][1:]]
        names = names[1:] if len(names) > width and not names[0] else names
        named = max((i + 1 for i, name in enumerate(names) if name), default=0)
        if named < 2 <= width or (_is_comment(lines[start - 1][1]) and named != width):
            names = None  # a title or a comment
        else:
            if named < width:
                line = next(number for number, cells in body if any(cells[named:]))
                raise FileFormatError(
                    f"{path}, line {line}: more cells than the header's {named}. "
                    "If numbers have decimal commas, separate the cells with semicolons"
                )
            width, body = named, [line for line in body if line[1] != lines[start - 1][1]]
    rows = [(cells + [""] * width)[:width] for _, cells in body]
    used = [j for j in range(width) if (names and names[j]) or any(row[j] for row in rows)]
    if len(used) < width:
        rows = [[row[j] for j in used] for row in rows]
    return Table(path, names and [names[j] for j in used], rows, [number for number, _ in body])


def read_table(path: PathLike) -> Table:
    """Read delimited text. Titles, comments, blank rows and empty columns are passed over."""
    text = decode(read_bytes(path, MAX_BYTES), path)
    try:
        return _arrange(_text_lines(text), path)
    except csv.Error as error:
        raise FileFormatError(f"{path}: not a table: {error}") from None


def write_table(path: PathLike, names: Sequence[str], rows: Iterable[Iterable[str]]) -> None:
    """Write CSV atomically, from headings and numbers that are already text."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(rows)
        text.detach()


def write_rule_table(path: PathLike, dim: int, rows: Iterable[Iterable[str]]) -> None:
    """Write the header ``x1,…,xs,weight`` and one row a node."""
    write_table(path, [*(f"x{j + 1}" for j in range(dim)), "weight"], rows)
