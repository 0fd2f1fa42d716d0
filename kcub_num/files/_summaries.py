"""Find the rows that sum up the runs, such as their mean.

Only a label can make a row a summary. Its numbers cannot, since in a symmetric design a true run is
often the mean, the median or the minimum of the others.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._cells import floats, folded, plain_number
from kcub_num.support._checks import Floats

_LABEL = re.compile(
    r"(grand|sub|overall|column|sample)?"
    r"(mean|average|avg|median|totals?|sum|count|min(imum)?|max(imum)?|range|var(iance)?|sem?|sd"
    r"|st(an)?d(ard)?\.?(dev(iation)?|err(or)?)?|stdev(\.?[sp])?|(25|50|75)%|summary|overall|[σ∑]"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|ergebnis|moyenne|somme|media|promedio|suma)"
    r"s?\.?(\(.*\))?[:=]?"
)
_Statistics: TypeAlias = list[Callable[[Floats], Any]]
_STATISTICS: _Statistics = [
    *(np.mean, np.sum, np.min, np.max, np.median, len),
    *(partial(spread, ddof=ddof) for spread in (np.std, np.var) for ddof in (0, 1)),
    lambda x: np.std(x, ddof=1) / np.sqrt(len(x)),
    *(partial(np.quantile, q=q) for q in (0.25, 0.75)),
]
_LABEL_LENGTH = 40  # characters that are looked at
_BLOCK = 8  # summaries that may stand together; pandas' describe() gives as many
_MAX_LABELS = 32  # in a table with more, they name kinds of run
_MIN_RUNS = 4  # the mean or the sum of fewer is often equal to one more run
_FINE = 1e-4  # of a column's spread: a last digit that is worth less has been rounded
_ROUNDING = 1e-12  # of a sum, relative to its terms


def _last_place(cell: str) -> float:
    """What one unit in the last digit is worth."""
    text = plain_number(cell)
    if text is None or "/" in text:
        return 0.0
    digits, _, exponent = text.partition("e")
    return float(f"0.{'0' * len(digits.partition('.')[2])}1e{exponent or 0}") * 10


class _Numbers:
    """The columns of numbers, less any that counts the rows and so says nothing of one."""

    def __init__(self, rows: list[list[str]], numeric: list[int]) -> None:
        columns = {j: floats([row[j] for row in rows]) for j in numeric}
        self.rows = rows
        self.columns = {j: x for j, x in columns.items() if (np.diff(x) == 1).mean() <= 0.5}

    def sums_up(
        self, i: int, runs: NDArray[np.bool_], statistics: _Statistics, *, is_labelled: bool
    ) -> bool:
        """Whether one of the statistics of the `runs` gives each number in row i, as rounded."""
        is_compared, some = False, np.flatnonzero(runs)[:_BLOCK]
        for j, column in self.columns.items():
            others = column[runs & ~np.isnan(column)]
            if np.isnan(column[i]) or len(others) < 2:
                continue
            cell = self.rows[i][j]
            place = _last_place(cell)
            if is_labelled and cell.isdecimal() and column[i]:
                place = 10.0 ** (len(cell) - len(cell.rstrip("0")))  # 6400 may be rounded too
            slack = place / 2 + _ROUNDING * np.abs(others).max()
            shown = min(_last_place(self.rows[k][j]) or np.inf for k in some)
            if shown < _FINE * np.ptp(others):
                slack += shown  # the runs may have been rounded after the statistic was taken
            statistics = [f for f in statistics if abs(f(others) - column[i]) <= slack]
            if not statistics:
                return False
            is_compared = True
        return is_compared


def _is_label(text: str) -> bool:
    return bool(_LABEL.fullmatch(folded(text[:_LABEL_LENGTH])))


def _has_label(text: str) -> bool:
    """Also within a phrase, such as "Mean of all runs"."""
    words = re.split(r"[\s_]+", text[:_LABEL_LENGTH])
    return any(map(_is_label, {text, words[0], words[-1]}))


def _labels(rows: list[list[str]], numeric: list[int]) -> dict[int, int]:
    """The rows that have a word such as Mean, and its column."""
    found: dict[int, int] = {}
    for j in reversed(range(len(rows[0]))):
        if j not in numeric[1:]:
            texts = {row[j] for row in rows if not row[j][-1:].isdigit()}
            if labels := set(filter(_has_label, texts)):
                found |= {i: j for i, row in enumerate(rows) if row[j] in labels}
    return found


def find_summaries(rows: list[list[str]], numeric: list[int]) -> tuple[set[int], set[int]]:
    """The rows that are summaries, and the runs that only have the label of one.

    A run may be called "max" too. So a labelled row is a summary only if it lacks the first number
    of a run, holds a statistic of the runs, or stands below the last of them.
    """
    labels, index = _labels(rows, numeric), np.arange(len(rows))
    plain = {i: j for i, j in labels.items() if _is_label(rows[i][j])}  # and no phrase
    runs = ~np.isin(index, list(plain))
    if not labels or runs.sum() < 2:
        return set(), set()
    found = {i for i in labels if plain_number(rows[i][numeric[0]]) is None}
    runs[list(found)] = False
    if len(labels) <= _MAX_LABELS:
        numbers = _Numbers(rows, numeric)
        for i in sorted(labels.keys() - found):
            parts = runs & (index < i), runs & (index > i), runs & (index != i)
            if any(numbers.sums_up(i, part, _STATISTICS, is_labelled=True) for part in parts):
                found.add(i)
                runs[i] = False
    # Below the last run a label is enough, since the runs may have changed after it was written.
    end = np.flatnonzero(runs).max(initial=-1)
    uses = Counter(rows[i][j] for i, j in plain.items())
    found |= {
        i for i, j in plain.items() if i > end and uses[rows[i][j]] == 1 and not any(rows[i][:j])
    }
    return found, set(labels) - found if len(labels) <= _BLOCK else set()


def suspected_summaries(rows: list[list[str]], numeric: list[int]) -> list[int]:
    """The rows that equal the mean or the sum of all rows above; or, at the top, of all below."""
    numbers, index = _Numbers(rows, numeric), np.arange(len(rows))
    if len(rows) <= _MIN_RUNS or not numbers.columns:
        return []
    values = np.nan_to_num(np.column_stack(list(numbers.columns.values())))
    sums, scale = values.cumsum(0) - values, np.abs(values).max(0) + np.finfo(float).tiny
    trials = [(0, index > 0), (len(rows) - 1, index < len(rows) - 1)]
    for statistic in sums, sums / np.maximum(index, 1)[:, None]:
        distances = (np.abs(values - statistic) / scale).sum(1)
        nearest = _MIN_RUNS + int(distances[_MIN_RUNS:].argmin())
        trials.append((nearest, index < nearest))
    return sorted(
        {i for i, runs in trials if numbers.sums_up(i, runs, [np.mean, np.sum], is_labelled=False)}
    )
