"""Give every line of a table its part: heading, run, or an aside that a message names."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import (
    DECIMAL,
    LINES_SEARCHED,
    Line,
    count_numbers,
    floats,
    folded,
    is_comment,
    is_word,
    too_ragged,
)
from kcub_num.files._headings import find_heading, numbers_the_columns
from kcub_num.files._shape import Shape, find_runs
from kcub_num.files._side_notes import table_columns
from kcub_num.files._summaries import find_summaries
from kcub_num.support._errors import FileFormatError

WORKBOOK = ""  # in place of a delimiter


class Aside(Enum):
    """What a message says of a line that is not simply a heading or a run."""

    TITLE = "passed over, as a title, units or a comment"
    REMARK = "left out, as a remark or a comment and no run"
    SUMMARY = "left out, as a summary of the runs"
    NUMBERED = (
        "taken for pandas' column numbers, though that is ambiguous. If it is a row of the table, "
        "put headings above it"
    )
    BESIDE = "the cells beside the table are left out"
    MARKED = "read as a run, though it starts as a comment does. If it is none, remove it"
    LABELLED = "read as a run, since its numbers do not sum up the others. If it is none, remove it"
    LONG_HEADING = (
        "there are more headings than cells, and the last are taken to be empty. If a heading "
        "has spaces, put it in quotes"
    )


class Layout(NamedTuple):
    """The runs all have a cell for each of the `positions` among a line's cells."""

    names: list[str] | None
    heading_line: int  # 0 without headings
    runs: list[Line]
    positions: list[int]
    asides: dict[Aside, list[Line]]
    short: set[int]  # the lines that lack a cell, where spaces do not show which


def _is_numbered(runs: list[Line]) -> bool:
    """0, 1 is also the first row of a sorted table of the exponential, and 0 a first node."""
    first, *rest = (cells for _, cells in runs[:LINES_SEARCHED])
    if not numbers_the_columns(first, rest):
        return False
    if not first[0] or len(first) > 2:
        return True
    return len(first) == 2 and not (np.diff(floats(["0", *(row[0] for row in rest)])) > 0).all()


def _refuse_other_headings(
    others: list[Line], names: list[str], shape: Shape, last_run: int, path: PathLike
) -> None:
    """The rows under them may have their columns in another order, or be another table."""
    known = set(map(folded, shape.held(names))) - {""}
    for line, cells in others:
        if line > last_run or not shape.is_heading(cells):
            continue
        is_as_wide = len(cells) == shape.width and len(shape.numeric) > 1
        if not is_comment(cells) and (is_as_wide or not known.isdisjoint(map(folded, cells))):
            raise FileFormatError(
                f"{path}, line {line}: these headings differ from those above. "
                "Put all runs under one row of headings, or keep one table in a file"
            )


def _short_lines(runs: list[Line], positions: list[int]) -> set[int]:
    """Those that lack a cell, unless it is only a note at the end."""

    def count(cells: list[str]) -> int:
        return sum(not is_word(cell) for cell in cells if cell)

    width = positions[-1] + 1
    fewer = [(line, cells) for line, cells in runs if len(cells) < width]
    if not fewer:
        return set()
    longest = max((cells[:width] for _, cells in runs), key=len)
    return {line for line, cells in fewer if count(cells) < count(longest)}


def _pick(cells: list[str], positions: list[int]) -> list[str]:
    if len(cells) == len(positions) == positions[-1] + 1:
        return cells
    return [cells[j] if j < len(cells) else "" for j in positions]


def _cells_beside(lines: list[Line], positions: list[int]) -> Iterator[Line]:
    own = set(positions)
    for line, cells in lines:
        if _pick(cells, positions) is cells:
            continue
        if beside := [cell for j, cell in enumerate(cells) if cell and j not in own]:
            yield line, beside


def _titles_and_remarks(others: list[Line], above: list[Line]) -> dict[Aside, list[Line]]:
    """A title is a comment, or stands `above` the runs, and holds nothing that could be data."""
    found: dict[Aside, list[Line]] = {Aside.TITLE: [], Aside.REMARK: []}
    texts = {folded("".join(cells)) for _, cells in above}  # joined files repeat these
    for line, cells in others:
        is_title = is_comment(cells) or folded("".join(cells)) in texts
        has_data = count_numbers(cells) > 0 or len(DECIMAL.findall(" ".join(cells))) > 1
        found[Aside.TITLE if is_title and not has_data else Aside.REMARK].append((line, cells))
    return found


def arrange(lines: list[Line], delimiter: str | None, path: PathLike) -> Layout:
    """The delimiter is None for white space."""
    if (found := find_runs(lines)) is None:
        raise FileFormatError(f"{path}: the file holds no rows of numbers")
    shape, start = found
    runs = [line for line in lines[start:] if shape.is_run(line[1])]
    asides: dict[Aside, list[Line]] = {kind: [] for kind in Aside}
    heading = find_heading(lines[:start], shape, [cells for _, cells in runs[:LINES_SEARCHED]])
    if heading is None and _is_numbered(runs):
        heading = runs.pop(0)
        asides[Aside.NUMBERED] += [heading] if heading[1][0] else []
        positions = table_columns(runs, None, shape, delimiter != WORKBOOK, path)
        names = [""] * len(heading[1])
    else:
        names = heading[1] if heading else []
        positions = table_columns(runs, names, shape, delimiter != WORKBOOK, path)
    if too_ragged(len(runs), len(positions), sum(len(cells) for _, cells in runs)):
        raise FileFormatError(
            f"{path}: there are {len(positions)} columns, but most rows have far fewer cells. "
            "Remove the long line; a table has one row a node"
        )
    numeric = [k for k, j in enumerate(positions) if j in shape.numeric]
    summaries, labelled = find_summaries([_pick(cells, positions) for _, cells in runs], numeric)
    asides[Aside.SUMMARY] = [runs[i] for i in sorted(summaries)]
    asides[Aside.LABELLED] = [runs[i] for i in sorted(labelled)]
    runs = [run for i, run in enumerate(runs) if i not in summaries]
    if not runs:
        raise FileFormatError(f"{path}: its rows are all summaries, and none is a run")
    if not all(is_comment(cells) for _, cells in runs):
        asides[Aside.MARKED] = [run for run in runs if is_comment(run[1])]
    headed = [heading] if heading else []
    asides[Aside.BESIDE] = list(_cells_beside(headed + runs, positions))
    short = set()
    if delimiter is None:
        if heading and len(names) > max(len(cells) for _, cells in runs):
            asides[Aside.LONG_HEADING].append(heading)
        short = _short_lines(runs, positions)

    # Whatever has no part by now is named, so that no line can vanish.
    placed = {line for line, _ in headed + runs + asides[Aside.SUMMARY]}
    others = [line for line in lines if line[0] not in placed]
    asides |= _titles_and_remarks(others, lines[:start])
    below = [line for line in asides[Aside.REMARK] if line[0] > runs[0][0]]
    _refuse_other_headings(below, names, shape, runs[-1][0], path)
    picked = [(line, _pick(cells, positions)) for line, cells in runs]
    named = {kind: found for kind, found in asides.items() if found}
    if heading is None:
        return Layout(None, 0, picked, positions, named, short)
    return Layout(_pick(names, positions), heading[0], picked, positions, named, short)
