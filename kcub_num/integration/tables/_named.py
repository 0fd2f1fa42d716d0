"""The columns of a table whose inputs are known by name. No guess is needed there."""

import warnings

from kcub_num.files._cells import number
from kcub_num.files._table import Table
from kcub_num.integration.tables._columns import check_apart, listed, without_bookkeeping


def input_columns(table: Table, names: list[str]) -> list[int]:
    """In the order of the names."""
    columns = []
    for name in names:
        found = table.columns_named(name)
        if len(found) != 1:
            headings = ", ".join(table.names) if table.names else "none"
            raise ValueError(
                f"{table.path}: the input {name} has {len(found) or 'no'} columns. "
                f"The headings are: {headings}"
            )
        columns += found
    check_apart(table, columns, [])
    return columns


def _holds_numbers(table: Table, j: int) -> bool:
    """A column of nothing but 3/16 and the like may as well hold dates, or count the runs."""
    return any(number(row[j]) is not None and "/" not in row[j] for row in table.rows)


def output_columns(table: Table, inputs: list[int], values: str | None) -> list[int]:
    """Those in `values`, or else all others with numbers that are no counters or clocks."""
    if values is None:
        rest = [j for j in range(table.width) if j not in inputs and _holds_numbers(table, j)]
        return without_bookkeeping(table, rest, inputs)
    outputs = listed(table, values)
    check_apart(table, inputs, outputs)
    return outputs


def finished_outputs(table: Table, inputs: list[int], values: str | None) -> list[int]:
    """The same, where there must be some. What is passed over gets a warning."""
    outputs = output_columns(table, inputs, values)
    unused = [j for j in range(table.width) if j not in inputs and not _holds_numbers(table, j)]
    names = ", ".join(map(table.name, unused))
    if not outputs:
        remedy = f"{names} holds no plain number" if unused else "add them as further columns"
        raise ValueError(f"{table.path}: there are only inputs here, and no results; {remedy}")
    if unused and values is None:
        warnings.warn(f"{names}: ignored, since no cell is a plain number", stacklevel=2)
    return outputs
