"""Nodes and values from a simulator's table."""

import warnings
from dataclasses import dataclass

import numpy as np

from kcub_num.files._atomic import PathLike
from kcub_num.files._table import Table, read_table
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._errors import FileFormatError


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows that are used. `names` are those of the value columns."""

    nodes: Floats
    values: Floats
    names: list[str]
    table: Table
    rows: Ints
    coordinates: list[int]

    def place(self, row: int, j: int) -> str:
        """Where a node's coordinate is in the file."""
        return self.table.place(self.rows[row], self.coordinates[j])


def _columns(table: Table, text: str) -> list[int]:
    """Columns by heading, or by position counted from 1."""
    names, chosen = [table.name(j) for j in range(table.width)], []
    for item in [text] if text in names else map(str.strip, text.split(",")):
        found = [j for j, name in enumerate(names) if name == item]
        found = found or [j for j, name in enumerate(names) if name.casefold() == item.casefold()]
        found = found or [j for j in range(table.width) if str(j + 1) == item]
        if len(found) != 1:
            problem = "is the name of several columns" if found else "is not one of its columns"
            raise ValueError(f"{table.path}: {item!r} {problem}: {', '.join(names)}")
        chosen += found
    return chosen


def _is_index(table: Table) -> bool:
    """Whether the first column only numbers the rows, as pandas and R write it."""
    unnamed = bool(table.names) and table.name(0) == "column 1"
    return unnamed and len(table.rows) > 2 and all(row[0].isdecimal() for row in table.rows)


def read_samples(
    path: PathLike,
    sheet: str | None,
    coordinates: str | None,
    values: str | None,
    drop_failed: bool,
) -> Samples:
    """By default the last column holds the values, and the others are coordinates."""
    table = read_table(path, sheet)
    numeric = [j for j in range(_is_index(table), table.width) if not table.is_text(j)]
    outputs = numeric[-1:] if values is None else _columns(table, values)
    if None in (coordinates, values):
        for j in filter(table.is_text, range(table.width)):
            warnings.warn(
                f"the column {table.name(j)!r} holds only text, and is ignored", stacklevel=2
            )
    others = [j for j in numeric if j not in outputs]
    inputs = others if coordinates is None else _columns(table, coordinates)
    if not inputs or len({*inputs, *outputs}) < len(inputs) + len(outputs):
        raise ValueError(
            f"{path}: coordinates and values need columns of their own, at least one each"
        )
    if values is None and table.names == [f"x{j + 1}" for j in range(table.width)]:
        raise ValueError(f"{path}: there are only nodes here; add the results as a last column")
    try:
        nodes = table.numbers(inputs)
    except FileFormatError as error:
        raise FileFormatError(
            f"{error}. If it is no coordinate, choose the --coordinates"
        ) from None
    results = table.numbers(outputs, lenient=drop_failed)
    failed = np.asarray(np.isnan(results).any(1))
    for row, k in np.argwhere(np.isnan(nodes) & ~failed[:, None])[:1]:
        raise FileFormatError(
            f"{table.place(row, inputs[k])}: the coordinate is empty or not finite"
        )
    if failed.any():
        row, k = np.argwhere(np.isnan(results))[0]
        count = f"{failed.sum()} of {len(failed)} rows"
        if not drop_failed:
            raise FileFormatError(
                f"{table.place(row, outputs[k])}: the value is empty or not finite ({count}). "
                "Rerun those, or leave them out with --drop-failed"
            )
        warnings.warn(
            f"{count} have no value and were left out. The estimate assumes that the function "
            "behaves there as it does elsewhere",
            stacklevel=2,
        )
    if (~failed).sum() < 2:
        raise FileFormatError(f"{path}: an integral needs at least two rows with values")
    names, rows = [table.name(j) for j in outputs], np.flatnonzero(~failed)
    return Samples(nodes[rows], results[rows], names, table, rows, inputs)
