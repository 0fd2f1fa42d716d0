"""Find the rows that sum up the runs, such as their mean, by their numbers and their labels."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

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
_STATISTICS: list[Callable[[Floats], Any]] = [
    *(np.mean, np.sum, np.min, np.max, np.median, len),
    *(partial(spread, ddof=ddof) for spread in (np.std, np.var) for ddof in (0, 1)),
    lambda x: np.std(x, ddof=1) / np.sqrt(len(x)),
    *(partial(np.quantile, q=q) for q in (0.25, 0.75)),
]
_LABEL_LENGTH = 40  # characters that are looked at
_BLOCK = 8  # rows at each end that are examined; pandas' describe() gives as many
_MAX_ODD = 32  # rows with a label or a gap of their own; more than that are a kind of run
_MIN_RUNS = 4  # the statistics of fewer are often equal to one more run
_CHANCE = 0.01  # that some run agrees with a statistic as closely, in one column alone
_FINE = 1e-4  # of a column's spread: less is rounding, and no part of a design
_ROUNDING = 1e-12  # of a sum, relative to its terms
_Rows = NDArray[np.bool_]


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
        self.is_headless = np.isnan(columns[numeric[0]])  # runs that wait have gaps further on

    def _coarseness(self, i: int, j: int, others: Floats) -> float:
        """The chance that a number which is spread like the others agrees to its last digit."""
        spread = max(np.ptp(others), abs(self.columns[j][i] - others.mean()))
        return float(_last_place(self.rows[i][j]) / spread)

    def _is_designed(self, i: int, j: int) -> bool:
        """A grid's centre is the mean of the rest, and its corner their minimum."""
        column = self.columns[j]
        ordered = np.sort(column[~np.isnan(column)])
        slack = max(2 * _last_place(self.rows[i][j]), _FINE * np.ptp(ordered))
        return bool(np.ptp(ordered + ordered[::-1]) <= slack or (column == column[i]).sum() > 2)

    def _agreeing(self, i: int, runs: _Rows, is_labelled: bool) -> dict[int, Floats]:
        """The runs' columns, if each number in row i is one statistic of them; or else none."""
        left, compared, some = _STATISTICS, {}, np.flatnonzero(runs)[:_BLOCK]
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
            left = [f for f in left if abs(f(others) - column[i]) <= slack]
            if not left:
                return {}
            compared[j] = others
        return compared

    def sums_up(self, i: int, runs: _Rows, is_labelled: bool) -> bool:
        """Whether row i is a statistic of the `runs`. A label or a gap makes less proof do."""
        compared = self._agreeing(i, runs, is_labelled)
        if is_labelled or not compared:
            return bool(compared)
        chances = {j: self._coarseness(i, j, others) for j, others in compared.items()}
        if self.is_headless[i]:
            return min(chances.values()) < _CHANCE
        designed = [j for j in compared if self._is_designed(i, j)]
        if runs.sum() < _MIN_RUNS or self._has_twin(i, runs, compared):
            return False
        levels = [j for j in designed if (compared[j] == self.columns[j][i]).any()]
        if levels and not self._has_twin(i, runs, levels):
            return False  # it completes a grid; at the centre, x·y is the mean of the rest
        limit = _FINE if designed else _CHANCE
        return any(runs.sum() * chances[j] < limit for j in compared if j not in designed)

    def _has_twin(self, i: int, runs: _Rows, columns: Iterable[int]) -> bool:
        """Whether one of the runs is equal to row i in these columns."""
        equal = [self.columns[j][runs] == self.columns[j][i] for j in columns]
        return bool(np.all(equal, axis=0).any())

    def suspects(self) -> set[int]:
        """The rows that come nearest to the mean or the sum, of all others or of those above."""
        values = np.nan_to_num(np.column_stack(list(self.columns.values())))
        count, scale = np.arange(len(values))[:, None], values.std(0) + np.finfo(float).tiny
        above, others = values.cumsum(0) - values, values.sum(0) - values
        guesses = above, above / np.maximum(count, 1), others, others / (len(values) - 1)
        return {int((np.abs(values - guess) / scale).sum(1).argmin()) for guess in guesses}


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
    """The rows that are summaries, and the runs that only have the label of one."""
    if len(rows) < 3:
        return set(), set()
    numbers, labels = _Numbers(rows, numeric), _labels(rows, numeric)
    index = np.arange(len(rows))
    plain = {i: j for i, j in labels.items() if _is_label(rows[i][j])}  # and no phrase
    runs = ~np.isin(index, list(plain))
    if runs.sum() < 2 or not numbers.columns:
        return set(), set()
    headless = set(np.flatnonzero(numbers.is_headless).tolist())
    odd = set().union(*(kind for kind in (set(labels), headless) if len(kind) <= _MAX_ODD))
    found = {i for i, j in labels.items() if i in headless or j == numeric[0]}
    runs[list(found)] = False
    first, last = index[:_BLOCK].tolist(), index[-_BLOCK:].tolist()
    with np.errstate(all="ignore"):
        suspects = odd | numbers.suspects()
        # A block of summaries is unravelled from its inner end.
        trials = [(i, index > i) for i in reversed(first)]
        trials += [(i, index < i) for i in sorted({*last, *suspects})]
        trials += [(i, index != i) for i in sorted(suspects)]
        for i, among in trials:
            if i not in found and numbers.sums_up(i, runs & among, i in labels):
                found.add(i)
                runs[i] = False
    # Below the last run a label is enough, since the runs may have changed after it was written.
    end = np.flatnonzero(runs).max(initial=-1)
    uses = Counter(rows[i][j] for i, j in plain.items())
    found |= {
        i for i, j in plain.items() if i > end and uses[rows[i][j]] == 1 and not any(rows[i][:j])
    }
    return found, set(labels) - found if len(labels) <= _BLOCK else set()
