"""Add rows to a user's table, in its own format, and leave all else in the file as it is."""

import csv
import errno
import io
import os
import re
from contextlib import suppress

from kcub_num.files._atomic import PathLike, atomic_write, check_destination
from kcub_num.files._headings import numbers_the_columns
from kcub_num.files._layout import WORKBOOK, Aside
from kcub_num.files._table import MAX_BYTES, Table, parse_table
from kcub_num.files._text import read_bytes, wide_encoding
from kcub_num.support._errors import FileFormatError

Columns = dict[int, list[str]]  # the new numbers, as Python writes them, in some of the columns
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def check_writable(path: PathLike) -> None:
    """Replacing a file would get round its own permissions."""
    if not os.access(check_destination(path), os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only", str(path))


def _delimited(table: Table, rows: list[list[str]], delimiter: str, last: str) -> list[str]:
    """Lines with as many cells as the `last` one, or as the table has if that is more."""
    width = max(table.positions[-1] + 1, len(next(csv.reader([last], delimiter=delimiter))))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    for row in rows:
        cells = dict(zip(table.positions, row, strict=True))
        writer.writerow(cells.get(k, "") for k in range(width))
    return text.getvalue().splitlines()


def _with_lines(data: bytes, table: Table, columns: Columns, end: int) -> bytes:
    encoding = wide_encoding(data) or "latin-1"  # which gives back any bytes as they were
    text = data.decode(encoding)
    body = text.rstrip("\x1a")
    lines, count = _LINE.findall(body), len(next(iter(columns.values())))
    newline = found[0] if (found := re.search(r"\r+\n|\r|\n", body)) else "\n"
    last = lines[end - 1].rstrip("\r\n")
    mark = "," if table.has_decimal_commas else "."
    rows = [
        [columns[j][i].replace(".", mark) if j in columns else "" for j in range(table.width)]
        for i in range(count)
    ]
    if table.delimiter is None:  # white space cannot show an empty cell
        new = [" ".join(cell or "nan" for cell in row) for row in rows]
    else:
        new = _delimited(table, rows, table.delimiter, last)
    if last == lines[end - 1]:
        lines[end - 1] += newline
    lines[end:end] = [line + newline for line in new]
    return ("".join(lines) + text[len(body) :]).encode(encoding)


def _is_intact(old: Table, new: Table, columns: Columns) -> bool:
    count = len(old.rows)
    added = new.numbers(list(columns))[count:].T.tolist()
    wanted = [list(map(float, cells)) for cells in columns.values()]
    return (new.names, new.rows[:count], added) == (old.names, old.rows, wanted)


def _longer(
    data: bytes, table: Table, sheet: str | None, columns: Columns, end: int
) -> tuple[bytes, Table]:
    """The file with the new rows after line `end`, and its table."""
    if table.delimiter == WORKBOOK:
        from kcub_num.files._workbook_rows import with_rows  # openpyxl is slow to import

        longer = with_rows(data, table, sheet, columns, end)
    else:
        longer = _with_lines(data, table, columns, end)
    with suppress(FileFormatError):  # such as that a first line now gives the wrong size
        result = parse_table(longer, table.path, sheet)
        if result.lines[0] < table.lines[0] and numbers_the_columns(result.rows[0], table.rows):
            result = result.without_first_row()  # as in `table`
        if result.width == table.width and _is_intact(table, result, columns):
            return longer, result
    raise FileFormatError(
        f"{table.path}: new rows would not read back right in this layout, so none were added. "
        "Save it as plain CSV, with a heading for each column and nothing but runs below"
    )


def append_rows(data: bytes, table: Table, sheet: str | None, columns: Columns) -> Table:
    """Write atomically, and return the longer table. `table` was parsed from the bytes `data`."""
    path, last_run = table.path, table.lines[-1]
    try:
        longer, result = _longer(data, table, sheet, columns, last_run)
    except FileFormatError:
        # A workbook's summary cannot move, and an outdated one is known only as the last row.
        below = table.asides.get(Aside.SUMMARY, []) + table.asides.get(Aside.REMARK, [])
        end = max((line for line, _ in below), default=0)
        if end < last_run:
            raise
        longer, result = _longer(data, table, sheet, columns, end)
    with atomic_write(path) as file:
        file.write(longer)
        if read_bytes(path, MAX_BYTES) != data:
            raise ValueError(
                f"{path} was changed by another program meanwhile, so no rows were added. "
                "Try again when that has finished"
            )
    return result
