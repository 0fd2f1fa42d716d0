"""The text in one cell of a table."""

import math
import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

Line: TypeAlias = tuple[int, list[str]]  # its number in the file, and its cells

MAX_COLUMNS = 2**14  # a spreadsheet's own limit
MAX_PADDING = 2**22  # empty cells that ragged rows may need, beyond ten for each filled one
UNCOMPUTED = "\0formula"  # a workbook's formula that has no value yet; no file can hold this text
MISSING = re.compile(r"|-+|[-+]?(nan|inf|infinity)|n/?a|null|none|#[a-z/0]+[!?]?|\*+", re.I)
# Fortran writes the exponent with D, and drops the letter when it has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[eEdD]([-+]?\d+)|(?<=\d)([-+]\d{3}))?", re.A)
# A number as Python prints it: np.float64(1.5), array([1.5]), Decimal('1.5') or [1.5].
_WRAPPED = re.compile(
    r"(?:(?:np|numpy)\.\w+|array|tensor|Decimal|mpf)\([\['\s]*+([-+.\w]+)[]'\s]*\)"
    r"|\[+\s*+([-+]?\d*[.e][-+.\de]*)\s*]+"
)


def plain_number(cell: str) -> str | None:
    """A cell with either decimal mark, as Python would write it; or None if it is no number."""
    parts = _NUMBER.fullmatch(cell.replace(",", ".").replace("−", "-"))
    if parts is None or cell.endswith(",") or (parts[3] and not re.search("[.,]", cell)):
        return None
    return f"{parts[1]}e{parts[2] or parts[3] or 0}"


def number(cell: str) -> float | None:
    """The value of a cell, or None if it is no number."""
    if cell == UNCOMPUTED:
        return math.nan
    text = plain_number(cell)
    return None if text is None else float(text)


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
