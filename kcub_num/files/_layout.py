"""Find the header and the rows of numbers among titles, comments and units."""

import re
from collections import Counter

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import MISSING, Line, number, too_ragged
from kcub_num.support._errors import FileFormatError

_RULE_OR_BRACKETS = re.compile(r"|[-=:_ ]+|\[.*\]|\(.*\)")
_SYMBOL = (
    r"[pnuµμmcdhkMGT]?(?:m|g|s|A|K|mol|N|Pa|J|W|V|Hz|L|l|bar|rad|eV|Wh|Ω|ohm|t|T|F|C|S)"
    r"|°[CF]?|deg[CF]?|%|ppm|h|hr|min|sec|day|yr|in|ft|lbf?|[pk]si|rpm|dB|atm|USD|EUR|[$€£]|1|-"
)
_UNIT = re.compile(
    rf"(?:{_SYMBOL})(?:\^?-?\d|[²³])?(?:[/*·. ]?(?:{_SYMBOL})(?:\^?-?\d|[²³])?){{0,3}}"
)
_DECIMAL = re.compile(r"\d[.,．]\d")  # as in "about 0.5", which is a bad cell and no heading
_LINES_SEARCHED = 1000  # for the first row of numbers


def _count_numbers(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _is_comment(cells: list[str]) -> bool:
    first = cells[0]
    return first.startswith(("#", "%", "sep=", "```")) and not MISSING.fullmatch(first)


def _first_data_row(lines: list[Line], path: PathLike) -> int:
    counts = [
        0 if _is_comment(cells) else _count_numbers(cells) for _, cells in lines[:_LINES_SEARCHED]
    ]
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
    if number(filled[0]) is not None or _count_numbers(filled) > 1:
        return True
    is_spoilt = MISSING.fullmatch(filled[0]) or _DECIMAL.search(filled[0])
    return bool(is_spoilt and _count_numbers(filled))


def _headings(cells: list[str], width: int) -> list[str] | None:
    """The cells as headings, or None if the line is a title."""
    names = [cells[0].lstrip("#% "), *cells[1:]]
    if _is_comment(cells) and not names[0]:
        names = names[1:]
    filled = sum(map(bool, names))
    if filled < min(width, 2) or (_is_comment(cells) and filled != width):
        return None
    return names


def _is_rule_or_brackets(cells: list[str]) -> bool:
    return all(map(_RULE_OR_BRACKETS.fullmatch, [cells[0].lstrip("#% "), *cells[1:]]))


def _could_be_units(cells: list[str]) -> bool:
    """Headings differ from each other, and are seldom all the symbols of units."""
    filled = [cell.strip("[]()") for cell in cells if cell]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return 2 * units > len(filled) or len(set(filled)) < len(filled)


def _header(above: list[Line], width: int) -> list[str] | None:
    """The last line above the data that names the columns, and is no row of units or rules."""
    lines = [cells for _, cells in above if not _is_rule_or_brackets(cells)]
    if len(lines) > 1 and _could_be_units(lines[-1]):
        names = _headings(lines[-2], width)
        if names and len(set(filter(None, names))) == len(names) >= width:
            return names
    return _headings(lines[-1], width) if lines else None


def arrange(lines: list[Line], path: PathLike) -> tuple[list[str] | None, list[Line], list[int]]:
    """Any headings, the rows of numbers, all of one width, and which of the cells those are."""
    start = _first_data_row(lines, path)
    body = [line for line in lines[start:] if not _is_comment(line[1])]
    longest, width = max(((line, len(cells)) for line, cells in body), key=lambda pair: pair[1])
    used: set[int] = set()
    if names := _header(lines[:start], width):
        if len(names) < width:
            raise FileFormatError(
                f"{path}, line {longest}: {width} cells under {len(names)} headings. Name every "
                "column; and if numbers have decimal commas, separate the cells with semicolons"
            )
        body = [line for line in body if line[1] != names]  # joined files repeat the header
        used.update(j for j, name in enumerate(names) if name)
    for _, cells in body:
        if len(used) < max(width, len(names or ())):
            used.update(j for j, cell in enumerate(cells) if cell)
    columns = sorted(used)
    if too_ragged(len(body), len(columns), sum(len(cells) for _, cells in body)):
        raise FileFormatError(
            f"{path}: there are {len(columns)} columns, but most rows have far fewer cells. "
            "Remove the long line; a table has one row a node"
        )

    def pick(cells: list[str]) -> list[str]:
        if len(cells) == len(columns) == columns[-1] + 1:
            return cells
        return [cells[j] if j < len(cells) else "" for j in columns]

    return names and pick(names), [(line, pick(cells)) for line, cells in body], columns
