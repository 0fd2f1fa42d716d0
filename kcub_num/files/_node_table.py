"""A user's nodes, and perhaps their weights, from a table."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._atomic import PathLike
from kcub_num.files._cells import floats, plain_number
from kcub_num.files._counters import is_counter, step_of
from kcub_num.files._first_row import without_numeric_heading
from kcub_num.files._table import Table, line_ranges, read_table
from kcub_num.files._weight_column import column_at, find_weights, warn_of_sums
from kcub_num.support._checks import parse_exact
from kcub_num.support._errors import FileFormatError


class NodeTable(NamedTuple):
    """Shapes (n, s) and (n,), in float64 or as Fractions. The `note` names any titles."""

    nodes: NDArray[Any]
    weights: NDArray[Any] | None
    note: str = ""


def _counts_rows(table: Table, column: int, in_cube: bool) -> bool:
    """Whether a column numbers the rows, by its heading or since it cannot be a coordinate."""
    cells = [row[column] for row in table.rows]
    values, unnamed = floats(cells), table.names is not None and not table.names[column]
    if len(cells) <= 2:
        return unnamed and cells in (["0"], ["1"], ["0", "1"], ["1", "2"])
    if not values.max() > 1:  # 0 and 1 could be coordinates
        return False
    if is_counter(table, column):
        return True
    if step_of(values) != 1:
        return False
    is_index = column == 0 and values.min() >= 0 and len(set(values)) == len(values)
    if in_cube and not is_index:
        doubt = "ignored, as a counter. If it is a coordinate, scale it to [0, 1]"
    elif is_index and not in_cube:
        doubt = "read as a coordinate, though it may count the rows. If so, head it index"
    else:
        return in_cube
    if not table.numbered_coordinates(range(table.width)):
        warnings.warn(f"{table.path}, {table.name(column)}: {doubt}", stacklevel=2)
    return in_cube


def _is_numeric(table: Table, column: int, in_cube: bool) -> bool:
    """Whether a column may hold a coordinate or the weights."""
    if table.numbered_coordinates([column]):
        return True
    is_empty = not any(row[column] for row in table.rows)
    return not (is_empty or table.is_text(column) or _counts_rows(table, column, in_cube))


def _coordinate_columns(table: Table, others: list[int]) -> list[int]:
    """Those named x1, x2, … in that order; without such names, all."""
    named = table.numbered_coordinates(others)
    if not named:
        return others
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


def read_node_table(
    path: PathLike, *, exact: bool, in_cube: bool = True, weight_column: str | None = None
) -> NodeTable:
    """The nodes in a table, and their weights if it has some. `exact` keeps them as written.

    `weight_column` is first, last, none, a heading, or a number from 1. Without it, only a heading
    such as ``weight`` marks the weights.
    """
    low, high = (0, 1) if in_cube else (-math.inf, math.inf)
    table = read_table(path)
    end = {"first": 0, "last": table.width - 1}.get(weight_column or "")
    unweighted = [j for j in range(table.width) if j != end]  # a weight may be outside the bounds
    table = without_numeric_heading(table, unweighted, low, high, "node")
    if table.short:
        raise FileFormatError(
            f"{path}, {line_ranges(sorted(table.short))}: there are fewer cells than in other rows"
        )
    numeric = [j for j in range(table.width) if _is_numeric(table, j, in_cube)]
    weighted = find_weights(table, numeric, weight_column, in_cube)
    columns = _coordinate_columns(table, [j for j in numeric if j != weighted])
    if not columns:
        raise FileFormatError(f"{path}: no column holds coordinates")
    nodes = _values(table, columns, exact)
    for row, k in np.argwhere((nodes < low) | (nodes > high))[:1]:
        raise FileFormatError(
            f"{table.place(row, columns[k])}: {table.rows[row][columns[k]]} is outside [0, 1]. "
            "Scale the nodes to the unit cube, name the coordinates' columns x1, x2, …, or give "
            "the --weight-column"
        )
    weights = None if weighted is None else _values(table, [weighted], exact)[:, 0]
    return NodeTable(nodes, weights, table.note)


def split_array(
    array: NDArray[Any], path: PathLike, *, in_cube: bool, weight_column: str | None
) -> NodeTable:
    """The nodes in an array with one row a node, and the weights in its `weight_column`."""
    width = array.shape[1]
    weighted = column_at(weight_column or "none", list(range(width)), width)
    if weighted is not None:
        return NodeTable(np.delete(array, weighted, axis=1), array[:, weighted])
    if weight_column is None and width > 1:
        sums = {"last": array[:, -1].sum(), "first": array[:, 0].sum()}
        warn_of_sums(path, sums, width - 1, in_cube)
    return NodeTable(array, None)
