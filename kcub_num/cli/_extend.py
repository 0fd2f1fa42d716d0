"""``kcub points --extend``."""

import shlex
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kcub_num.cli import _options as opt
from kcub_num.cli._output import print_json, print_table, say
from kcub_num.files._append import append_rows, check_writable
from kcub_num.files._counters import counts_rows, is_counter, next_counts
from kcub_num.files._samples import read_runs
from kcub_num.files._table import MAX_BYTES, Table, line_ranges, parse_table
from kcub_num.files._text import read_bytes
from kcub_num.integration._samples import gap_texts
from kcub_num.integration.designs._extension import further_nodes
from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.tables._columns import (
    choose_columns,
    listed,
    named_coordinates,
    runs_in_box,
)
from kcub_num.integration.tables._named import input_columns, output_columns
from kcub_num.integration.tables._runs import given_from
from kcub_num.support._checks import Floats


@dataclass(frozen=True)
class Layout:
    """The options that say what a table of runs holds."""

    inputs: Path | None
    lower: str
    upper: str
    dim: int | None
    coordinates: str | None
    values: str | None
    sheet: str | None

    def command(self, table: Path) -> str:
        """The one that integrates the table."""
        words = ["kcub", "integrate", str(table)]
        if (self.lower, self.upper) != ("0", "1"):
            words += [f"--lower={self.lower}", f"--upper={self.upper}"]
        for flag in "inputs", "coordinates", "values", "sheet":
            if (value := getattr(self, flag)) is not None:
                words += [f"--{flag}", str(value)]
        return shlex.join(words)

    def columns(self, table: Table) -> tuple[Box | Measure, list[int]]:
        """The domain, and the columns of its coordinates. There may be no results yet."""
        if self.inputs is not None:
            measure, names = opt.laws(self.inputs, self.lower, self.upper, self.coordinates)
            return measure, input_columns(table, names)
        if self.coordinates is not None:
            columns = listed(table, self.coordinates)
        else:
            columns = named_coordinates(table, list(range(table.width)))
            if not columns or output_columns(table, columns, None):
                bounds = opt.bounds(self.lower, self.upper)
                columns = choose_columns(table, None, self.values, *bounds)[0]
        if self.dim not in (None, len(columns)):
            raise ValueError(
                f"{table.path} has {len(columns)} coordinates, but --dim is {self.dim}"
            )
        return opt.box(self.lower, self.upper, len(columns)), columns


@dataclass(frozen=True)
class Extension:
    """The longer `table`, and the lines of its older rows that are `waiting` for results."""

    path: Path
    layout: Layout
    table: Table
    names: list[str]
    nodes: Floats
    waiting: list[int]
    is_guided: bool
    seed: int

    def show(self, as_json: bool, warned: list[str]) -> None:
        """Print what was done."""
        total, (added, dim) = len(self.table.rows), self.nodes.shape
        finished, new = total - added - len(self.waiting), self.table.lines[total - added :]
        if self.table.note:
            say(f"Note: {self.table.note}", stderr=True)
        if as_json:
            about = {"n": total, "dim": dim, "seed": self.seed, "out": str(self.path)}
            about |= {"finished": finished, "added": added, "added_lines": new}
            about |= {"waiting": len(self.waiting), "waiting_lines": self.waiting}
            about |= {"guided": self.is_guided, "coordinates": self.names}
            print_json(about | {"nodes": self.nodes.tolist(), "warnings": warned})
            return
        rows = [("Nodes", f"n = {total}, s = {dim}"), ("Finished", f"{finished}")]
        if self.waiting:
            rows.append(("Still waiting", f"{len(self.waiting)}, in {line_ranges(self.waiting)}"))
        how = "chosen from the results so far" if self.is_guided else "spread evenly"
        rows.append(("Added", f"{added}, in {line_ranges(new)}, {how}" if new else "0"))
        then = self.layout.command(self.path)
        if new or self.waiting:
            then = f"fill in the empty results, and run: {then}"
        print_table(None, [*rows, ("Next", then)])


def extend_table(path: Path, layout: Layout, total: int | None, seed: int) -> Extension:
    """Add rows until there are `total`, or else twice as many."""
    data = read_bytes(path, MAX_BYTES)
    check_writable(path)
    table = parse_table(data, path, layout.sheet)
    table.warn_of_asides()
    if layout.inputs is None:
        bounds = opt.bounds(layout.lower, layout.upper)
        table = runs_in_box(table, layout.coordinates, layout.values, *bounds)
    domain, inputs = layout.columns(table)
    outputs = output_columns(table, inputs, layout.values)
    runs, present = given_from(read_runs(table, inputs, outputs), domain), len(table.rows)
    count = present if total is None else total - present
    if count < 0:
        raise ValueError(
            f"{path} has {present} rows already, and --n {total} is the number in all. No row "
            "is ever removed"
        )
    for text in gap_texts(runs):
        warnings.warn(f"{text} If so, the new rows help to fill that gap", stacklevel=1)
    finished = np.isfinite(runs.values).all(1) & bool(outputs)
    waiting = [table.lines[row] for row in np.flatnonzero(~finished)]
    nodes, is_guided = np.empty((0, domain.dim)), False
    if count:
        points, is_guided = further_nodes(domain, runs.nodes.points, runs.values, count, seed)
        nodes = domain(points)
        cells = {j: list(map(repr, x)) for j, x in zip(inputs, nodes.T.tolist(), strict=True)}
        for j in set(range(table.width)) - {*inputs, *outputs}:
            if is_counter(table, j) or counts_rows(table, j, inputs):
                cells[j] = next_counts(table, j, count)
        table = append_rows(data, table, layout.sheet, cells)
    return Extension(path, layout, table, runs.names, nodes, waiting, is_guided, seed)
