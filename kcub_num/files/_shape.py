"""What the runs of a table look like, and so which lines are runs and where they start."""

import re
from collections import Counter
from typing import NamedTuple

from kcub_num.files._cells import (
    DECIMAL,
    LINES_SEARCHED,
    MISSING,
    Line,
    count_numbers,
    is_comment,
    is_word,
    number,
)

_FAILED = re.compile(r"fail|err|crash|diverg|abort|kill|time ?d? ?out|pending|running|wait", re.I)


class Shape(NamedTuple):
    """The places at which most runs have a number, and the usual number of cells in a run."""

    numeric: list[int]
    width: int

    def held(self, cells: list[str]) -> list[str]:
        """What a line has where runs have numbers."""
        return [cells[j] if j < len(cells) else "" for j in self.numeric]

    def is_heading(self, cells: list[str]) -> bool:
        """Whether a line names each column of numbers. The first may be an index, with no name."""
        first, *rest = names = self.held(cells)
        if not any(names) or len(set(names)) < len(names) or number(first) is not None:
            return False
        return all(map(is_word, rest)) and any(map(is_word, names))

    def is_run(self, cells: list[str]) -> bool:
        """Whether a line is meant as one. Gaps and bad cells are named where they are used."""
        first = self.numeric[0]
        is_usual = first < len(cells) == self.width and not is_comment(cells)
        if is_usual and number(cells[first]) is not None:
            return True
        held = self.held(cells)
        numbers = count_numbers(held)
        words = {x for x in held if is_word(x) and not _FAILED.match(x)}
        is_mostly_numbers = 2 * numbers > len(held)
        if is_comment(cells):  # or a label such as "#2", where the first column holds labels
            return first > 0 and len(cells[0]) > 1 and is_mostly_numbers and not words
        if not numbers:
            return all(cell.strip("-") for cell in held) and not any(map(is_word, held))
        if is_mostly_numbers:
            return True
        if len(words) > numbers or next(filter(None, cells)).endswith(":"):
            return False
        if words and not all(held) and (first > 0 or not held[0]):  # as in "Elapsed, 12, s"
            return len(words) < numbers
        if held[0] not in words:
            return True
        is_prose = len(cells) > self.width or (" " in held[0] and not DECIMAL.search(held[0]))
        return numbers == len(held) - 1 and not is_prose


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, perhaps with gaps or labels, from a note such as ``Runs, 64``."""
    filled = list(filter(None, cells))
    if number(filled[0]) is not None or count_numbers(filled) > 1:
        return True
    is_spoilt = MISSING.fullmatch(filled[0]) or DECIMAL.search(filled[0])  # as in "about 0.5"
    return bool(is_spoilt and count_numbers(filled))


def _commonest(counts: list[int]) -> int:
    """Of those that are not 0, if any. In a tie the later wins, since titles come first."""
    found = Counter(filter(None, reversed(counts))).most_common(1)
    return found[0][0] if found else 0


def full_rows(lines: list[list[str]]) -> list[int]:
    """The lines that have the usual count of numbers, or more."""
    counts = list(map(count_numbers, lines))
    plain = [0 if is_comment(cells) else n for cells, n in zip(lines, counts, strict=True)]
    marked = [n if is_comment(cells) else 0 for cells, n in zip(lines, counts, strict=True)]
    if _commonest(plain) >= _commonest(marked) or sum(map(bool, plain)) > 1:
        counts = plain  # and otherwise every run has a label such as "#1"
    usual = _commonest(counts) or 1
    full = [i for i, count in enumerate(counts) if count >= usual]
    return [i for i in full if _is_data(lines[i])] or full


def find_runs(lines: list[Line]) -> tuple[Shape, int] | None:
    """Their shape, and the index of the first. None if there are no rows of numbers."""
    sample = [cells for _, cells in lines[:LINES_SEARCHED]]
    if not (full := full_rows(sample)):
        return None
    places = Counter(j for i in full for j, x in enumerate(sample[i]) if number(x) is not None)
    most = max(places.values())
    numeric = sorted(j for j, count in places.items() if 2 * count > most)
    shape = Shape(numeric, _commonest([len(sample[i]) for i in full]))
    start = next((i for i in full if shape.is_run(sample[i])), None)
    if start is None:
        return None
    heading = next((i for i, cells in enumerate(sample) if shape.is_heading(cells)), -1)
    if start < heading < full[len(full) // 2] and all(is_word(x[0]) for x in sample[:heading]):
        # What came before it were settings or totals.
        start = next((i for i in full if i > heading and shape.is_run(sample[i])), start)
    for i in reversed(range(start)):  # rows with gaps, or with a label such as "#1"
        cells = sample[i]
        is_labelled = numeric[0] > 0 or any(map(_FAILED.match, cells))
        if shape.is_run(cells) and count_numbers(cells) and (_is_data(cells) or is_labelled):
            start = i
        elif cells not in sample[:i] and (not is_comment(cells) or shape.is_heading(cells)):
            break  # but not at the heading of a second file that was joined on
    return shape, start
