"""The columns that keep the books of the runs: counters, identifiers and clocks."""

import re
import unicodedata

import numpy as np

from kcub_num.files._cells import floats
from kcub_num.files._table import Table
from kcub_num.support._checks import Floats

_COUNTER = re.compile(
    r"(run|case|sample|row|job|trial)([ _.-]?(id|no|nr|num|number|idx|index|#)\.?)?"
    r"|id|idx|index|#|no\.|nr\.?"
    r"|unnamed: ?0|\.\.\.1"  # pandas and R, for an index that was read back
)
_IDENTIFIER = re.compile(r"(.*[ _.-])?(id|pid|seed|batch|replicate|worker)|.+[ _.-](no|nr)\.?")
_CLOCK = re.compile(r"time|date|stamp|clock|epoch|start|finish|end|created|when|day|utc|unix|^ts$")
# The years 2000 to 2100 in Unix seconds and their thousandths, as Excel's and MATLAB's days, and
# written as 20000101 without and with the time.
_UNIX = [(9.4e8 * 1000**k, 4.2e9 * 1000**k) for k in range(4)]
_CALENDARS = [(36526, 73051), (730486, 767011), (2e7, 2.1e7), (2e13, 2.1e13)]
_CAMPAIGN = 0.02  # of a clock's reading, that the runs may span: a year, in Unix time
_IN_STEP = 0.75  # of a counter's rows; results that cycle through three values have 2/3
_MIN_ROWS = 5  # fewer results may well rise in even steps


def _heading(table: Table, j: int) -> str:
    return unicodedata.normalize("NFKC", table.name(j)).casefold()


def _values(table: Table, j: int) -> Floats:
    """Those that are there, or none if the column is mostly something else."""
    values = floats([row[j] for row in table.rows])
    values = values[~np.isnan(values)]
    return values if 2 * len(values) > len(table.rows) else values[:0]


def _is_whole(values: Floats) -> bool:
    return len(values) > 0 and bool((values % 1 == 0).all())


def is_counter(table: Table, j: int) -> bool:
    """Whether its heading says that a column numbers the rows. pandas and R leave it unnamed."""
    unnamed = j == 0 and table.names is not None and not table.names[0]
    if len(table.rows) <= 2 or not (unnamed or _COUNTER.fullmatch(_heading(table, j))):
        return False
    values = _values(table, j)
    if unnamed:
        return all(row[j].isdecimal() for row in table.rows) or step_of(values) > 0
    return _is_whole(values) and (len(set(values)) == len(values) or step_of(values) > 0)


def step_of(values: Floats) -> float:
    """By how much whole numbers count, or 0 if they do not.

    Rows may have been shuffled or removed, and joined files start again.
    """
    if not _is_whole(values):
        return 0
    for steps in np.diff(values), np.diff(np.sort(values)):
        step = np.median(steps) if len(steps) else 0
        if step > 0 and (steps == step).mean() >= _IN_STEP:
            return float(step)
    return 0


def next_counts(table: Table, j: int, count: int) -> list[str]:
    """How a counter goes on, in its own spelling, such as 007 or 7.0."""
    values = _values(table, j)
    step = int(step_of(values)) or 1
    first = int(values.max()) + step
    spelt = [parts for row in table.rows if (parts := re.fullmatch(r"(\d+)([.,]0+)?", row[j]))]
    digits = min((len(parts[1]) for parts in spelt), default=1)
    zeros = (spelt[-1][2] or "").replace(",", ".") if spelt else ""
    return [str(first + k * step).zfill(digits) + zeros for k in range(count)]


def _follows_an_input(table: Table, j: int, inputs: list[int]) -> bool:
    """Whether a column rises and falls with one of them, as a linear result on a grid does."""
    own, *others = (np.sign(np.diff(floats([row[k] for row in table.rows]))) for k in [j, *inputs])
    return any((own == other).all() or (own == -other).all() for other in others)


def counts_rows(table: Table, j: int, inputs: list[int]) -> bool:
    """Whether a column counts by its numbers alone."""
    values = _values(table, j)
    is_stepping = len(values) >= _MIN_ROWS and step_of(values) > 0
    return is_stepping and not _follows_an_input(table, j, inputs)


def is_bookkeeping(table: Table, j: int, inputs: list[int]) -> bool:
    """Whether a column seems to be a counter, an identifier or a clock, and so no result."""
    values, heading = _values(table, j), _heading(table, j)
    if not len(values):
        return False
    if counts_rows(table, j, inputs) or (_is_whole(values) and _IDENTIFIER.fullmatch(heading)):
        return True
    steps = np.diff(values)
    is_rising = len(values) >= _MIN_ROWS and bool((steps >= 0).all() and steps.any())
    is_rising = is_rising and not _follows_an_input(table, j, inputs)
    if is_rising and np.allclose(steps, steps[0], atol=0):
        return True
    low, high = float(values.min()), float(values.max())
    if _CLOCK.search(heading):
        calendars = _UNIX + _CALENDARS
    elif is_rising:
        calendars = _UNIX
    else:
        return False
    return high - low < _CAMPAIGN * low and any(a <= low and high <= b for a, b in calendars)
