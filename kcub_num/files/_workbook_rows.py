"""Add rows of numbers to one sheet of a workbook.

The sheet's XML is edited in place. Saving with openpyxl would drop every formula's value, and the
charts. minidom keeps the prefixes of namespaces, which Excel relies on.
"""

import io
import zipfile
from typing import Any
from xml.dom import minidom

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries

from kcub_num.files._spreadsheet import read_sheet
from kcub_num.files._table import MAX_BYTES, Table
from kcub_num.support._errors import FileFormatError

_MAX_ROWS = 2**20  # a spreadsheet's own limit


def _children(parent: Any, name: str) -> list[Any]:
    return [node for node in parent.childNodes if node.localName == name]


def _numbered(parent: Any, name: str) -> dict[int, Any]:
    """Rows or cells by their number. One without a reference follows the one before."""
    found, number = {}, 0
    for node in _children(parent, name):
        reference = node.getAttribute("r")
        if not reference:
            number += 1
        elif name == "row":
            number = int(reference)
        else:
            number = coordinate_to_tuple(reference)[1]
        found[number] = node
    return found


def _element(parent: Any, name: str) -> Any:
    prefix = f"{parent.prefix}:" if parent.prefix else ""
    return parent.ownerDocument.createElementNS(parent.namespaceURI, prefix + name)


def _child_at(parent: Any, name: str, number: int, present: dict[int, Any]) -> Any:
    """The row or cell with this number, which is put in its place if it is not `present`."""
    if number in present:
        return present[number]
    later = min((k for k in present if k > number), default=0)
    return parent.insertBefore(_element(parent, name), present.get(later))


def _fill(row: Any, line: int, numbers: dict[int, str], table: Table) -> None:
    """Cells that are there already, for their style, keep it."""
    row.setAttribute("r", str(line))
    if row.hasAttribute("spans"):
        row.removeAttribute("spans")
    present = _numbered(row, "c")
    for column, number in sorted(numbers.items()):
        cell, reference = _child_at(row, "c", column, present), f"{get_column_letter(column)}{line}"
        if any(part.hasChildNodes() or part.localName == "f" for part in cell.childNodes):
            raise FileFormatError(
                f"{table.path}: the cell {reference}, below the table, is in the way of the new "
                "rows. Move it, or clear it"
            )
        if cell.hasAttribute("t"):
            cell.removeAttribute("t")
        cell.setAttribute("r", reference)
        value = _element(cell, "v")
        value.appendChild(cell.ownerDocument.createTextNode(number))
        cell.childNodes[:] = [value]


def _edited(xml: bytes, table: Table, columns: dict[int, list[str]]) -> bytes:
    document: Any = minidom.parseString(xml)
    body = _children(document.documentElement, "sheetData")[0]
    line = table.lines[-1]
    below = {k: row for k, row in _numbered(body, "row").items() if k > line}
    for numbers in zip(*columns.values(), strict=True):
        line += 1
        row = _child_at(body, "row", line, below)
        _fill(row, line, dict(zip(columns, numbers, strict=True)), table)
    if line > _MAX_ROWS:
        raise FileFormatError(f"{table.path}: a sheet holds only {_MAX_ROWS} rows; save it as CSV")
    for dimension in _children(document.documentElement, "dimension"):
        *_, right, bottom = range_boundaries(dimension.getAttribute("ref"))
        corner = f"{get_column_letter(max(right or 1, *columns))}{max(bottom or 1, line)}"
        dimension.setAttribute("ref", f"{dimension.getAttribute('ref').split(':')[0]}:{corner}")
    return document.toxml("UTF-8")


def with_rows(data: bytes, table: Table, sheet: str | None, columns: dict[int, list[str]]) -> bytes:
    """The workbook with further numbers in some of the table's columns."""
    page, longer = read_sheet(data, table.path, sheet, MAX_BYTES), io.BytesIO()
    placed = {page.columns[table.positions[j]]: numbers for j, numbers in columns.items()}
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(longer, "w") as new:
        for member in old.infolist():
            content = old.read(member)
            if member.filename == page.member:
                content = _edited(content, table, placed)
            new.writestr(member, content)
    return longer.getvalue()
