"""Tell a table's own columns from the notes that stand beside it."""

import itertools
import re
from collections import Counter

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import Line, count_numbers, is_word, number
from kcub_num.files._shape import Shape
from kcub_num.support._errors import FileFormatError


def _too_many_cells(line: Line, headings: int, path: PathLike) -> FileFormatError:
    remedy = (
        "Name every column, or start a title with #; and if numbers have decimal commas, separate "
        "the cells with semicolons"
    )
    if re.search(r"\t-?[1-9]\d{0,2}\t\d{3}([.,]\d+)?\t", "\t".join(["", *line[1], ""])):
        remedy = f"If thousands separators split its numbers, save it without them. {remedy}"
    return FileFormatError(
        f"{path}, line {line[0]}: {len(line[1])} cells under {headings} headings. {remedy}"
    )


def _may_be_shifted(cells: list[str], width: int, shape: Shape) -> bool:
    """Whether a delimiter inside a cell may have pushed the later ones out past the headings."""
    last, beyond = cells[width - 1 : width + 1]
    if is_word(last) or not beyond:
        return False
    return number(beyond) is not None or (width - 1 not in shape.numeric and bool(last))


def table_columns(
    runs: list[Line], names: list[str] | None, shape: Shape, is_text: bool, path: PathLike
) -> list[int]:
    """The places of the cells that belong to the table. `is_text` is false for a workbook."""
    filled: Counter[int] = Counter()
    for length, rows in itertools.groupby((cells for _, cells in runs if all(cells)), len):
        filled.update(dict.fromkeys(range(length), len(list(rows))))
    filled.update(j for _, row in runs if not all(row) for j, cell in enumerate(row) if cell)
    named = {j for j, name in enumerate(names or ()) if name}
    used = sorted({*filled, *named})

    def is_sparse(j: int) -> bool:
        return 2 * filled[j] <= len(runs) and j not in shape.numeric

    def has_numbers(j: int) -> bool:
        return count_numbers(cells[j] for _, cells in runs if j < len(cells) and filled[j]) > 0

    # Empty columns divide the cells into blocks.
    groups = itertools.groupby(enumerate(used), lambda pair: pair[1] - pair[0])
    blocks = [[j for _, j in group] for _, group in groups]
    main = max(blocks, key=lambda block: len({*block} & {*shape.numeric}))
    columns = []
    for block in blocks:
        if block is not main:
            is_unnamed = named.isdisjoint(block) and (names or all(map(is_sparse, block)))
            is_list = len(block) > 1 and all(map(is_sparse, block)) and not has_numbers(block[0])
            if is_unnamed or is_list:
                continue
        columns += block
    if not names:
        return columns
    width = max((j for j in main if j in named), default=main[-1]) + 1
    beyond = {j for j in main if j >= width}
    for line, cells in runs if beyond else ():
        if len(cells) > width and (
            width in shape.numeric or (is_text and _may_be_shifted(cells, width, shape))
        ):
            raise _too_many_cells((line, cells), width, path)
    return [j for j in columns if j in named or not (is_sparse(j) or j in beyond)]
