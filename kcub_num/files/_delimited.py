"""Split delimited text into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import MAX_COLUMNS, Line, number, tidy
from kcub_num.support._errors import FileFormatError

_DELIMITERS = (",", ";", "\t", "|", None)  # None is any white space
_SAMPLE_LINES, _SAMPLE_WIDTH = 100, 2000  # from each end of the file, to find the delimiter in
_WORD = re.compile(r'"[^"]*"|\S+')


def _split(lines: Iterable[str], delimiter: str | None) -> Iterator[Line]:
    if delimiter is None:
        return tidy(enumerate(map(_WORD.findall, lines), 1))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return tidy((reader.line_num, cells) for cells in reader)


def delimiter_of(lines: list[str]) -> str | None:
    """The one under which the most cells are numbers. None is any white space."""
    ends = lines[:_SAMPLE_LINES] + lines[_SAMPLE_LINES:][-_SAMPLE_LINES:]
    sample = [line[:_SAMPLE_WIDTH] for line in ends]

    def score(delimiter: str | None) -> float:
        cells = [cell for _, row in _split(sample, delimiter) for cell in row]
        # "0,5;0,25" splits into numbers at commas too, but they cover less of the line.
        return sum(len(cell) + 1 for cell in cells if number(cell) is not None)

    return max(_DELIMITERS, key=score)


def _too_wide(line: str, delimiter: str | None) -> bool:
    if delimiter is not None:
        return line.count(delimiter) >= MAX_COLUMNS
    return any(itertools.islice(_WORD.finditer(line), MAX_COLUMNS, None))


def _limited(lines: list[str], delimiter: str | None, path: PathLike) -> Iterator[str]:
    """The lines, refused or shortened before they are split into very many cells."""
    for index, line in enumerate(lines, 1):
        line = line.rstrip(f"{delimiter or ''} \n")
        if len(line) > MAX_COLUMNS and _too_wide(line, delimiter):
            raise FileFormatError(
                f"{path}, line {index}: over {MAX_COLUMNS} columns. A table has one row a node"
            )
        yield line + "\n"


def text_lines(text: str, path: PathLike) -> list[Line]:
    """The cells of each line that has any."""
    lines = io.StringIO(text).readlines()
    try:
        delimiter = delimiter_of(lines)
        return list(_split(_limited(lines, delimiter, path), delimiter))
    except csv.Error as error:
        raise FileFormatError(f"{path}: not a table: {error}") from None
