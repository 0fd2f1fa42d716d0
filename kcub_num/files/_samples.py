"""Nodes and values from a simulator's table."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kcub_num.files._summaries import suspected_summaries
from kcub_num.files._table import Table, line_ranges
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

    @property
    def coordinate_names(self) -> list[str]:
        """The headings of the coordinates' columns."""
        return list(map(self.table.name, self.coordinates))

    def place(self, row: int, j: int) -> str:
        """Where a node's coordinate is in the file."""
        return self.table.place(self.rows[row], self.coordinates[j])


def _check_coordinates(table: Table, inputs: list[int], missing: NDArray[np.bool_]) -> None:
    if missing.any():
        row, k = np.argwhere(missing)[0]
        raise FileFormatError(
            f"{table.place(row, inputs[k])}: the coordinate is empty or not finite"
        )


def read_samples(table: Table, inputs: list[int], outputs: list[int], drop_failed: bool) -> Samples:
    """The numbers in the columns of the coordinates and of the values."""
    short = np.isin(table.lines, list(table.short))
    if short.any() and not drop_failed:
        raise FileFormatError(
            f"{table.path}, {line_ranges(sorted(table.short))}: a cell is empty, and spaces do not "
            "show which. Write nan in its place, or leave such rows out with --drop-failed"
        )
    try:
        nodes = table.numbers(inputs)
    except FileFormatError as error:
        raise FileFormatError(
            f"{error}. If it is no coordinate, choose the --coordinates"
        ) from None
    results = table.numbers(outputs, lenient=drop_failed)
    results[short] = np.nan
    failed = np.asarray(np.isnan(results).any(1))
    # Such as a total from before the last runs came. With one input, it may as well be a slip.
    bare = np.isnan(nodes).all(1) & ~failed & (len(inputs) > 1)
    _check_coordinates(table, inputs, np.isnan(nodes) & ~(failed | bare)[:, None])
    if bare.any():
        lines = line_ranges(np.array(table.lines)[bare].tolist())
        warnings.warn(f"{table.path}, {lines}: left out, since no input is given", stacklevel=2)
    if failed.any():
        row, k = np.argwhere(np.isnan(results))[0]
        count = f"{failed.sum()} of {len(failed)} rows"
        if not drop_failed:
            raise FileFormatError(
                f"{table.place(row, outputs[k])}: the value is empty or not finite ({count}). "
                "Rerun those, or leave them out with --drop-failed"
            )
        lines = line_ranges(np.array(table.lines)[failed].tolist())
        warnings.warn(
            f"{count} have no value and were left out: {lines}. The estimate assumes that the "
            "function behaves there as it does elsewhere",
            stacklevel=2,
        )
    if (~failed & ~bare).sum() < 2:
        raise FileFormatError(f"{table.path}: an integral needs at least two rows with values")
    names, rows = [table.name(j) for j in outputs], np.flatnonzero(~failed & ~bare)
    if suspects := suspected_summaries([table.rows[row] for row in rows], inputs + outputs):
        lines = line_ranges([table.lines[rows[i]] for i in suspects])
        warnings.warn(
            f"{table.path}, {lines}: read as a run, though its numbers are the mean or the sum of "
            "other rows. If it is a summary, remove it",
            stacklevel=2,
        )
    return Samples(nodes[rows], results[rows], names, table, rows, inputs)


def read_runs(table: Table, inputs: list[int], outputs: list[int]) -> Samples:
    """Every row, with NaN for a result that has not come."""
    nodes = table.numbers(inputs)
    _check_coordinates(table, inputs, np.isnan(nodes))
    names, rows = [table.name(j) for j in outputs], np.arange(len(nodes))
    results = table.numbers(outputs, lenient=True)
    results[np.isin(table.lines, list(table.short))] = np.nan
    return Samples(nodes, results, names, table, rows, inputs)
