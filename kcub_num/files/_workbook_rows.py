"""Add rows of numbers to one sheet of a workbook.

The sheet's XML is edited in place. Saving with openpyxl would drop every formula's value, and the
charts. minidom keeps the prefixes of namespaces, which Excel relies on.
"""

import io
import posixpath
import zipfile
from collections.abc import Iterable
from typing import Any
from xml.dom import minidom

from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries
from openpyxl.xml.constants import REL_NS

from kcub_num.files._spreadsheet import MAX_ROWS, read_sheet
from kcub_num.files._table import MAX_BYTES, Table
from kcub_num.support._errors import FileFormatError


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


def _lengthen(ranged: Any, table: Table, columns: Iterable[int], end: int) -> bool:
    """Make a range that holds the last run reach the line `end`. Whether it holds that run."""
    left, top, right, bottom = range_boundaries(ranged.getAttribute("ref"))
    if not (top and left and top <= table.lines[-1] <= bottom):
        return False
    if not any(left <= column <= right for column in columns):
        return False
    corners = f"{get_column_letter(left)}{top}:{get_column_letter(right)}{max(bottom, end)}"
    ranged.setAttribute("ref", corners)
    return True


def _longer_excel_table(
    xml: bytes, table: Table, columns: Iterable[int], line: int, end: int
) -> bytes:
    """An Excel Table's formulas, filters and charts see only the rows in its range."""
    document: Any = minidom.parseString(xml)
    root = document.documentElement
    bottom = range_boundaries(root.getAttribute("ref"))[3]
    if not _lengthen(root, table, columns, end):
        return xml
    if root.getAttribute("totalsRowCount") not in ("", "0"):
        raise FileFormatError(
            f"{table.path}: the Total Row of the Excel Table {root.getAttribute('displayName')} is "
            "in the way of the new rows. Switch it off under Table Design, and on again afterwards"
        )
    if line > bottom:  # a total of the Table would become part of it, and refer to itself
        raise FileFormatError(
            f"{table.path}: line {line}, below the Excel Table {root.getAttribute('displayName')}, "
            "is in the way of the new rows. Move it beside the Table, or above"
        )
    for ranged in _children(root, "autoFilter"):
        _lengthen(ranged, table, columns, end)
    return document.toxml("UTF-8")


def _edited(xml: bytes, table: Table, columns: dict[int, list[str]], line: int) -> bytes:
    document: Any = minidom.parseString(xml)
    body = _children(document.documentElement, "sheetData")[0]
    below = {k: row for k, row in _numbered(body, "row").items() if k > line}
    for numbers in zip(*columns.values(), strict=True):
        line += 1
        row = _child_at(body, "row", line, below)
        _fill(row, line, dict(zip(columns, numbers, strict=True)), table)
    if line > MAX_ROWS:
        raise FileFormatError(f"{table.path}: a sheet holds only {MAX_ROWS} rows; save it as CSV")
    for dimension in _children(document.documentElement, "dimension"):
        *_, right, bottom = range_boundaries(dimension.getAttribute("ref"))
        corner = f"{get_column_letter(max(right or 1, *columns))}{max(bottom or 1, line)}"
        dimension.setAttribute("ref", f"{dimension.getAttribute('ref').split(':')[0]}:{corner}")
    for ranged in _children(document.documentElement, "autoFilter"):
        _lengthen(ranged, table, columns, line)
    return document.toxml("UTF-8")


def _related(archive: zipfile.ZipFile, member: str, kind: str) -> dict[str, str]:
    """The members of some kind that a member refers to, by their ids. "" is the archive itself."""
    folder, name = posixpath.split(member)
    listing = posixpath.join(folder, "_rels", f"{name}.rels")
    if listing not in archive.namelist():
        return {}
    found = {}
    for link in _children(
        minidom.parseString(archive.read(listing)).documentElement, "Relationship"
    ):
        if link.getAttribute("Type").endswith(f"/{kind}"):
            target = posixpath.join(folder, link.getAttribute("Target"))
            found[link.getAttribute("Id")] = posixpath.normpath(target).lstrip("/")
    return found


def _member_of(archive: zipfile.ZipFile, title: str) -> str:
    """The one with a sheet's cells."""
    book = next(iter(_related(archive, "", "officeDocument").values()), "xl/workbook.xml")
    sheets = minidom.parseString(archive.read(book)).getElementsByTagNameNS("*", "sheet")
    sheet = next(sheet for sheet in sheets if sheet.getAttribute("name") == title)
    return _related(archive, book, "worksheet")[sheet.getAttributeNS(REL_NS, "id")]


def with_rows(
    data: bytes, table: Table, sheet: str | None, columns: dict[int, list[str]], line: int
) -> bytes:
    """The workbook with further numbers in some of the table's columns, below a `line`."""
    page, longer = read_sheet(data, table.path, sheet, MAX_BYTES), io.BytesIO()
    placed = {page.columns[table.positions[j]]: numbers for j, numbers in columns.items()}
    end = line + len(next(iter(columns.values())))
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(longer, "w") as new:
        cells = _member_of(old, page.title)
        edited = {
            name: _longer_excel_table(old.read(name), table, placed, line, end)
            for name in _related(old, cells, "table").values()
        }
        edited[cells] = _edited(old.read(cells), table, placed, line)
        for member in old.infolist():
            new.writestr(member, edited.get(member.filename) or old.read(member))
    return longer.getvalue()
