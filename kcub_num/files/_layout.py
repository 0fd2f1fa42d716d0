"""Give every line of a table its part: heading, run, or an aside that a message names."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import (
    DECIMAL,
    LINES_SEARCHED,
    Line,
    count_numbers,
    folded,
    is_comment,
    is_word,
    too_ragged,
)
from kcub_num.files._headings import (
    find_heading,
    is_too_short,
    may_give_the_size,
    numbers_the_columns,
    split_at_commas,
)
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
    BESIDE = "the cells beside the table are left out"
    MARKED = "read as a run, though it starts as a comment does. If it is none, remove it"
    LABELLED = "read as a run, since its numbers do not sum up the others. If it is none, remove it"
    SHORT_HEADING = (
        "passed over as a title, since it has fewer cells than the rows. If it holds headings, "
        "name every column"
    )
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


def _has_size_line(runs: list[Line], path: PathLike) -> bool:
    """Whether the first line gives the numbers of rows and columns, and does not fit as a row."""
    first, *rest = (cells for _, cells in runs)
    if not may_give_the_size(first, rest) or len(rest[0]) == len(first):
        return False
    if int(first[0]) != len(rest):
        raise FileFormatError(
            f"{path}, line {runs[0][0]}: this seems to promise {first[0]} rows of {first[1]} "
            f"numbers, but {len(rest)} follow. If the file is whole, remove this line"
        )
    return True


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
    above = lines[:start]
    if delimiter is None:
        above = [split_at_commas(line, shape.width) for line in above]
    # Under headings, a short line of a delimited file is a run that waits for its results.
    may_be_sized = delimiter is None or all(is_comment(cells) for _, cells in above)
    size = [runs.pop(0)] if may_be_sized and _has_size_line(runs, path) else []
    sample = [cells for _, cells in runs[:LINES_SEARCHED]]
    heading = find_heading(above, shape, sample)
    if heading and is_too_short(heading[1], shape, sample):
        asides[Aside.SHORT_HEADING].append(heading)
        heading = None
    if heading is None and not sample[0][0] and numbers_the_columns(sample[0], sample[1:]):
        heading = runs.pop(0)  # pandas' own, since it leaves a gap above the index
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
    placed = {line for line, _ in size + headed + runs + asides[Aside.SUMMARY]}
    placed |= {line for line, _ in asides[Aside.SHORT_HEADING]}
    others = [line for line in lines if line[0] not in placed]
    asides |= _titles_and_remarks(others, lines[:start])
    asides[Aside.TITLE] = sorted(asides[Aside.TITLE] + size)
    below = [line for line in asides[Aside.REMARK] if line[0] > runs[0][0]]
    _refuse_other_headings(below, names, shape, runs[-1][0], path)
    picked = [(line, _pick(cells, positions)) for line, cells in runs]
    named = {kind: found for kind, found in asides.items() if found}
    if heading is None:
        return Layout(None, 0, picked, positions, named, short)
    return Layout(_pick(names, positions), heading[0], picked, positions, named, short)
