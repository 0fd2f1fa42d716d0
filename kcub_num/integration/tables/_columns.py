"""Which columns of a table are the coordinates, and which the results.

A result that is taken for a coordinate, or the reverse, gives a plausible number with a narrow bar.
So a choice that the names leave open is refused where the numbers speak against it.
"""

import re
import warnings

import numpy as np
from scipy.special import kolmogorov

from kcub_num.files._cells import floats
from kcub_num.files._counters import is_bookkeeping, is_counter
from kcub_num.files._first_row import without_numeric_heading
from kcub_num.files._table import Table
from kcub_num.integration._choices import MAX_DIM
from kcub_num.integration.bars._coverage import unevenness
from kcub_num.support._checks import Floats, integer

_MIN_ROWS = 16  # fewer say nothing of a column's spread
_ROWS_PER_TERM = 3  # with fewer, a regression explains anything
_EXPLAINED = 0.9  # the share of its variance that marks a column as a function of the others
_UNEVEN = 1e-4  # the chance that uniform random numbers are as uneven
_DESIGNED = 0.35  # random numbers are seldom as even as this, and a lattice's coordinates are
_RANDOM = 0.6  # and no design is as uneven as this
_LAST_COLUMNS = 8  # that are checked for being further results


def _positions(item: str, width: int) -> list[int]:
    """A column's number, or a range such as 7-9, counted from 1. Empty if it is neither."""
    if ends := re.fullmatch(r"(\d{1,6})(?:\s*(?:[-–]|\.\.)\s*(\d{1,6}))?", item):
        first, last = int(ends[1]), int(ends[2] or ends[1])
        if 1 <= first <= last <= width:
            return list(range(first - 1, last))
    return []


def listed(table: Table, text: str) -> list[int]:
    """Columns by heading, or by position."""
    names, chosen = [table.name(j) for j in range(table.width)], []
    for item in [text] if text in names else map(str.strip, text.split(",")):
        named = table.columns_named(item)
        found = named or _positions(item, table.width)
        if len(named) > 1 or not found:
            problem = f"is not one of its columns, 1 to {table.width}"
            if named:
                problem = "is the name of several columns"
            raise ValueError(f"{table.path}: {item!r} {problem}: {', '.join(names)}")
        chosen += found
    return chosen


def without_bookkeeping(table: Table, columns: list[int], inputs: list[int]) -> list[int]:
    """Less the counters and clocks. Those that are known only by a guess get a warning."""
    columns = [j for j in columns if not is_counter(table, j)]
    guessed = [j for j in columns if j not in inputs and is_bookkeeping(table, j, inputs)]
    if guessed:
        warnings.warn(
            f"{', '.join(map(table.name, guessed))}: ignored, as a counter, an identifier or a "
            "clock. If it is a result, choose it with --values",
            stacklevel=2,
        )
    return [j for j in columns if j not in guessed]


def named_coordinates(table: Table, columns: list[int]) -> list[int]:
    """Those with the names that ``kcub points`` gives, in the order x1 to xs."""
    named = table.numbered_coordinates(columns)
    if [k for k, _ in named] in (list(range(len(named))), list(range(1, len(named) + 1))):
        return [j for _, j in named]
    return []


def runs_in_box(
    table: Table, coordinates: str | None, values: str | None, low: list[float], high: list[float]
) -> Table:
    """The table less a first row that is a heading in numbers, and no run inside the bounds."""
    results = [table.width - 1] if values is None else listed(table, values)
    inputs = [j for j in range(table.width) if j not in results]
    if coordinates is not None:
        inputs = listed(table, coordinates)
    return without_numeric_heading(table, inputs, min(low), max(high), "run")


def _ambiguous(table: Table, cause: str) -> ValueError:
    remedy = "Say which is which, with --coordinates and --values; or give the --inputs"
    return ValueError(f"{table.path}: {cause}. {remedy}")


def _own_range(column: Floats) -> Floats:
    return (column - column.min()) / (np.ptp(column) or 1)


