"""Split text whose cells are separated by spaces, and so may be empty or hold spaces unseen."""

import re
from collections.abc import Iterator

from kcub_num.files._cells import (
    LINES_SEARCHED,
    MISSING,
    Line,
    count_numbers,
    is_comment,
    number,
)
from kcub_num.files._headings import may_give_the_size
from kcub_num.files._shape import full_rows

# Quoted text, a comment after the cells, or what stands between spaces.
WORD = re.compile(r'"[^"]*"(?!\S)|(?<=\S\s)\s*+#\s.*|\S+')
_UNIT = re.compile(r"\[[^][,]*]|\([^()]*\)")
_Span = tuple[int, int]


def _heading(words: list[str]) -> list[str]:
    """A unit in brackets belongs to the name before it."""
    names = words[:1]
    for word in words[1:]:
        if _UNIT.fullmatch(word) and names[-1][-1] not in "])#%":
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _is_text(word: str) -> bool:
    return number(word) is None and not MISSING.fullmatch(word)


def _joined(words: list[str], width: int) -> list[str]:
    """Neighbouring words of a label or a note become one cell, while there are too many."""
    cells, surplus = words[:1], len(words) - width
    for word in words[1:]:
        if surplus > 0 and _is_text(word) and _is_text(cells[-1]) and cells[-1] not in ("#", "%"):
            cells[-1] += f" {word}"
            surplus -= 1
        else:
            cells.append(word)
    return cells


def _fields(lines: list[str]) -> list[_Span]:
    """The stretches between the places at which every line has a space."""
    used = bytearray(b" " * max(map(len, lines)))
    for line in lines:
        for word in WORD.finditer(line):
            used[word.start() : word.end()] = b"x" * len(word[0])
    return [field.span() for field in re.finditer(b"x+", used)]


def _cut(line: str, fields: list[_Span]) -> list[str] | None:
    """The line's cells, or None if it does not keep to the fields."""
    cells = [line[start:stop].strip() for start, stop in fields]
    return cells if " ".join(cells).split() == line.split() else None


def _hold_one_number_each(rows: list[str], fields: list[_Span]) -> bool:
    columns = [[row[start:stop].split() for row in rows] for start, stop in fields]
    for first, *rest in (cell for column in columns for cell in column if len(cell) > 1):
        if not _is_text(first) or not all(_is_text(word) or word.isdecimal() for word in rest):
            return False  # whereas "run 7" is a label
    # Numbers that only happen to miss each other would make columns that no row fills together.
    numeric = [column for column in columns if any(c and not _is_text(c[0]) for c in column)]
    return any(map(all, zip(*numeric, strict=True)))


def _aligned_fields(rows: list[str], heading: str, width: int) -> list[_Span]:
    """Where the columns are, if the rows are aligned. Otherwise none."""
    fields = _fields([heading, *rows])  # a heading may name a column that is empty throughout
    is_headed = all(heading[start:stop].strip() for start, stop in fields[1:])
    if is_headed and _hold_one_number_each(rows, fields):
        return fields
    fields = _fields(rows)
    for j in reversed(range(1, len(fields))):  # the words of notes may line up too
        start, stop = fields[j - 1][0], fields[j][1]
        if len(fields) > width and not any(count_numbers(row[start:stop].split()) for row in rows):
            fields[j - 1 : j + 1] = [(start, stop)]
    return fields if _hold_one_number_each(rows, fields) else []


def _heading_above(above: list[list[str]], width: int) -> int | None:
    """The nearest line without numbers. A comment gives way to a line with a word a column."""
    texts = [i for i, row in enumerate(above) if row and not count_numbers(row)]
    plain = [i for i in texts if not is_comment(above[i]) and len(_heading(above[i])) == width]
    return max(plain if plain and is_comment(above[texts[-1]]) else texts, default=None)


def split_at_spaces(lines: list[str]) -> Iterator[Line]:
    """The words of each line. Where they differ in number, their places in the line decide."""
    words = [[word.strip() for word in WORD.findall(line)] for line in lines]
    if not (full := full_rows([row or [""] for row in words[:LINES_SEARCHED]])):
        return enumerate(words, 1)
    if may_give_the_size(words[full[0]], [words[i] for i in full[1:]]):
        del full[0]  # it need not be aligned with the rows
    usual = min(count_numbers(words[i]) for i in full)
    width, heading = min(len(words[i]) for i in full), ""
    start = _heading_above(words[: full[0]], width)
    if start is not None and not is_comment(words[start]):
        heading, width = lines[start], len(_heading(words[start]))
    if full[0] and words[full[0] - 1] == list(map(str, range(width - 1))) != []:
        words[full[0] - 1].insert(0, "")  # as pandas prints its column numbers
        start = None
    fields = _aligned_fields([lines[i] for i in full], heading, width)
    for i in range(full[0] if start is None else start, len(words)):
        row = words[i]
        if not row or (len(row) == width == (len(fields) or width) and not _is_text(row[-1])):
            continue
        cells = _cut(lines[i], fields) if fields and not is_comment(row) else None
        if not (count := count_numbers(row)):
            words[i] = cells if cells and all(cells[1:]) and any(cells[1:]) else _heading(row)
        elif cells:
            words[i] = cells
        elif len(row) < width == len(cells := lines[i].split(" ")):
            words[i] = cells  # single spaces, and so two around an empty cell
        else:
            # The words of a note must not make up for a number that is missing.
            words[i] = _joined(row, width if count >= usual else 0)
    return enumerate(words, 1)
