"""The cells of an Excel workbook, as text."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

import openpyxl
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import UNCOMPUTED, Line, tidy, too_ragged
from kcub_num.support._errors import FileFormatError

_Row = tuple[int, dict[int, Any]]  # its number, and the values by column
_Page = tuple[list[_Row], str]  # the rows, and the member of the archive that has them


class Sheet(NamedTuple):
    """Its `lines` have a cell for each of the `columns`, counted from 1. `member` is its XML."""

    lines: list[Line]
    columns: list[int]
    member: str


class _Parser(WorkSheetParser):
    """Gives only the cells that are in the file. openpyxl's rows are padded to the last styled one.

    Libraries that write formulas store no value or 0 for them, and ask for a recalculation.
    """

    placeholders: tuple[Any, ...] = (None,)

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell = super().parse_cell(element)
        is_formula = element.find(FORMULA_TAG) is not None
        is_empty_text = cell["value"] is None and element.get("t") == "str"
        if is_formula and cell["value"] in self.placeholders and not is_empty_text:
            cell["value"] = UNCOMPUTED
        return cell


def _rows(page: Any, stale: bool) -> Iterator[_Row]:
    with page._get_source() as source:
        parser = _Parser(
            source, page._shared_strings, data_only=True, date_formats=page.parent._date_formats
        )
        if stale:
            parser.placeholders = None, 0
        for line, cells in parser.parse():
            if row := {c["column"]: c["value"] for c in cells if c["value"] not in (None, "")}:
                yield line, row


def _has_numbers(page: Any) -> bool:
    rows = (row.values() for _, row in _rows(page, stale=False))
    numeric = (row for row in rows if any(isinstance(value, int | float) for value in row))
    return len(list(itertools.islice(numeric, 2))) == 2


def _read(data: bytes, sheet: str | None, limit: int) -> tuple[_Page | None, list[str]]:
    """The page, if the sheet is clear; and the names of all sheets."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise ValueError(f"it unpacks to more than {limit >> 20} MiB")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    pages = {page.title: page for page in book.worksheets}
    if sheet is None:
        numeric = [name for name, page in pages.items() if _has_numbers(page)]
        if len(numeric) < 2:
            sheet = next(iter(numeric or pages), None)
    if sheet not in pages:
        return None, list(pages)
    # openpyxl reports this flag as set where the file leaves it out.
    settings = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    stale = any(re.search(rb"fullCalcOnLoad=.(1|true)", text) for text in settings)
    return (list(_rows(pages[sheet], stale)), pages[sheet]._worksheet_path), list(pages)


def read_sheet(data: bytes, path: PathLike, sheet: str | None, limit: int) -> Sheet:
    """The named sheet, or the only one with numbers, less its empty rows and columns."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            page, names = _read(data, sheet, limit)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise FileFormatError(f"{path}: not a readable .xlsx workbook: {error}") from None
    if page is None:
        raise FileFormatError(f"{path}: choose one of its sheets with --sheet: {', '.join(names)}")
    rows, member = page
    columns = sorted({column for _, row in rows for column in row})
    if too_ragged(len(rows), len(columns), sum(len(row) for _, row in rows)):
        raise FileFormatError(
            f"{path}: its cells are scattered over {len(columns)} columns, and form no table"
        )
    lines = tidy((line, [str(row.get(j, "")) for j in columns]) for line, row in rows)
    return Sheet(list(lines), columns, member)
