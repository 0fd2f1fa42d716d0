"""A user's nodes in the unit cube, and perhaps their weights, from a table."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import plain_number
from kcub_num.files._table import Table, read_table
from kcub_num.support._checks import parse_exact
from kcub_num.support._errors import FileFormatError

_WEIGHT = re.compile(r"weights?", re.I)
_COORDINATE = re.compile(r"x_?(\d+)", re.I)


class NodeTable(NamedTuple):
    """Shapes (n, s) and (n,), in float64 or as Fractions."""

    nodes: NDArray[Any]
    weights: NDArray[Any] | None


def _counts_rows(table: Table, column: int) -> bool:
    """Whether a column numbers the rows, as pandas and R write it. 0, 1 could be coordinates."""
    cells = [row[column] for row in table.rows]
    counts = ([str(k + first) for k in range(len(cells))] for first in (0, 1))
    unnamed = table.names is not None and not table.names[column]
    return cells in counts and (len(cells) > 2 or unnamed)


def _coordinate_columns(table: Table, others: list[int]) -> list[int]:
    """Those named x1, x2, … in that order; without such names, all that hold numbers."""
    matches = ((j, _COORDINATE.fullmatch(table.name(j))) for j in others)
    named = sorted((int(match[1]), j) for j, match in matches if match)
    if not named:
        return [j for j in others if not table.is_text(j) and not _counts_rows(table, j)]
    numbers = [number for number, _ in named]
    if numbers not in (list(range(len(named))), list(range(1, len(named) + 1))):
        listed = ", ".join(table.name(j) for _, j in named)
        raise FileFormatError(f"{table.path}: the columns {listed} skip or repeat a coordinate")
    return [j for _, j in named]


def _values(table: Table, columns: list[int], exact: bool) -> NDArray[Any]:
    rounded = table.numbers(columns)
    for row, k in np.argwhere(np.isnan(rounded))[:1]:
        raise FileFormatError(f"{table.place(row, columns[k])}: no finite number")
    if not exact:
        return rounded
    values = np.empty(rounded.shape, dtype=object)
    for row, k in np.ndindex(values.shape):
        cell = table.rows[row][columns[k]]
        values[row, k] = parse_exact(plain_number(cell) or cell, table.place(row, columns[k]))
    return values


def read_node_table(path: PathLike, *, exact: bool) -> NodeTable:
    """The nodes, and the column ``weight`` if there is one. `exact` keeps them as written."""
    table = read_table(path)
    weighted = [j for j in range(table.width) if _WEIGHT.fullmatch(table.name(j))]
    if len(weighted) > 1:
        raise FileFormatError(f"{path}: {len(weighted)} columns are named weight")
    columns = _coordinate_columns(table, [j for j in range(table.width) if j not in weighted])
    if not columns:
        raise FileFormatError(f"{path}: no column holds coordinates")
    nodes = _values(table, columns, exact)
    for row, k in np.argwhere((nodes < 0) | (nodes > 1))[:1]:
        raise FileFormatError(
            f"{table.place(row, columns[k])}: {table.rows[row][columns[k]]} is outside [0, 1]. "
            "Scale the nodes to the unit cube, or name the coordinates' columns x1, x2, …"
        )
    return NodeTable(nodes, _values(table, weighted, exact)[:, 0] if weighted else None)