class _Evidence:
    """What the numbers say of each column's part."""

    def __init__(self, table: Table, columns: list[int]) -> None:
        self.table = table
        self._numbers = {j: table.numbers([j], lenient=True)[:, 0] for j in columns}
        self._unevenness: dict[int, float] = {}  # each is a sort, and is asked for many times

    def _finite(self, j: int) -> Floats:
        return self._numbers[j][np.isfinite(self._numbers[j])]

    def unevenness(self, j: int) -> float:
        """Over the column's own range, and its distinct values, so that a grid is even."""
        if j not in self._unevenness:
            levels = np.unique(self._finite(j))
            enough = len(levels) >= _MIN_ROWS
            self._unevenness[j] = unevenness(_own_range(levels)) if enough else 0.0
        return self._unevenness[j]

    def is_within(self, j: int, low: float, high: float) -> bool:
        column = self._finite(j)
        return bool(len(column) and low <= column.min() and column.max() <= high)

    def unevenness_within(self, j: int, low: float, high: float) -> float:
        if not self.is_within(j, low, high) or low == high:
            return np.inf
        return unevenness((self._finite(j) - low) / (high - low))

    def is_explained(self, j: int, others: list[int]) -> bool:
        """Whether column j is nearly a sum of cubics in the others; with few rows, of lines."""
        data = np.column_stack([self._numbers[k] for k in [j, *others]])
        data = data[np.isfinite(data).all(1)]
        degree = min(3, (len(data) // _ROWS_PER_TERM - 1) // max(len(others), 1))
        if not others or degree < 1 or len(data) < _MIN_ROWS:
            return False
        target, *inputs = (_own_range(column) - 0.5 for column in data.T)
        powers = (x**power for x in inputs for power in range(1, degree + 1))
        basis = np.column_stack([np.ones(len(data)), *powers])
        left = target - basis @ np.linalg.lstsq(basis, target)[0]
        return bool(left.var() < (1 - _EXPLAINED) * target.var())

    def stands_out(self, j: int, others: list[int]) -> bool:
        """Whether column j is uneven where the others are even."""
        if not others:
            return False
        own, worst = self.unevenness(j), max(map(self.unevenness, others))
        if 0 < worst < _DESIGNED:
            return own > max(_RANDOM, 3 * worst)
        return kolmogorov(own) < _UNEVEN and kolmogorov(worst) > 100 * _UNEVEN

    def could_be_coordinate(self, j: int, others: list[int], low: float, high: float) -> bool:
        even = kolmogorov(self.unevenness_within(j, low, high)) > 100 * _UNEVEN
        return even and not self.stands_out(j, others) and not self.is_explained(j, others)


def _looks_like_a_result(table: Table, j: int) -> ValueError:
    return _ambiguous(table, f"{table.name(j)} looks like a result, not a coordinate")


def _check_last_coordinates(evidence: _Evidence, inputs: list[int]) -> None:
    for place in range(1, len(inputs))[-_LAST_COLUMNS:]:
        earlier, j = inputs[:place], inputs[place]
        if all(evidence.stands_out(k, earlier) for k in inputs[place:]):
            raise _looks_like_a_result(evidence.table, j)
    if evidence.is_explained(inputs[-1], inputs[:-1]):
        raise _looks_like_a_result(evidence.table, inputs[-1])


def _check_result(evidence: _Evidence, inputs: list[int], j: int, low: float, high: float) -> None:
    """The last numeric column is a coordinate if the results are missing, or are text."""
    table = evidence.table
    if not evidence.could_be_coordinate(j, inputs, low, high):
        return
    if texts := [table.name(k) for k in range(j + 1, table.width) if table.is_text(k)]:
        raise _ambiguous(table, f"{table.name(j)} may be a coordinate, since {texts[0]} is text")
    if len(table.rows) >= _MIN_ROWS and evidence.unevenness_within(j, low, high) < _DESIGNED:
        raise _ambiguous(table, f"{table.name(j)} is spread as a coordinate is, not as a result")


def _only_nodes(table: Table) -> ValueError:
    if texts := [table.name(j) for j in range(table.width) if table.is_text(j)]:
        remedy = f"the column {texts[-1]} is text; write the results as plain numbers"
    else:
        remedy = "add the results as a last column"
    return ValueError(f"{table.path}: there are only nodes here; {remedy}")


def _infer(
    table: Table, rest: list[int], outputs: list[int] | None, low: list[float], high: list[float]
) -> tuple[list[int], list[int]]:
    """The coordinates, and the results unless those are given, among the `rest`."""
    dim = max(len(low), len(high))  # 1 if the bounds leave it open
    named = named_coordinates(table, rest)
    others = sorted({*rest} - {*named})
    if not outputs and set(map(table.name, rest)) == {f"x{j + 1}" for j in range(len(rest))}:
        raise _only_nodes(table)
    if len(named) >= dim and (outputs or others):
        unsure = others if outputs else others[:-1]
        if unsure and dim == 1:
            evidence = _Evidence(table, rest)
            for j in unsure:
                if evidence.could_be_coordinate(j, named, low[0], high[0]):
                    raise _ambiguous(table, f"{table.name(j)} may be a coordinate or a result")
        return named, outputs or others
    inputs = rest if outputs else rest[:-1]
    if not inputs or (not outputs and len(rest) == dim):
        raise _only_nodes(table)
    if dim > 1 and len(inputs) != dim:
        raise _ambiguous(table, f"the bounds are for {dim} coordinates, not {len(inputs)}")
    integer(len(inputs), "the dimension s", 1, MAX_DIM)
    evidence = _Evidence(table, rest)
    if dim == 1:
        _check_last_coordinates(evidence, inputs)
    if not outputs:
        if evidence.stands_out(rest[0], rest[1:]):
            raise _looks_like_a_result(table, rest[0])
        if dim == 1:
            _check_result(evidence, inputs, rest[-1], low[0], high[0])
    if len(in_order := named_coordinates(table, inputs)) == len(inputs):
        inputs = in_order
    return inputs, outputs or rest[-1:]


def _is_inside(table: Table, j: int, low: float, high: float) -> bool:
    values = floats([row[j] for row in table.rows])
    return not ((values < low) | (values > high)).any()


def check_apart(table: Table, inputs: list[int], outputs: list[int]) -> None:
    """Refuse a column that is used twice."""
    if len({*inputs, *outputs}) < len(inputs) + len(outputs):
        raise ValueError(f"{table.path}: coordinates and values need columns of their own")


def choose_columns(
    table: Table, coordinates: str | None, values: str | None, low: list[float], high: list[float]
) -> tuple[list[int], list[int]]:
    """The columns of the coordinates and of the results. Each bound is one number, or s."""
    inputs = None if coordinates is None else listed(table, coordinates)
    outputs = None if values is None else listed(table, values)
    if inputs is None or outputs is None:
        texts = list(filter(table.is_text, range(table.width)))
        taken = {*(inputs or ()), *(outputs or ()), *texts}
        rest = [j for j in range(table.width) if j not in taken]
        possible = inputs or [j for j in rest if _is_inside(table, j, min(low), max(high))]
        rest = without_bookkeeping(table, rest, possible)
        if inputs is None:
            inputs, outputs = _infer(table, rest, outputs, low, high)
        elif not rest:
            raise _only_nodes(table)
        else:
            outputs = rest[-1:]
            if len(rest) > 1:
                unused = ", ".join(map(table.name, rest[:-1]))
                warnings.warn(f"{unused}: not used; choose the results with --values", stacklevel=2)
        for j in texts:
            if j not in inputs + outputs:
                warnings.warn(
                    f"the column {table.name(j)!r} holds only text, and is ignored", stacklevel=2
                )
    check_apart(table, inputs, outputs)
    return inputs, outputs
