"""Find the line that names a table's columns, among titles, comments and units."""

import re

from kcub_num.files._cells import DECIMAL, Line, is_comment
from kcub_num.files._shape import Shape

_RULE_OR_BRACKETS = re.compile(r"|[-=:_ ]+|\[.*\]|\(.*\)")
_SYMBOL = (
    r"[pnuµμmcdhkMGT]?(?:m|g|s|A|K|mol|N|Pa|J|W|V|Hz|L|l|bar|rad|eV|Wh|Ω|ohm|t|T|F|C|S)"
    r"|°[CF]?|deg[CF]?|%|ppm|h|hr|min|sec|day|yr|in|ft|lbf?|[pk]si|rpm|dB|atm|USD|EUR|[$€£]|1|-"
)
_UNIT = re.compile(
    rf"(?:{_SYMBOL})(?:\^?-?\d|[²³])?(?:[/*·. ]?(?:{_SYMBOL})(?:\^?-?\d|[²³])?){{0,3}}"
)
_LINES_ABOVE = 20  # the runs, among which the heading is looked for
_INTEGER = re.compile(r"[-+]?\d+")


def _is_index(cells: list[str]) -> bool:
    """Whether a column tells the rows apart, by labels or by rising whole numbers."""
    counts = [(len(cell), cell) for cell in cells if cell.isdecimal()]
    if any(DECIMAL.search(cell) for cell in cells) or len(set(cells)) < len(cells):
        return False
    return counts == sorted(counts)


def _names(cells: list[str], shape: Shape, runs: list[list[str]]) -> list[str] | None:
    """The cells as headings, or None if the line is a title."""
    names = [re.sub(r"\s*[\r\n]\s*", " ", cell) for cell in cells]
    first_cells = [run[0] for run in runs]
    if is_comment(cells):
        widths = shape.width, shape.numeric[-1] + 1, max(map(len, runs))
        names[0] = names[0].lstrip("#%/ ")
        is_counted = shape.numeric[0] > 0 or all(re.fullmatch(r"\d+(\.0)?", x) for x in first_cells)
        if not names[0] and len(names) in widths and is_counted:
            names[0] = cells[0]  # the heading "#"
        elif not names[0]:
            del names[0]
        return names if sum(map(bool, names)) in widths else None
    names[0] = names[0].removeprefix("#")
    if names[-1].endswith("="):  # as MATLAB shows a matrix
        return None
    if sum(map(bool, names)) < min(sum(map(bool, runs[0])), 2) and not shape.is_heading(names):
        return None
    # R leaves out the heading of its row names. Decimal commas would give more cells too.
    has_points = any("." in cell for cell in runs[0])
    if len(names) == shape.width - 1 and names[0] and has_points and _is_index(first_cells):
        return ["", *names]
    return names


def _is_rule_or_brackets(cells: list[str]) -> bool:
    return all(map(_RULE_OR_BRACKETS.fullmatch, [cells[0].lstrip("#% "), *cells[1:]]))


def _could_be_units(cells: list[str]) -> bool:
    """Headings differ from each other, and are seldom all the symbols of units."""
    filled = [cell.strip("[]()") for cell in cells if cell]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return 2 * units > len(filled) or len(set(filled)) < len(filled)


def find_heading(above: list[Line], shape: Shape, runs: list[list[str]]) -> Line | None:
    """The last line above the runs that names the columns, and is no row of units or remark."""
    lines = [line for line in above[-_LINES_ABOVE:] if not _is_rule_or_brackets(line[1])]
    found = [(line, names) for line, cells in lines if (names := _names(cells, shape, runs))]
    whole = [(line, names) for line, names in found if shape.is_heading(names)]
    fitting = [(line, names) for line, names in whole if len(names) == shape.width]
    if found and found[-1][0] == lines[-1][0]:
        last = found[-1][1]
        earlier = [heading for heading in whole if heading != found[-1]]
        if earlier and earlier[-1][0] == lines[-2][0] and _could_be_units(last):
            return earlier[-1]
        if not fitting or all(shape.held(last)[1:]):
            return found[-1]
    return fitting[-1] if fitting else None


def numbers_the_columns(first: list[str], rest: list[list[str]]) -> bool:
    """Whether a first row is 0, 1, 2, …, as pandas heads unnamed columns, and unlike the rest."""
    skip = 0 if first[0] else 1  # the index
    if not rest or first[skip:] != [str(j) for j in range(len(first) - skip)]:
        return False
    if skip:
        return all(row[0] for row in rest)
    return not any(_INTEGER.fullmatch(cell) for row in rest for cell in row[:2])
