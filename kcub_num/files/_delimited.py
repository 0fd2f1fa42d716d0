"""Split delimited text into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import MAX_COLUMNS, Line, count_numbers, number, tidy
from kcub_num.files._spaces import WORD, split_at_spaces
from kcub_num.support._errors import FileFormatError

_DELIMITERS = (",", ";", "\t", "|", None)  # None is any white space
_SAMPLE_LINES, _SAMPLE_WIDTH = 100, 2000  # from each end of the file, to find the delimiter in
# A row of a matrix as NumPy, MATLAB, Julia or Mathematica prints it.
_MATRIX_ROW = re.compile(
    r"\s*+(?:\w++\s*+=\s*+)?(?:(?:np\.)?array)?[\[{(]*+(?!,)([-+.,/\deE\s]++)[]})]*+[,;]?\s*+"
)
_COMMENT_AFTER_NUMBER = re.compile(r"(?<=\d)[ ]+(?=#\s)")


def _record(lines: list[str], start: int, delimiter: str) -> tuple[list[str], int]:
    """The cells of the row that starts at this index, and the number of lines that it takes.

    A quoted cell may hold line breaks. But a quote that never ends, or that would swallow the
    numbers of further rows, is only a character in a note.
    """
    rest = itertools.chain(map(lines.__getitem__, range(start, len(lines))), [""])
    reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
    with suppress(csv.Error):  # the cell is longer than any note
        cells, count = next(reader), reader.line_num
        if count == 1:
            return cells, count
        own = (line.replace('"', "").split(delimiter) for line in lines[start : start + count])
        numbers = sorted(count_numbers(map(str.strip, parts)) for parts in own)
        kept = count_numbers(map(str.strip, cells))
        if start + count <= len(lines) and sum(numbers) - kept < max(numbers[-1] / 2, 2):
            return cells, count
    before, _, after = lines[start].rpartition('"')
    return next(csv.reader([before + after], delimiter=delimiter, skipinitialspace=True)), 1


def _records(lines: list[str], delimiter: str) -> Iterator[Line]:
    """Each with the number of its last line."""
    end = 0
    while end < len(lines):
        if '"' in lines[end]:
            cells, count = _record(lines, end, delimiter)
        elif "#" in lines[end]:
            cells, count = _COMMENT_AFTER_NUMBER.sub(delimiter, lines[end]).split(delimiter), 1
        else:
            cells, count = lines[end].split(delimiter), 1
        end += count
        yield end, cells


def _delimiter_of(lines: list[str]) -> str | None:
    """The one under which the most cells are numbers."""
    ends = lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES:][-_SAMPLE_LINES:]
    sample = [line[:_SAMPLE_WIDTH] for line in ends]

    def cells(delimiter: str | None) -> list[str]:
        if delimiter is None:
            # In "1 ,5" the comma ends a padded cell, and is no decimal mark.
            words = ([x for x in WORD.findall(line) if x[0] != ","] for line in sample)
            rows = tidy(enumerate(words))
        else:
            rows = tidy(_records(sample, delimiter))
        # A line "1 234.5" is two numbers, and not one with a space between its thousands.
        return [cell for _, row in rows for cell in row if len(row) > 1 or " " not in cell]

    # "0,5;0,25" splits into numbers at commas too, but they cover less of the line.
    scores = {d: sum(len(x) + 1 for x in cells(d) if number(x) is not None) for d in _DELIMITERS}
    best = max(_DELIMITERS, key=scores.__getitem__)
    # Spaces also find the numbers in titles and labels, which must not outvote tabs or bars.
    rival = max("\t|", key=scores.__getitem__)
    if best is None and scores[rival] > scores[None] / 2:
        is_whole = all(count_numbers(cell.split()) < 2 for cell in cells(rival))
        untabbed = (line.split() for line in sample if rival not in line)
        is_spaced = any(count_numbers(words) == len(words) > 1 for words in untabbed)
        return rival if is_whole and not is_spaced else None
    return best


def _without_brackets(line: str) -> str:
    row = _MATRIX_ROW.fullmatch(line)
    return row[1] + "\n" if row and re.search(r"[][{}();]", line) else line


def _lacks_index_heading(lines: list[str], delimiter: str | None) -> bool:
    """R and pandas give their row names no heading. R quotes them, and pandas leaves a space."""
    if len(lines) < 2:
        return False
    is_quoted = lines[0].startswith('"') and lines[1].startswith('"')
    is_indented = delimiter is None and re.match(r" \S", lines[0]) and lines[1][0].isdecimal()
    if not (is_quoted or is_indented):
        return False
    if delimiter is None:
        heading, row = map(WORD.findall, lines[:2])
    else:
        heading, row = (_record([line], 0, delimiter)[0] for line in lines[:2])
    return len(heading) == len(row) - 1 and count_numbers(row[1:]) > 0


def _too_wide(line: str, delimiter: str | None) -> bool:
    if delimiter is not None:
        return line.count(delimiter) >= MAX_COLUMNS
    return any(itertools.islice(WORD.finditer(line), MAX_COLUMNS, None))


def _limited(lines: list[str], delimiter: str | None, path: PathLike) -> Iterator[str]:
    """The lines, refused or shortened before they are split into very many cells."""
    for index, line in enumerate(lines, 1):
        line = line.rstrip(f"{delimiter or ''} \n")
        if len(line) > MAX_COLUMNS and _too_wide(line, delimiter):
            raise FileFormatError(
                f"{path}, line {index}: over {MAX_COLUMNS} columns. A table has one row a node"
            )
        yield line + "\n"


def text_lines(text: str, path: PathLike) -> tuple[list[Line], str | None]:
    """The cells of each line that has any, and their delimiter. None is any white space."""
    lines = io.StringIO(text).readlines()
    if any(mark in text for mark in "]})"):
        lines = list(map(_without_brackets, lines))
    try:
        delimiter = _delimiter_of(lines)
        lines = list(_limited(lines, delimiter, path))
        if _lacks_index_heading(lines, delimiter):
            lines[0] = '""' + (delimiter or " ") + lines[0]
        rows = split_at_spaces(lines) if delimiter is None else _records(lines, delimiter)
        return list(tidy(rows)), delimiter
    except csv.Error as error:
        raise FileFormatError(f"{path}: not a table: {error}") from None
