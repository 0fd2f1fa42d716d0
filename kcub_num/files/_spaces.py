"""Split text whose cells are separated by spaces, and so may be empty or hold spaces unseen."""

import re
from collections.abc import Iterator

from kcub_num.files._cells import (
    LINES_SEARCHED,
    MISSING,
    Line,
    commonest,
    count_numbers,
    is_comment,
    number,
)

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
    for column in columns:
        if any(len(cell) > 1 and not _is_text(cell[0]) for cell in column):
            return False
        if any(sum(not _is_text(word) for word in cell) > 1 for cell in column):
            return False
    # Numbers that only happen to miss each other would make columns that no row fills together.
    numeric = [column for column in columns if any(c and not _is_text(c[0]) for c in column)]
    return any(map(all, zip(*numeric, strict=True)))


def _aligned_fields(rows: list[str], heading: str) -> list[_Span]:
    """Where the columns are, if the rows are aligned. Otherwise none."""
    fields = _fields([heading, *rows])  # a heading may name a column that is empty throughout
    is_headed = all(heading[start:stop].strip() for start, stop in fields[1:])
    if is_headed and _hold_one_number_each(rows, fields):
        return fields
    fields = _fields(rows)
    return fields if _hold_one_number_each(rows, fields) else []


def split_at_spaces(lines: list[str]) -> Iterator[Line]:
    """The words of each line. Where they differ in number, their places in the line decide."""
    words = [[word.strip() for word in WORD.findall(line)] for line in lines]
    counts = [
        count_numbers(row) if row and not is_comment(row) else 0 for row in words[:LINES_SEARCHED]
    ]
    if not (usual := commonest(counts)):
        return enumerate(words, 1)
    full = [i for i, count in enumerate(counts) if count >= usual]
    start, width, heading = full[0], min(len(words[i]) for i in full), ""
    for i in reversed(range(start)):
        if words[i] == list(map(str, range(width - 1))) != []:  # pandas' headings, less the index's
            words[i].insert(0, "")
            break
        if words[i] and not counts[i]:
            start, words[i] = i, _heading(words[i])
            if not is_comment(words[i]):
                heading, width = lines[i], len(words[i])
            break
    fields = _aligned_fields([lines[i] for i in full], heading)
    for i, row in enumerate(words[start:], start):
        if not row or (len(row) == width == (len(fields) or width) and not _is_text(row[-1])):
            continue
        if fields and not is_comment(row) and (cells := _cut(lines[i], fields)):
            words[i] = cells
        elif len(row) < width == len(cells := lines[i].split(" ")):
            words[i] = cells  # single spaces, and so two around an empty cell
        elif count := count_numbers(row):
            # The words of a note must not make up for a number that is missing.
            words[i] = _joined(row, width if count >= usual else 0)
    return enumerate(words, 1)
