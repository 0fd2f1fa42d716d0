"""Find the line that names a table's columns, among titles, comments and units."""

import re

from kcub_num.files._cells import Line, count_numbers, is_comment
from kcub_num.files._shape import Shape

_RULE_OR_BRACKETS = re.compile(r"|[-=:_ ]+|\[.*\]|\(.*\)")
_SYMBOL = (
    r"[pnuµμmcdhkMGT]?(?:m|g|s|A|K|mol|N|Pa|J|W|V|Hz|L|l|bar|rad|eV|Wh|Ω|ohm|t|T|F|C|S)"
    r"|°[CF]?|deg[CF]?|%|ppm|h|hr|min|sec|day|yr|in|ft|lbf?|[pk]si|rpm|dB|atm|USD|EUR|[$€£]|1|-"
)
_UNIT = re.compile(
    rf"(?:{_SYMBOL})(?:\^?-?\d|[²³])?(?:[/*·. ]?(?:{_SYMBOL})(?:\^?-?\d|[²³])?){{0,3}}"
)
_LINES_ABOVE = 20  # how far above the runs the heading is looked for
_INTEGER = re.compile(r"[-+]?\d+")
_COUNT = re.compile(r"[1-9]\d{0,8}", re.A)
_SETTING_OR_CLAUSE = re.compile(r"=|: |[,;:]$")


def _names(cells: list[str], shape: Shape, runs: list[list[str]]) -> list[str] | None:
    """The cells as headings, or None if the line is a title."""
    names = [re.sub(r"\s*[\r\n]\s*", " ", cell) for cell in cells]
    if is_comment(cells):
        widths = shape.width, shape.numeric[-1] + 1, max(map(len, runs))
        names[0] = names[0].lstrip("#%/ ")
        is_counted = shape.numeric[0] > 0 or all(re.fullmatch(r"\d+(\.0)?", run[0]) for run in runs)
        if not names[0] and len(names) in widths and is_counted:
            names[0] = cells[0]  # the heading "#"
        elif not names[0]:
            del names[0]
        is_wordy = 2 * count_numbers(names) < len(names)
        return names if is_wordy and sum(map(bool, names)) in widths else None
    names[0] = names[0].removeprefix("#")
    if names[-1].endswith("="):  # as MATLAB shows a matrix
        return None
    if sum(map(bool, names)) < min(sum(map(bool, runs[0])), 2) and not shape.is_heading(names):
        return None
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
    widths = shape.width, max(map(len, runs))
    found = [(line, _names(cells, shape, runs) or []) for line, cells in lines]
    if any(shape.is_heading(names) and len(names) in widths for _, names in found):
        while not all(shape.held(found[-1][1])[1:]) or not found[-1][1]:
            found.pop()  # a remark between it and the runs
    if len(found) > 1 and _could_be_units(lines[len(found) - 1][1]):
        names = found[-2][1]
        if shape.is_heading(names) and len(names) >= shape.width:
            return found[-2]
    return found[-1] if found and found[-1][1] else None


def split_at_commas(line: Line, width: int) -> Line:
    """A line such as ``x, y, w`` as `width` cells, where only spaces separate the rows' cells."""
    parts = re.split(r"\s*[,;]\s*", " ".join(line[1]))
    return (line[0], parts) if len(parts) == width > 1 and all(parts) else line


def _has_whole_numbers(rows: list[list[str]]) -> bool:
    """Whether a cell is a bare integer, other than the 0 and ±1 that many rules have."""
    cells = (cell for row in rows for cell in row if _INTEGER.fullmatch(cell))
    return any(cell.lstrip("+-") not in ("0", "1") for cell in cells)


def is_too_short(names: list[str], shape: Shape, runs: list[list[str]]) -> bool:
    """Whether a line has too few cells to be the headings, and so is a title.

    Not if it may well be headings that lack a name: the cells that are left over may be a column of
    results, or the whole numbers that a delimiter has split off from others.
    """
    lacking = shape.numeric[-1] + 1 - len(names)
    if lacking > 0 and (count_numbers(names) or any(map(_SETTING_OR_CLAUSE.search, names))):
        return True
    return lacking > 1 and "x1" not in map(str.lower, names) and not _has_whole_numbers(runs)


def may_be_counts(first: list[str], rest: list[list[str]]) -> bool:
    """Whether a first row is one or two positive integers, and so written unlike the rest."""
    if len(first) > 2 or not rest or not all(map(_COUNT.fullmatch, first)):
        return False
    return not _has_whole_numbers(rest)


def may_give_the_size(first: list[str], rest: list[list[str]]) -> bool:
    """Whether it may be the numbers of rows and columns, with which Tasmanian starts a matrix."""
    return len(first) == 2 and may_be_counts(first, rest) and {*map(len, rest)} == {int(first[1])}


def numbers_the_columns(first: list[str], rest: list[list[str]]) -> bool:
    """Whether a first row is 0, 1, 2, …, as pandas heads unnamed columns, and unlike the rest."""
    skip = 0 if first[0] else 1  # the index
    if not rest or first[skip:] != [str(j) for j in range(len(first) - skip)]:
        return False
    if skip:
        return all(row[0] for row in rest)
    return not any(_INTEGER.fullmatch(cell) for row in rest for cell in row[:2])
