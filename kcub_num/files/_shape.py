"""What the runs of a table look like, and so which lines are runs and where they start."""

from collections import Counter
from typing import NamedTuple

from kcub_num.files._cells import (
    DECIMAL,
    LINES_SEARCHED,
    MISSING,
    Line,
    commonest,
    count_numbers,
    is_comment,
    is_word,
    number,
)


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
        if len(cells) == self.width and number(cells[first]) is not None and not is_comment(cells):
            return True
        held = self.held(cells)
        numbers, words = count_numbers(held), set(filter(is_word, held))
        is_mostly_numbers = 2 * numbers > len(held)
        if is_comment(cells):  # or a label such as "#2", where the first column holds labels
            return first > 0 and len(cells[0]) > 1 and is_mostly_numbers and not words
        if not numbers:
            return all(held) and not words
        if is_mostly_numbers:
            return True
        if len(words) > numbers or next(filter(None, cells)).endswith(":"):
            return False
        if words and not all(held) and (first > 0 or not held[0]):  # as in "Elapsed, 12, s"
            return len(words) < numbers
        return not is_word(held[0]) or numbers == len(held) - 1


def _is_data(cells: list[str]) -> bool:
    """Tell a row of numbers, perhaps with gaps or labels, from a note such as ``Runs, 64``."""
    filled = list(filter(None, cells))
    if number(filled[0]) is not None or count_numbers(filled) > 1:
        return True
    is_spoilt = MISSING.fullmatch(filled[0]) or DECIMAL.search(filled[0])  # as in "about 0.5"
    return bool(is_spoilt and count_numbers(filled))


def _full_rows(lines: list[list[str]]) -> list[int]:
    """The lines that have the usual count of numbers, or more."""
    counts = list(map(count_numbers, lines))
    plain = [0 if is_comment(cells) else n for cells, n in zip(lines, counts, strict=True)]
    marked = [n if is_comment(cells) else 0 for cells, n in zip(lines, counts, strict=True)]
    if commonest(plain) >= commonest(marked) or sum(map(bool, plain)) > 1:
        counts = plain  # and otherwise every run has a label such as "#1"
    usual = commonest(counts) or 1
    full = [i for i, count in enumerate(counts) if count >= usual]
    return [i for i in full if _is_data(lines[i])] or full


def find_runs(lines: list[Line]) -> tuple[Shape, int] | None:
    """Their shape, and the index of the first. None if there are no rows of numbers."""
    sample = [cells for _, cells in lines[:LINES_SEARCHED]]
    if not (full := _full_rows(sample)):
        return None
    places = Counter(j for i in full for j, x in enumerate(sample[i]) if number(x) is not None)
    most = max(places.values())
    numeric = sorted(j for j, count in places.items() if 2 * count > most)
    shape = Shape(numeric, commonest([len(sample[i]) for i in full]))
    start = next((i for i in full if shape.is_run(sample[i])), None)
    if start is None:
        return None
    heading = next((i for i, cells in enumerate(sample) if shape.is_heading(cells)), -1)
    if start < heading < full[len(full) // 2] and all(is_word(x[0]) for x in sample[:heading]):
        start = next(i for i in full if i > heading)  # what came before were settings or totals
    for i in reversed(range(start)):  # rows with gaps, or with a label such as "#1"
        cells = sample[i]
        if shape.is_run(cells) and count_numbers(cells) and (_is_data(cells) or numeric[0] > 0):
            start = i
        elif not is_comment(cells) or shape.is_heading(cells):
            break
    return shape, start
