"""A user's nodes, and perhaps their weights, from a table."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import floats, folded, plain_number
from kcub_num.files._counters import is_counter, step_of
from kcub_num.files._first_row import without_numeric_heading
from kcub_num.files._table import Table, line_ranges, read_table
from kcub_num.support._checks import parse_exact
from kcub_num.support._errors import FileFormatError

_WEIGHT = re.compile(r"weights?")


class NodeTable(NamedTuple):
    """Shapes (n, s) and (n,), in float64 or as Fractions. The `note` names any titles."""

    nodes: NDArray[Any]
    weights: NDArray[Any] | None
    note: str = ""


def _counts_rows(table: Table, column: int) -> bool:
    """Whether a column numbers the rows, as pandas and R write it. 0, 1 could be coordinates."""
    cells = [row[column] for row in table.rows]
    values, unnamed = floats(cells), table.names is not None and not table.names[column]
    if len(cells) <= 2:
        return unnamed and cells in (["0"], ["1"], ["0", "1"], ["1", "2"])
    return bool(values.max() > 1) and (is_counter(table, column) or step_of(values) == 1)


def _is_coordinate(table: Table, column: int) -> bool:
    is_empty = not any(row[column] for row in table.rows)
    return not (is_empty or table.is_text(column) or _counts_rows(table, column))


def _coordinate_columns(table: Table, others: list[int]) -> list[int]:
    """Those named x1, x2, … in that order; without such names, all that hold numbers."""
    named = table.numbered_coordinates(others)
    if not named:
        return [j for j in others if _is_coordinate(table, j)]
    numbers = [number for number, _ in named]
    if numbers not in (list(range(len(named))), list(range(1, len(named) + 1))):
        listed = ", ".join(table.name(j) for _, j in named)
        raise FileFormatError(f"{table.path}: the columns {listed} skip or repeat a coordinate")
    return [j for _, j in named]


def _values(table: Table, columns: list[int], exact: bool) -> NDArray[Any]:
    rounded = table.finite_numbers(columns)
    if not exact:
        return rounded
    values = np.empty(rounded.shape, dtype=object)
    for row, k in np.ndindex(values.shape):
        cell = table.rows[row][columns[k]]
        values[row, k] = parse_exact(plain_number(cell) or cell, table.place(row, columns[k]))
    return values


def read_node_table(path: PathLike, *, exact: bool, in_cube: bool = True) -> NodeTable:
    """The nodes, and the column ``weight`` if there is one. `exact` keeps them as written."""
    low, high = (0, 1) if in_cube else (-math.inf, math.inf)
    table = read_table(path)
    table = without_numeric_heading(table, list(range(table.width)), low, high, "node")
    if table.short:
        raise FileFormatError(
            f"{path}, {line_ranges(sorted(table.short))}: there are fewer cells than in other rows"
        )
    weighted = [j for j in range(table.width) if _WEIGHT.fullmatch(folded(table.name(j)))]
    if len(weighted) > 1:
        raise FileFormatError(f"{path}: {len(weighted)} columns are named weight")
    columns = _coordinate_columns(table, [j for j in range(table.width) if j not in weighted])
    if not columns:
        raise FileFormatError(f"{path}: no column holds coordinates")
    nodes = _values(table, columns, exact)
    for row, k in np.argwhere(in_cube & ((nodes < 0) | (nodes > 1)))[:1]:
        raise FileFormatError(
            f"{table.place(row, columns[k])}: {table.rows[row][columns[k]]} is outside [0, 1]. "
            "Scale the nodes to the unit cube, or name the coordinates' columns x1, x2, …"
        )
    weights = _values(table, weighted, exact)[:, 0] if weighted else None
    return NodeTable(nodes, weights, table.note)
