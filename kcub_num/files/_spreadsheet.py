"""The cells of an Excel workbook, as text."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import openpyxl
from openpyxl.utils.escape import unescape
from openpyxl.worksheet.formula import ArrayFormula, DataTableFormula

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import UNCOMPUTED, Line, tidy, too_ragged
from kcub_num.support._errors import FileFormatError

MAX_ROWS = 2**20  # a spreadsheet's own limit
_Rows = dict[int, dict[int, Any]]  # the values by row and column, both counted from 1


class Sheet(NamedTuple):
    """Its `lines` have a cell for each of the `columns`, counted from 1."""

    lines: list[Line]
    columns: list[int]
    title: str


def _pages(data: bytes, *, data_only: bool) -> dict[str, Any]:
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    for page in book.worksheets:
        page.reset_dimensions()  # the stated ones may be wrong, or pad every row to one far cell
    return {page.title: page for page in book.worksheets}


def _rows(page: Any) -> Iterator[tuple[int, dict[int, Any]]]:
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        if line > MAX_ROWS:
            raise ValueError(f"it has over {MAX_ROWS} rows")
        # A row is padded up to its last styled cell, so the search ends at its last value.
        if count := len(row) - row.count(None):
            filled = ((j, value) for j, value in enumerate(row, 1) if value is not None)
            yield line, dict(itertools.islice(filled, count))


def _is_formula(value: Any) -> bool:
    if isinstance(value, str):
        return value.startswith("=")
    return isinstance(value, ArrayFormula | DataTableFormula)


def _has_numbers(page: Any) -> bool:
    rows = (row.values() for _, row in _rows(page))
    numeric = (row for row in rows if any(isinstance(value, int | float) for value in row))
    return len(list(itertools.islice(numeric, 2))) == 2


def _put_in_values(rows: _Rows, computed: Any, stale: bool) -> None:
    """Replace each formula by the value that the page `computed` has stored for it.

    Libraries that write formulas store no value, or store 0 and mark the workbook as `stale`.
    """
    for line, cells in enumerate(computed.iter_rows(), 1):
        for j, value in rows.get(line, {}).items():
            if _is_formula(value):
                cell = cells[j - 1]
                if cell.value is None:
                    rows[line][j] = "" if cell.data_type == "str" else UNCOMPUTED
                else:
                    rows[line][j] = UNCOMPUTED if stale and cell.value == 0 else cell.value


def _read(data: bytes, sheet: str | None, limit: int) -> tuple[_Rows | None, list[str]]:
    """The rows and the name of the sheet; or, if that is not clear, None and all the names."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise ValueError(f"it unpacks to more than {limit >> 20} MiB")
    pages = _pages(data, data_only=True)
    if sheet is None:
        numeric = [name for name, page in pages.items() if _has_numbers(page)]
        if len(numeric) < 2:
            sheet = next(iter(numeric or pages), None)
    if sheet is None or sheet not in pages:
        return None, list(pages)
    rows = dict(_rows(_pages(data, data_only=False)[sheet]))
    if any(_is_formula(value) for row in rows.values() for value in row.values()):
        # openpyxl reports this flag as set where the file leaves it out.
        settings = (archive.read(n) for n in archive.namelist() if n.endswith("workbook.xml"))
        stale = any(re.search(rb"fullCalcOnLoad=.(1|true)", text) for text in settings)
        _put_in_values(rows, pages[sheet], stale)
    return rows, [sheet]


def _text(value: Any) -> str:
    """Excel writes a control character as _x000D_."""
    return re.sub("_x00[01][0-9A-Fa-f]_", lambda code: unescape(code[0]), str(value))


def read_sheet(data: bytes, path: PathLike, sheet: str | None, limit: int) -> Sheet:
    """The named sheet, or the only one with numbers. Several empty columns count as one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            rows, names = _read(data, sheet, limit)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise FileFormatError(f"{path}: not a readable .xlsx workbook: {error}") from None
    if rows is None:
        raise FileFormatError(f"{path}: choose one of its sheets with --sheet: {', '.join(names)}")
    used = {j for row in rows.values() for j, value in row.items() if value != ""}
    columns = sorted(used | {j + 1 for j in used})[:-1]
    if too_ragged(len(rows), len(used), sum(map(len, rows.values()))):
        raise FileFormatError(
            f"{path}: its cells are scattered over {len(used)} columns, and form no table"
        )
    lines = tidy((line, [_text(row.get(j, "")) for j in columns]) for line, row in rows.items())
    return Sheet(list(lines), columns, names[0])
