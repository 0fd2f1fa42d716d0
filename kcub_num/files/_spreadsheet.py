"""The cells of an Excel workbook, as text."""

import io
import warnings
import zipfile

from kcub_num.files._atomic import PathLike
from kcub_num.support._errors import FileFormatError


def sheet_rows(data: bytes, path: PathLike, sheet: str | None, limit: int) -> list[list[str]]:
    """The rows of the named sheet, or of the only one with numbers. Formulas give their values."""
    import openpyxl

    try:
        if sum(m.file_size for m in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limit:
            raise ValueError(f"it unpacks to more than {limit >> 20} MiB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book, sheets = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True),
                {},
            )
            for page in book.worksheets:
                page.reset_dimensions()  # some programs record a wrong size
                sheets[page.title] = list(page.iter_rows(values_only=True))
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise FileFormatError(f"{path}: not a readable .xlsx workbook: {error}") from None
    if sheet is None:
        numeric = [
            name
            for name, rows in sheets.items()
            if sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 1
        ]
        sheet = next(iter(numeric or sheets), None) if len(numeric) < 2 else None
    if sheet not in sheets:
        raise FileFormatError(f"{path}: choose one of its sheets with --sheet: {', '.join(sheets)}")
    return [["" if cell is None else str(cell) for cell in row] for row in sheets[sheet]]
