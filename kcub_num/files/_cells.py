"""The text in one cell of a table."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from kcub_num.support._checks import Floats

Line: TypeAlias = tuple[int, list[str]]  # its number in the file, and its cells

MAX_COLUMNS = 2**14  # a spreadsheet's own limit
MAX_PADDING = 2**22  # empty cells that ragged rows may need, beyond ten for each filled one
LINES_SEARCHED = 1000  # for the first row of numbers, and for the shape of the rows
UNCOMPUTED = "\0formula"  # a workbook's formula that has no value yet; no file can hold this text
MISSING = re.compile(r"|-+|[-+]?(nan|inf|infinity)|n/?a|null|none|#[a-z][a-z/0]*[!?]?|\*+", re.I)
COMMON_NUMBER = re.compile(r"-?\d++\.?\d*+(?:e[-+]?\d++)?", re.A)  # which float() reads at once
# Fortran writes the exponent with D, and drops the letter when it has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[eEdD]([-+]?\d+)|(?<=\d)([-+]\d{3}))?", re.A)
# A number as Python prints it: np.float64(1.5), array([1.5]), Decimal('1.5') or [1.5].
_WRAPPED = re.compile(
    r"(?:(?:np|numpy)\.\w+|array|tensor|Decimal|mpf)\([\['\s]*+([-+.\w]+)[]'\s]*\)"
    r"|\[+\s*+([-+]?\d*[.e][-+.\de]*)\s*]+"
)
_FRACTION = re.compile(r"([-+]?\d{1,300}) ?[/⁄] ?([1-9]\d{0,299})", re.A)  # float64 ends at 1e308
# Thousands, then perhaps decimals after another mark. A lone 1,234 is read as a decimal first.
THOUSANDS = re.compile(
    r"[-+−]?[1-9]\d{0,2}(?P<mark>[,.'’ \xa0\u2009\u202f])\d{3}(?:(?P=mark)\d{3})*"
    r"(?:(?!(?P=mark))(?P<decimal>[.,])\d+)?"
)
_PLAIN_SIGNS = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789")
STARTS_AS_NUMBER = re.compile(rf"[-+−(.,]*\d|{UNCOMPUTED}")
DECIMAL = re.compile(r"\d[.,．]\d")


def plain_number(cell: str) -> str | None:
    """A cell as Python would write it, for a float or a Fraction; or None if it is no number."""
    text = cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)
    if parts := _NUMBER.fullmatch(text.replace(",", ".")):
        if text.endswith(",") or (parts[3] and not re.search("[.,]", text)):
            return None
        return f"{parts[1]}e{parts[2] or parts[3] or 0}"
    if parts := THOUSANDS.fullmatch(text):
        return text.replace(parts["mark"], "").replace(",", ".")
    if parts := _FRACTION.fullmatch(text):
        return f"{parts[1]}/{parts[2]}"
    return None


def number(cell: str) -> float | None:
    """The value of a cell, or None if it is no number."""
    if COMMON_NUMBER.fullmatch(cell):
        return float(cell)
    if cell == UNCOMPUTED:
        return math.nan
    text = plain_number(cell)
    if text is None:
        return None
    return float(Fraction(text) if "/" in text else text)


def floats(cells: Sequence[str]) -> Floats:
    """The values for a guess, with NaN for what is no number or is too large to square."""
    try:
        values = np.array(list(map(float, cells)))
    except ValueError:
        values = np.array(list(map(number, cells)), dtype=float)
    return np.where(np.abs(values) < 1e150, values, np.nan)


def count_numbers(cells: Iterable[str]) -> int:
    """How many of the cells are numbers."""
    return sum(number(cell) is not None for cell in cells)


def is_word(cell: str) -> bool:
    """Whether a cell is text: no number, not even a spoilt one, and no mark of a missing one."""
    return not STARTS_AS_NUMBER.match(cell) and not MISSING.fullmatch(cell)


def is_comment(cells: list[str]) -> bool:
    """Whether a line starts as a comment does."""
    first = cells[0]
    return first.startswith(("#", "%", "//", "sep=", "```")) and not MISSING.fullmatch(first)


def folded(text: str) -> str:
    """The same for all that differs only in spaces, letter case or Unicode form."""
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return "".join(c for c in text if not c.isspace() and unicodedata.category(c) != "Cf")


def _bare(cell: str) -> str:
    cell = cell.strip().strip("\"'\u200b").strip()
    if cell.endswith((")", "]")) and (wrapped := _WRAPPED.fullmatch(cell)):
        return wrapped[1] or wrapped[2]
    return cell


def tidy(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines that hold anything, without quotes, wrappers, or empty cells at their ends."""
    for line, cells in lines:
        cells = list(map(_bare, cells))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def too_ragged(rows: int, columns: int, filled: int) -> bool:
    """Whether a table of this shape would be nearly all padding, and take memory to match."""
    return rows * columns > MAX_PADDING + 10 * filled
